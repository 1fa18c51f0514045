"""The course that the curves of a network share. Series are (times, curves), with NaN in their gaps."""

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio

SWEEPS = 20


def common_course(series: Array) -> tuple[Array, Array]:
    """The least-squares fit of value = site's level + course. The course is straight where none shows it."""
    known = ~np.isnan(series)
    values, weights, course = np.nan_to_num(series), known.astype(float), np.zeros(len(series))
    by_site, of_site, by_time, of_time = values.sum(0), weights.sum(0), values.sum(1), weights.sum(1)
    for _ in range(SWEEPS):
        levels = ratio(by_site - course @ weights, of_site)
        course = ratio(by_time - weights @ levels, of_time)
    return levels, straight_lines(np.where(of_time > 0, course, np.nan)[:, None])[:, 0]


def straight_lines(series: Array) -> Array:
    """Across each gap, and level beyond the ends. A site with no value gets zeros."""
    steps, lines = np.arange(len(series)), np.zeros(series.shape)
    for site, known in enumerate(~np.isnan(series.T)):
        if known.any():
            lines[:, site] = np.interp(steps, steps[known], series[known, site])
    return lines
