"""Bridging gaps in curves.

A spline left to itself shoots off across a long gap. The other sites show what happened meanwhile, so a gap
gets the course that all share, what the site's neighbours add to that, and the curve's own offset on either
side. `fkrig fill` does more, at more cost.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask, ratio
from fkrig_cli.methods.smoothing.course import common_course
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.smoothing.neighbours import carried, regressions
from fkrig_cli.methods.space.places import Places

LONG_GAP = 0.03
"""The share of all times that a gap must span to be bridged before a spline is fitted."""


@dataclass(frozen=True, eq=False)
class Helpers:
    """The `sites` whose values may fill the gaps of others. With `places`, the nearest say most."""

    sites: Mask
    places: Places | None = None


def bridge_long_gaps(measurements: Measurements, helpers: Helpers) -> Measurements:
    """Curves on their own times are first gathered into cells that hold about one value each."""
    if measurements.share_times:
        return bridge_gaps(measurements, helpers, max(3, round(LONG_GAP * len(measurements.grid))))
    count = int(np.clip(np.median(measurements.lengths[measurements.lengths > 0]), 12, 200))
    centres = np.linspace(measurements.grid[0], measurements.grid[-1], count)
    cells = measurements.curves * count + np.searchsorted(
        (centres[1:] + centres[:-1]) / 2, measurements.times
    )
    size = len(measurements.lengths) * count
    table = ratio(np.bincount(cells, measurements.values, size), np.bincount(cells, minlength=size), np.nan)
    bridges = _bridges(centres, table.reshape(measurements.sites, -1, count), helpers, shortest=6)
    curves, columns = np.nonzero(~np.isnan(bridges))
    values = np.r_[measurements.values, bridges[curves, columns]]
    curves, times = np.r_[measurements.curves, curves], np.r_[measurements.times, centres[columns]]
    order = np.lexsort((times, curves))
    return replace(measurements, curves=curves[order], times=times[order], values=values[order])


def bridge_gaps(measurements: Measurements, helpers: Helpers, shortest: int = 1) -> Measurements:
    """Fill every run of at least `shortest` missing times, in curves that share their times."""
    if np.isin(measurements.lengths, (0, len(measurements.grid))).all():
        return measurements
    grid, table = measurements.grid, measurements.table()
    whole = np.fmin(table.reshape(-1, len(grid)), _bridges(grid, table, helpers, shortest))
    curves, columns = np.nonzero(known := ~np.isnan(whole))
    return replace(measurements, curves=curves, times=grid[columns], values=whole[known])


def _bridges(grid: Array, table: Array, helpers: Helpers, shortest: int) -> Array:
    """(curves, grid): a value for each cell of `table` (sites, replicates, grid) in a long gap, else NaN."""
    is_wanted = np.isnan(table) & ~np.isnan(table).all(axis=2, keepdims=True)
    for own in is_wanted.reshape(-1, len(grid)) if shortest > 1 else ():
        run = np.cumsum(~own)
        own &= np.bincount(run, own)[run] >= shortest
    sites, bridges = np.flatnonzero(is_wanted.any(axis=(1, 2))), np.full(table.shape, np.nan)
    if not sites.size:
        return bridges.reshape(-1, len(grid))
    course, expected = _expected(table, helpers.sites)
    departures, steps = table - expected, grid / np.median(np.diff(grid))
    added: Iterable[Array] = repeat(np.zeros(course.size), len(sites))
    if helpers.places and helpers.sites.any():
        stand_ins = departures.copy()
        for site in np.flatnonzero(helpers.sites & np.isnan(table).any(axis=(1, 2))):
            stand_ins[site] = carried(departures[site], steps)
        series = (one.reshape(len(table), -1) for one in (departures, stand_ins))
        added = regressions(next(series), next(series), course.ravel(), helpers.places, helpers.sites, sites)
    for site, by_neighbours in zip(sites, added, strict=True):
        shared = by_neighbours.reshape(course.shape)
        whole = expected[site] + shared + carried(departures[site] - shared, steps)
        bridges[site] = np.where(is_wanted[site], whole, np.nan)
    return bridges.reshape(-1, len(grid))


def _expected(table: Array, helpers: Mask) -> tuple[Array, Array]:
    """Backfit value = curve's level + common course + replicate's course + site's course.

    Returns the helpers' course in each replicate, and that with each site's own. Without the levels, the
    common course would jump whenever a warm site dropped out. A course is 0 where nothing shows it.
    """
    known = ~np.isnan(table)
    helps = known & helpers[:, None, None]
    common = common_course(np.where(helps, table, np.nan).reshape(-1, table.shape[2]).T)[1]
    if table.shape[1] == 1:
        return common[None], np.broadcast_to(common, table.shape)
    values = np.where(known, table, 0) - common
    values -= _mean(values, known, axis=2)
    by_replicate = _mean(values, helps, axis=0)
    return common + by_replicate[0], common + by_replicate + _mean(values - by_replicate, known, axis=1)


def _mean(values: Array, known: Mask, axis: int | tuple[int, ...]) -> Array:
    return ratio(np.sum(known * values, axis=axis, keepdims=True), known.sum(axis=axis, keepdims=True))
