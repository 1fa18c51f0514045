"""The average of all plausible variograms.

A few dozen sites do not determine a range or a nugget, and the best fit is often an extreme one that
predicts badly. The blend is the posterior mean over a lattice of exponential and Matérn (shape 1.5)
models. Its likelihood is REML with each site counted once, however many times it was measured at.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, narrowed, squared_norms
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.blocks import likelihood_blocks
from fkrig_cli.methods.variogram.models import Variogram

BLEND = "blend"
RANGES = np.geomspace(0.04, 16, 12)
"""As multiples of the median distance between sites."""
NUGGETS = np.array([0.001, 0.003, 0.01, 0.03, 0.06, 0.1, 0.2, 0.35, 0.6, 1, 2, 4, 10, 100])
"""As multiples of the structure's height at that distance."""
DENSE_RANGES, DENSE_NUGGETS = np.r_[0.004, 0.008, 0.014, 0.024, RANGES], np.r_[1e-5, 1e-4, 3e-4, NUGGETS]
"""A large network resolves shorter ranges and smaller nuggets."""
IMPLAUSIBLE = 1e-4
"""A range that is this much less likely than the best is left out, which saves evaluating it."""


@dataclass(frozen=True)
class BlendedVariogram(Variogram):
    """`parts` holds, for each range, that range and the partial sills of its two models.

    `partial_sill` is their sum, and `range` the distance at which the blend reaches 1 − 1/e of it.
    """

    parts: tuple[tuple[float, float, float], ...] = ()

    def structure(self, lags: Array) -> Array:
        total = np.zeros(np.shape(lags))
        for length, rough, smooth in self.parts:
            u = lags / length
            total += np.exp(-u) * (rough + smooth + smooth * u)
        return np.subtract(self.partial_sill, total, out=total)

    def ceiling(self, lags: Array) -> float:
        return self.partial_sill

    def parameters(self) -> dict[str, float | str]:
        return {name: getattr(self, name) for name in ("model", "partial_sill", "range", "nugget")}


def fit_blend(sites: Places, residuals: Array, design: Array, distance: float) -> BlendedVariogram:
    """From (sites, components) residuals of the drift `design`, and the median `distance` between sites."""
    blocks = likelihood_blocks(sites)
    ranges, nuggets = (RANGES, NUGGETS) if len(blocks) == 1 else (DENSE_RANGES, DENSE_NUGGETS)
    heights = 1 - _correlations(1 / ranges)
    # One eigendecomposition per model and range serves every nugget, and the sill has a closed form.
    (squares, determinants), freedom = np.zeros((2, *heights.shape, len(nuggets))), 0
    for rows in blocks:
        contrasts = scipy.linalg.null_space(design[rows].T)
        block = sites.take(rows)
        curves, lags = contrasts.T @ narrowed(residuals[rows]), block.chords(block) / distance
        freedom += len(curves)
        for column, length in enumerate(ranges):
            covariances = (
                contrasts.T @ _correlations(lags / length) @ contrasts / heights[:, column, None, None]
            )
            values, vectors = np.linalg.eigh(covariances)
            variances = np.maximum(values, 0)[:, None] + nuggets[:, None]
            squares[:, column] += np.sum(squared_norms(vectors.mT @ curves)[:, None] / variances, axis=2)
            determinants[:, column] += np.log(variances).sum(axis=2)
    sills = np.maximum(squares / freedom, 1e-300)
    deviances = freedom * np.log(sills) + determinants
    posterior = np.exp((deviances.min() - deviances) / 2)
    posterior *= posterior.max(axis=(0, 2), keepdims=True) > IMPLAUSIBLE
    sills *= posterior / posterior.sum()
    rough, smooth = sills.sum(axis=2) / heights
    sill, trials = float(np.sum(rough + smooth)), np.geomspace(ranges[0] / 4, 100, 200)
    left = np.einsum("mrh,mr->h", _correlations(trials / ranges[:, None]), [rough, smooth])
    reach = distance * float(np.interp(-sill / np.e, -left, trials))
    parts = zip((distance * ranges).tolist(), rough.tolist(), smooth.tolist(), strict=True)
    plausible = tuple(part for part in parts if any(part[1:]))
    return BlendedVariogram(BLEND, sill, reach, float(np.sum(sills * nuggets)), parts=plausible)


def _correlations(u: Array) -> Array:
    """The exponential and the Matérn correlation, along a new first axis."""
    return np.exp(-u) * np.array([np.ones_like(u), 1 + u])
