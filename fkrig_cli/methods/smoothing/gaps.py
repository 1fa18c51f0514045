"""Bridging gaps in curves.

A spline left to itself shoots off across a long gap. The other curves show what happened meanwhile, so
a gap gets what they lead one to expect, plus the curve's own offset from that on either side.
"""

from dataclasses import replace

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask, ratio
from fkrig_cli.methods.smoothing.measurements import Measurements

LONG_GAP = 0.03
"""The share of all times that a gap must span to be bridged before a spline is fitted."""
SWEEPS = 20


def bridge_long_gaps(measurements: Measurements) -> Measurements:
    """Curves on their own times are first gathered into cells that hold about one value each."""
    if measurements.share_times:
        return bridge_gaps(measurements, max(3, round(LONG_GAP * len(measurements.grid))))
    count = int(np.clip(np.median(measurements.lengths[measurements.lengths > 0]), 12, 200))
    centres = np.linspace(measurements.grid[0], measurements.grid[-1], count)
    cells = measurements.curves * count + np.searchsorted(
        (centres[1:] + centres[:-1]) / 2, measurements.times
    )
    size = len(measurements.lengths) * count
    table = ratio(np.bincount(cells, measurements.values, size), np.bincount(cells, minlength=size), np.nan)
    bridges = _bridges(centres, table.reshape(measurements.sites, -1, count), shortest=6)
    curves, columns = np.nonzero(~np.isnan(bridges))
    values = np.r_[measurements.values, bridges[curves, columns]]
    curves, times = np.r_[measurements.curves, curves], np.r_[measurements.times, centres[columns]]
    order = np.lexsort((times, curves))
    return replace(measurements, curves=curves[order], times=times[order], values=values[order])


def bridge_gaps(measurements: Measurements, shortest: int = 1) -> Measurements:
    """Fill every run of at least `shortest` missing times, in curves that share their times."""
    if np.isin(measurements.lengths, (0, len(measurements.grid))).all():
        return measurements
    grid, table = measurements.grid, measurements.table()
    whole = np.fmin(table.reshape(-1, len(grid)), _bridges(grid, table, shortest))
    curves, columns = np.nonzero(known := ~np.isnan(whole))
    return replace(measurements, curves=curves, times=grid[columns], values=whole[known])


def _bridges(grid: Array, table: Array, shortest: int) -> Array:
    """(curves, grid): a value for each cell of `table` (sites, replicates, grid) in a long gap, else NaN."""
    expected, rows = _expected(table).reshape(-1, len(grid)), table.reshape(-1, len(grid))
    bridges = np.full_like(rows, np.nan)
    for curve in np.flatnonzero(~np.isnan(rows).all(axis=1)):
        known = ~np.isnan(rows[curve])
        run = np.cumsum(known)
        missing = ~known & (np.bincount(run, ~known)[run] >= shortest)
        offsets = (rows[curve] - expected[curve])[known]
        # Beyond an end, the offset is its mean over a stretch as long as the gap.
        before, after = offsets[: known.argmax() + 1].mean(), offsets[::-1][: known[::-1].argmax() + 1].mean()
        bridges[curve, missing] = expected[curve, missing] + np.interp(
            grid[missing], grid[known], offsets, before, after
        )
    return bridges


def _expected(table: Array) -> Array:
    """Backfit value = curve's level + common course + replicate's course + site's course, without the level.

    Without the levels, the common course would jump whenever a warm site dropped out. The replicate's
    and the site's courses are 0 where nothing shows them.
    """
    known = ~np.isnan(table)
    values, seen = np.where(known, table, 0), known.any(axis=(0, 1))
    common, weights = np.zeros(table.shape[2]), known.reshape(-1, table.shape[2]).astype(float)
    by_curve, of_curve = values.sum(axis=2).ravel(), weights.sum(axis=1)
    by_time, of_time = values.sum(axis=(0, 1)), weights.sum(axis=0)
    for _ in range(SWEEPS):
        levels = ratio(by_curve - weights @ common, of_curve)
        common = ratio(by_time - levels @ weights, of_time)
    levels = levels.reshape(*table.shape[:2], 1)
    common = np.interp(np.arange(len(common)), np.flatnonzero(seen), common[seen])
    if table.shape[1] == 1:
        return np.broadcast_to(common, table.shape)
    by_replicate = _mean(values - levels - common, known, axis=0)
    return common + by_replicate + _mean(values - levels - common - by_replicate, known, axis=1)


def _mean(values: Array, known: Mask, axis: int | tuple[int, ...]) -> Array:
    return ratio(np.sum(known * values, axis=axis, keepdims=True), known.sum(axis=axis, keepdims=True))
