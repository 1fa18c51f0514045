"""Does the shape of the curves change smoothly with place? A test of the additive model (section 16.6.1).

The book's F-test takes all values to be independent, which those of one curve are not. Here the curve is the
unit: the bootstrap gives each site's whole residual curve from the additive fit a random sign.
"""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, chunks, ratio, squared_norms
from fkrig_cli.methods.moments.components import principal_components

DRAWS = 999
SURFACES = (2, 4, 8, 16, 32, 64)
"""The numbers of smooth surfaces that are tried, as far as they are at most half of the free sites."""
MOST_SHAPES = 20


@dataclass(frozen=True)
class PSplineInteraction:
    """`statistic` is the F ratio of as many of the smoothest `surfaces` as stood out most."""

    statistic: float
    surfaces: int
    p_value: float


def interaction_test(
    shapes: Array, smooth: Array, fixed: Array, rng: np.random.Generator
) -> PSplineInteraction | None:
    """None if the sites are too few, or do not differ in shape.

    `shapes` (sites, modes) are the curves without their levels. `smooth` (sites, columns) is the design of
    the surfaces, times each coefficient's prior deviation. `fixed` (sites, columns) has the constant and the
    covariates, whose effects may change with t under either hypothesis.
    """
    known = _span(fixed)
    residuals, free = shapes - known @ (known.T @ shapes), len(shapes) - known.shape[1]
    surfaces = _span(smooth - known @ (known.T @ smooth), float(np.linalg.norm(smooth)))
    most = min(free // 2, surfaces.shape[1])
    counts = np.unique(np.minimum(SURFACES, most))
    if free < 4 or not most or np.sum(residuals**2) <= 1e-20 * np.sum(shapes**2):
        return None
    residuals = principal_components(residuals, MOST_SHAPES).scores
    # Residuals are smaller than errors where the covariates have leverage.
    errors = residuals / np.sqrt(np.maximum(1 - squared_norms(known), 1e-6))[:, None]
    axes = np.hstack([known, surfaces[:, : counts[-1]]])

    def shares(curves: Array) -> Array:
        """Of what `fixed` leaves, that each number of surfaces explains: (draws, sites, shapes) in."""
        sums = np.cumsum(squared_norms(axes.T @ curves), axis=1)[:, known.shape[1] - 1 :]
        return ratio(sums[:, counts] - sums[:, :1], np.sum(curves**2, axis=(1, 2))[:, None] - sums[:, :1])

    signs = rng.choice([-1.0, 1.0], (DRAWS, len(shapes), 1))
    found = np.vstack(
        [shares(residuals[None]), *(shares(signs[part] * errors) for part in chunks(DRAWS, errors.size))]
    )
    standard = ratio(found - found.mean(axis=0), found.std(axis=0))
    best, greatest = int(standard[0].argmax()), standard.max(axis=1)
    statistic = found[0, best] / max(1 - found[0, best], 1e-12) * (free - counts[best]) / counts[best]
    return PSplineInteraction(
        float(statistic), int(counts[best]), float(np.mean(greatest >= greatest[0] - 1e-9))
    )


def _span(columns: Array, size: float | None = None) -> Array:
    """Orthonormal axes, by falling singular value."""
    axes, singular, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(axes[:, singular > 1e-8 * (size or singular.max(initial=0))])
