"""Choosing how much to smooth sampled curves.

GCV looks at one curve at a time, so it takes for noise the day-to-day weather that neighbouring
stations share, which kriging could have predicted. What GCV would remove is therefore put to a test:
if the neighbours predict it better than zero does, it stays.
"""

from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, sparse_weights, squared_norms
from fkrig_cli.methods.basis.base import Basis, BasisFamily
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.registry import BASES
from fkrig_cli.methods.smoothing.gaps import Helpers, bridge_gaps, bridge_long_gaps
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.smoothing.penalised import Choice, best_penalty, fit_curves, penalty_unit
from fkrig_cli.methods.space.places import Places

LARGEST_SEARCHED_SIZE = 400
LARGEST_SIZE = 2001
LONG_RECORD = 5 * LARGEST_SEARCHED_SIZE
"""With more times, what the largest basis would remove is tested first, which may spare the search."""


@dataclass(frozen=True)
class SmoothingOptions:
    """`basis` may also be `auto` or `none`. None leaves a value to GCV or to the data."""

    basis: str = "auto"
    size: int | None = None
    penalty: float | None = None
    periodic: bool = False
    period: float | None = None
    keep_shared: bool = True
    sobolev: bool = False
    derivative_weight: float | None = None
    vertical: float | None = None
    """The distance that one unit of z stands for."""
    amounts: bool | None = None
    """Whether the values cannot be negative. None leaves that to the data."""


@dataclass(frozen=True, eq=False)
class SmoothedCurves:
    """Coefficients (sites, replicates, components), and how they were reached."""

    basis: Basis
    coefficients: Array
    family: str
    penalty: float = 0.0
    choice: Choice | None = None
    shared: float | None = None
    """The share of GCV's residual variance that neighbouring sites predict."""
    bridged: int = 0
    undetermined: int = 0
    only_long_gaps: bool = False


def smooth_curves(
    measurements: Measurements, places: Places, options: SmoothingOptions, *, by_neighbours: bool = True
) -> SmoothedCurves:
    """Coefficients for every curve, in one basis and with one penalty."""
    helpers = Helpers(np.ones(len(places), bool), places if by_neighbours else None)
    if not options.sobolev:
        return _in_l2(measurements, places, helpers, options)
    smoothed = _in_l2(measurements, places, helpers, replace(options, keep_shared=False))
    if not isinstance(smoothed.basis, BasisFamily):
        raise DataError("the sobolev geometry needs curves with at least 4 times. Remove smooth.geometry.")
    basis = SobolevBasis.over(smoothed.basis, options.derivative_weight)
    return replace(smoothed, basis=basis, coefficients=smoothed.coefficients @ basis.root)


def _in_l2(
    measurements: Measurements, places: Places, helpers: Helpers, options: SmoothingOptions
) -> SmoothedCurves:
    if options.basis == "none" or len(measurements.grid) < 4:
        return _as_measured(measurements, helpers)
    family = "bspline" if options.basis == "auto" else options.basis
    may_keep = options.keep_shared and options.penalty is None and measurements.share_times

    def shared_by(basis: Basis, coefficients: Array) -> float:
        return shared_variance(measurements.minus(basis, coefficients), places)

    if may_keep and options.size is None and len(measurements.grid) > LONG_RECORD:
        finest = _basis(measurements, family, LARGEST_SEARCHED_SIZE, options)
        coefficients, _ = fit_curves(measurements, finest, penalty_unit(finest, len(measurements.grid)))
        if (shared := shared_by(finest, coefficients)) > 0:
            return replace(_least_smoothed(measurements, helpers, family, options), shared=shared)

    bridged = bridge_long_gaps(measurements, helpers)
    if options.size is not None and options.penalty is not None:
        basis = _basis(measurements, family, options.size, options)
        return replace(_fitted(measurements, bridged, family, basis, options.penalty), only_long_gaps=True)

    choice = _choose(bridged, family, options)
    result = replace(
        _fitted(measurements, bridged, family, choice.basis, choice.penalty, choice), only_long_gaps=True
    )
    if not may_keep:
        return result
    if (shared := shared_by(result.basis, result.coefficients)) > 0:
        result = _least_smoothed(measurements, helpers, family, options)
    return replace(result, shared=shared)


def shared_variance(residuals: Measurements, places: Places, neighbours: int = 8) -> float:
    """1 − ‖r − r̂‖² / ‖r‖², where r̂ is the inverse-distance mean of the nearest other sites."""
    table = np.nan_to_num(residuals.table()).reshape(residuals.sites, -1)
    total = float(np.sum(table**2))
    if residuals.sites < 2 or total == 0:
        return 0.0
    distances, rows = places.nearest(places, min(neighbours + 1, residuals.sites))
    closeness = 1 / np.maximum(distances, 1e-6 * distances.max() or 1.0)
    closeness[rows == np.arange(residuals.sites)[:, None]] = 0
    weights = closeness / closeness.sum(axis=1, keepdims=True)
    misses = sparse_weights(rows, weights, residuals.sites) @ table - table
    return 1 - float(squared_norms(misses).sum()) / total


def _choose(measurements: Measurements, family: str, options: SmoothingOptions) -> Choice:
    """The smallest basis whose GCV is within 1% of the best."""
    if options.size is not None:
        sizes = [options.size]
    else:
        largest = min(int(measurements.lengths.max()), LARGEST_SEARCHED_SIZE)
        sizes = sorted({min(round(5 * 1.5**step), largest) for step in range(12)})
    choices = [
        best_penalty(measurements, _basis(measurements, family, size, options), options.penalty)
        for size in sizes
    ]
    best = min(choice.gcv for choice in choices)
    return next(choice for choice in choices if choice.gcv <= 1.01 * best)


def _least_smoothed(
    measurements: Measurements, helpers: Helpers, family: str, options: SmoothingOptions
) -> SmoothedCurves:
    """Keep as much detail as the options allow."""
    if options.basis == "auto" and options.size is None and not options.periodic:
        return _as_measured(measurements, helpers)
    points = len(measurements.grid)
    size = options.size or min(
        BASES[family].interpolating_size(points, periodic=options.periodic), LARGEST_SIZE
    )
    basis = _basis(measurements, family, size, options)
    return _fitted(
        measurements, bridge_gaps(measurements, helpers), family, basis, 1e-4 * penalty_unit(basis, points)
    )


def _as_measured(measurements: Measurements, helpers: Helpers) -> SmoothedCurves:
    if not measurements.share_times:
        raise DataError(
            f"the curves do not share their times: there are {len(measurements.grid):,} distinct times, and "
            f"no curve has more than {measurements.lengths.max():,}. Set smooth.basis to bspline."
        )
    basis, complete = SampledBasis(measurements.grid), bridge_gaps(measurements, helpers)
    coefficients = basis.project(np.nan_to_num(complete.table()))
    return SmoothedCurves(
        basis, coefficients, "none", bridged=len(complete.values) - len(measurements.values)
    )


def _fitted(
    measured: Measurements,
    bridged: Measurements,
    family: str,
    basis: BasisFamily,
    penalty: float,
    choice: Choice | None = None,
) -> SmoothedCurves:
    coefficients, undetermined = fit_curves(bridged, basis, penalty)
    added = len(bridged.values) - len(measured.values)
    return SmoothedCurves(basis, coefficients, family, penalty, choice, None, added, undetermined)


def _basis(measurements: Measurements, family: str, size: int, options: SmoothingOptions) -> BasisFamily:
    """A basis over the measured times. The default period is one step longer: days 1 to 365 make 365."""
    kind: type[BasisFamily] = BASES[family]
    grid = measurements.grid
    start, stop = float(grid[0]), float(grid[-1])
    if kind.is_periodic(options.periodic):
        stop = start + options.period if options.period else stop + float(np.median(np.diff(grid)))
    return kind.spanning(start, stop, size, periodic=options.periodic)
