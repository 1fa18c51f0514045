"""Bridging gaps in curves that share their times.

A spline left to itself shoots off across a long gap. The other sites show what happened meanwhile, so
a gap gets the network's mean curve plus the site's own offset from it, interpolated across the gap.
"""

from dataclasses import replace

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.smoothing.measurements import Measurements


def bridge_gaps(measurements: Measurements, shortest: int = 1) -> Measurements:
    """Fill every run of at least `shortest` missing times."""
    grid = measurements.grid
    incomplete = np.flatnonzero((measurements.lengths > 0) & (measurements.lengths < len(grid)))
    if not incomplete.size:
        return measurements
    table = measurements.table()
    network = _network_means(table)
    table = table.reshape(-1, len(grid))
    for curve in incomplete:
        known, mean = ~np.isnan(table[curve]), network[curve % measurements.replicates]
        run = np.cumsum(known)
        missing = ~known & (np.bincount(run, ~known)[run] >= shortest)
        offsets = table[curve, known] - mean[known]
        table[curve, missing] = mean[missing] + np.interp(grid[missing], grid[known], offsets)
    curves, columns = np.nonzero(~np.isnan(table))
    return replace(measurements, curves=curves, times=grid[columns], values=table[curves, columns])


def _network_means(table: Array, sweeps: int = 20) -> Array:
    """The time effects (replicates, times) in value = curve's level + time effect, by backfitting.

    Without the levels, the mean would jump whenever a warm site dropped out.
    """
    known = ~np.isnan(table)
    values = np.where(known, table, 0)
    effects = np.zeros(table.shape[1:])
    for _ in range(sweeps):
        levels = ratio(np.sum(known * (values - effects), axis=2), known.sum(axis=2))
        effects = ratio(np.sum(known * (values - levels[..., None]), axis=0), known.sum(axis=0))
    columns = np.arange(table.shape[2])
    for effect, seen in zip(effects, known.sum(axis=0) > 0, strict=True):
        if seen.any():
            effect[~seen] = np.interp(columns[~seen], columns[seen], effect[seen])
    return effects
