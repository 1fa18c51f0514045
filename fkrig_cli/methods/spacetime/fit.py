"""The empirical variogram in space and time, and the fit of a covariance to it."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.spacetime.models import Covariance, SpaceTimeFamily
from fkrig_cli.methods.variogram.empirical import Binning
from fkrig_cli.methods.variogram.models import Variogram

MOST_PAIRED = 300
CUTOFF_SHARE = 0.4
"""Of the largest distance. For a square network it is about gstat's third of the diagonal."""
BOUND = 9.0
"""Of every logarithm in the search."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Single values, in order of time. `rows` are their sites' positions in `sites`."""

    sites: Places
    rows: Index
    times: Array
    values: Array


@dataclass(frozen=True, eq=False)
class LagSurface:
    """One entry for each class of distance and of lag. A site with itself is a class of its own."""

    distance: Array
    lag: Array
    semivariance: Array
    pairs: Array


def empirical_surface(seen: Observations, binning: Binning, lags: int) -> LagSurface:
    """Times are put into steps as long as a site's usual one, and `lags` counts those."""
    order = np.lexsort((seen.times, seen.rows))
    steps = np.diff(seen.times[order])[np.diff(seen.rows[order]) == 0]
    if not steps.size:
        raise DataError(
            "the spacetime method needs more than one time at a site. Set krige.method to ordinary."
        )
    step = max(float(np.median(steps)), float(np.ptp(seen.times)) / (10 * len(seen.times) / len(seen.sites)))
    cells, some = (
        np.round((seen.times - seen.times[0]) / step).astype(np.intp),
        seen.sites.spread(MOST_PAIRED),
    )
    known, values, times = np.zeros((3, len(seen.sites), cells[-1] + 1))
    known[seen.rows, cells], values[seen.rows, cells] = 1, seen.values - seen.values.mean()
    times[seen.rows, cells] = seen.times - seen.times[0] - step * cells
    known, values, times = known[some], values[some], times[some]

    distances = seen.sites.take(some).chords(seen.sites.take(some))
    cutoff = binning.cutoff or seen.sites.width * (CUTOFF_SHARE if len(some) > 15 else 1 + 1e-9) or 1.0
    rings = np.minimum(np.ceil(distances / cutoff * binning.bins), binning.bins + 1).astype(np.intp).ravel()
    found = []
    for lag in range(min(lags + 1, known.shape[1])):
        early, late = np.s_[:, : known.shape[1] - lag], np.s_[:, lag:]
        pairs = known[early] @ known[late].T
        squares = [
            first**2 @ known[late].T + known[early] @ (second**2).T - 2 * first @ second.T
            for first, second in (
                (times[early], (times + step * lag * known)[late]),
                (values[early], values[late]),
            )
        ]
        found.append(
            [
                np.bincount(rings, one.ravel(), binning.bins + 2)[lag == 0 : -1]
                for one in (pairs, pairs * distances, *squares)
            ]
        )
    pairs, *totals = np.hstack(found)
    distance, lag_squares, squares_apart = (
        np.maximum(total[pairs > 0], 0) / pairs[pairs > 0] for total in totals
    )
    return LagSurface(
        distance, np.sqrt(lag_squares) * (lag_squares > 1e-12 * step**2), squares_apart / 2, pairs[pairs > 0]
    )


def fit_surface(
    surface: LagSurface, family: SpaceTimeFamily, models: tuple[str, str], shape: float, *, weighted: bool
) -> Covariance:
    """By plain least squares or, if `weighted`, by the composite likelihood Σ pairs · (log γ + γ̂ / γ).

    That weighs relative errors, and so does not neglect the small differences between sites at one time.
    """
    if not surface.distance.any():
        raise DataError("no two sites lie apart and within variogram.cutoff. Raise it.")
    if not surface.semivariance.any():
        raise DataError(
            "the values do not vary about the trend, so there is no covariance to fit. Set krige.method to "
            "ordinary."
        )
    sill, shares = float(surface.semivariance.max()), surface.pairs / surface.pairs.sum()
    space, time = (
        Variogram(model, sill, float(lags.max()) or 1.0, shape=shape)
        for model, lags in zip(models, (surface.distance, surface.lag), strict=True)
    )

    def loss(point: Array) -> float:
        fitted = family.build(space, time, point)(surface.distance, surface.lag)
        if weighted:
            relative = np.maximum(surface.semivariance, 1e-9 * sill) / np.maximum(fitted, 1e-12 * sill)
            return float(np.log(shares @ (relative - np.log(relative) - 1) + 1e-12))
        return float(np.log(np.mean((fitted - surface.semivariance) ** 2) / sill**2 + 1e-20))

    starts = [
        np.r_[far, 0, long, np.zeros(family.size - 3)]
        for far, long in product((-1.0, 1.5, 4.0), (-2.0, 0.0, 2.0))
    ]
    bounds = [(-BOUND, BOUND)] * family.size
    results = (
        scipy.optimize.minimize(loss, start, method="L-BFGS-B", bounds=bounds)
        for start in sorted(starts, key=loss)[:3]
    )
    return family.build(space, time, min(results, key=lambda result: result.fun).x)
