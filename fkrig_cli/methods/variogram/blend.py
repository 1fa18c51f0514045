"""The average of all plausible variograms.

A few dozen sites do not determine a range or a nugget, and the best fit is often an extreme one that
predicts badly. The blend is the posterior mean over a lattice of exponential and Matérn (shape 1.5)
models. Its likelihood is REML with each site counted once, however many times it was measured at.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, narrowed, squared_norms
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.blocks import likelihood_blocks
from fkrig_cli.methods.variogram.models import Variogram
from fkrig_cli.threads import on_idle_cores

BLEND = "blend"
RANGES = np.geomspace(0.04, 16, 12)
"""As multiples of the median distance between sites."""
NUGGETS = np.array([0.001, 0.003, 0.01, 0.03, 0.06, 0.1, 0.2, 0.35, 0.6, 1, 2, 4, 10, 100])
"""As multiples of the structure's height at that distance."""
DENSE_RANGES, DENSE_NUGGETS = np.r_[0.004, 0.008, 0.014, 0.024, RANGES], np.r_[1e-5, 1e-4, 3e-4, NUGGETS]
"""A large network resolves shorter ranges and smaller nuggets."""
IMPLAUSIBLE = 1e-4
"""A range that is this much less likely than the best is left out, which saves evaluating it."""
TABLE_STEPS, TABLE_REACH = 2**15, 1000
"""The structure's table reaches this many times the shortest range, in even steps of the lag's root."""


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

    def quick_structure(self, lags: Array) -> Array:
        """By straight lines between the entries of a table, to within a millionth of the sill."""
        reach, heights, slopes = self._table
        position = np.sqrt(lags * (TABLE_STEPS**2 / reach))
        step = position.astype(np.intp)
        position -= step
        position *= slopes.take(step, mode="clip")
        position += heights.take(step, mode="clip")
        if lags.max(initial=0) >= reach:
            position[lags >= reach] = self.structure(lags[lags >= reach])
        return position

    @cached_property
    def _table(self) -> tuple[float, Array, Array]:
        reach = TABLE_REACH * self.parts[0][0]
        heights = self.structure(reach * np.linspace(0, 1, TABLE_STEPS + 1) ** 2)
        return reach, heights, np.diff(heights)

    def ceiling(self, lags: Array) -> float:
        return self.partial_sill

    def parameters(self) -> dict[str, float | str]:
        return {name: getattr(self, name) for name in ("model", "partial_sill", "range", "nugget")}


def fit_blend(sites: Places, residuals: Array, design: Array, distance: float) -> BlendedVariogram:
    """From (sites, components) residuals of the drift `design`, and the median `distance` between sites."""
    blocks = sites.once(("spectra", distance), lambda: _spectra(sites, distance))
    ranges, nuggets = _lattice(len(blocks))
    heights = 1 - rough_and_smooth(1 / ranges)
    terms = (block.terms(residuals[block.rows], design[block.rows], nuggets) for block in blocks)
    squares, determinants, freedom = map(sum, zip(*terms, strict=True))
    # The sill has a closed form.
    sills = np.maximum(squares / freedom, 1e-300)
    deviances = freedom * np.log(sills) + determinants
    posterior = np.exp((deviances.min() - deviances) / 2)
    posterior *= posterior.max(axis=(0, 2), keepdims=True) > IMPLAUSIBLE
    sills *= posterior / posterior.sum()
    rough, smooth = sills.sum(axis=2) / heights
    sill, trials = float(np.sum(rough + smooth)), np.geomspace(ranges[0] / 4, 100, 200)
    left = np.einsum("mrh,mr->h", rough_and_smooth(trials / ranges[:, None]), [rough, smooth])
    reach = distance * float(np.interp(-sill / np.e, -left, trials))
    parts = zip((distance * ranges).tolist(), rough.tolist(), smooth.tolist(), strict=True)
    plausible = tuple(part for part in parts if any(part[1:]))
    return BlendedVariogram(BLEND, sill, reach, float(np.sum(sills * nuggets)), parts=plausible)


@dataclass(frozen=True, eq=False)
class _Spectra:
    """The eigenvalues and eigenvectors of a block's correlations, by model and range.

    They serve every nugget, and every fit at these sites, whatever its curves and its drift.
    """

    rows: Index
    values: Array
    vectors: Array

    def terms(self, residuals: Array, design: Array, nuggets: Array) -> tuple[Array, Array, int]:
        """RᵀV⁻¹R of the GLS residuals and log|V| + log|FᵀV⁻¹F|, (models, ranges, nuggets); the freedom."""
        drift = self.vectors.mT @ (scipy.linalg.orth(design) if design.size else design)
        curves = self.vectors.mT @ narrowed(residuals)
        precisions = 1 / (self.values[:, :, None] + nuggets[:, None])
        weighted = drift.mT[:, :, None] * precisions[:, :, :, None]
        factor = np.linalg.cholesky(weighted @ drift[:, :, None])
        white = np.linalg.solve(factor, weighted).reshape(*curves.shape[:2], -1, len(design)) @ curves
        explained = squared_norms(white.reshape(*precisions.shape[:3], -1))
        squares = (precisions @ squared_norms(curves)[..., None])[..., 0] - explained
        of_drift = 2 * np.log(np.einsum("...jj->...j", factor)).sum(axis=3)
        return squares, of_drift - np.log(precisions).sum(axis=3), len(design) - drift.shape[3]


def _spectra(sites: Places, distance: float) -> list[_Spectra]:
    """Each model has a height of 1 at this distance."""
    blocks = likelihood_blocks(sites)
    ranges = _lattice(len(blocks))[0]
    return [_Spectra(rows, *_decomposed(sites.take(rows), distance, ranges)) for rows in blocks]


def _decomposed(block: Places, distance: float, ranges: Array) -> tuple[Array, Array]:
    lags = block.chords(block) / distance
    some_ranges = (ranges[part, None, None] for part in chunks(len(ranges), lags.size, 80_000))
    parts = on_idle_cores(lambda some: np.linalg.eigh(rough_and_smooth(lags / some)), some_ranges)
    values, vectors = (np.concatenate(one, axis=1) for one in zip(*parts, strict=True))
    return np.maximum(values, 0) / (1 - rough_and_smooth(1 / ranges[:, None])), vectors


def _lattice(blocks: int) -> tuple[Array, Array]:
    return (RANGES, NUGGETS) if blocks == 1 else (DENSE_RANGES, DENSE_NUGGETS)


def rough_and_smooth(u: Array) -> Array:
    """The exponential and the Matérn correlation, along a new first axis."""
    return np.exp(-u) * np.array([np.ones_like(u), 1 + u])
