"""Expectile curves: P-splines fitted with more weight above the curve than below it, or less."""

from __future__ import annotations

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.smoothing.measurements import Measurements

VALUES_PER_PIECE, MOST_PIECES = 30, 8
PENALTY = 0.02
"""On the squared steps between coefficients, against weights that average one."""
MOST_SWEEPS = 50


def expectile_curves(measurements: Measurements, level: float, times: Array) -> Array:
    """For each site and replicate, the curve f that minimises Σ |level − [y < f]| (y − f)² and a penalty.

    The result is (sites, replicates, times), and zero for a curve with no values. All curves get the same
    stiff cubic spline, so that they follow the season and can be compared.
    """
    lengths, grid = measurements.lengths, measurements.grid
    pieces = int(np.clip(np.median(lengths[lengths > 0]) // VALUES_PER_PIECE, 1, MOST_PIECES))
    size, knots = pieces + 3, np.arange(-3.0, pieces + 4)

    def splines(at: Array) -> scipy.sparse.csr_array:
        positions = np.interp(at, grid[[0, -1]], [0, pieces])
        return scipy.interpolate.BSpline.design_matrix(positions, knots, 3)

    design = splines(grid).toarray()
    products = (design[:, :, None] * design[:, None]).reshape(len(grid), -1)
    steps = np.diff(np.eye(size), axis=0)
    penalty = PENALTY * 2 * level * (1 - level) * steps.T @ steps + 1e-12 * np.eye(size)
    starts = np.append(0, np.cumsum(lengths))

    def by_curve(values: Array) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array((values, measurements.columns, starts), (len(lengths), len(grid)))

    local = splines(grid)
    firsts, heights = (
        local.indices[::4][measurements.columns],
        local.data.reshape(-1, 4)[measurements.columns],
    )
    weights = np.full(len(measurements.values), 0.5)
    for _ in range(MOST_SWEEPS):
        grams = (by_curve(weights) @ products).reshape(-1, size, size) + penalty
        coefficients = np.linalg.solve(grams, (by_curve(weights * measurements.values) @ design)[..., None])
        runs = np.lib.stride_tricks.sliding_window_view(coefficients.ravel(), 4)
        fitted = np.einsum("rk,rk->r", runs[measurements.curves * size + firsts], heights)
        before, weights = weights, np.where(measurements.values > fitted, level, 1 - level)
        if np.array_equal(before, weights):
            break
    curves = coefficients[..., 0] @ splines(times).toarray().T
    return np.asarray(curves.reshape(measurements.sites, measurements.replicates, -1))
