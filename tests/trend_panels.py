"""Simulated panels (sites, cells, replicates) on which the tests of `fkrig trends` are judged."""

import numpy as np
from scipy.signal import lfilter

VARIANCES = np.array([1, 0.5, 0.25])


def noise(rng, shape, correlation=0.0):
    """Of variance one, and autoregressive along the last axis."""
    shocks = rng.standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)


def along_a_line(sites, reach):
    """The root of the correlation exp(−d / reach) between sites one unit apart."""
    return np.linalg.cholesky(np.exp(-np.abs(np.subtract.outer(*2 * [np.arange(sites)])) / reach))


def scores(rng, replicates, correlation=0.0, sites=4, reaches=(2, 2, 2)):
    """Three scores with the variances 1, ½ and ¼."""
    drawn = noise(rng, (3, sites, replicates), correlation) * np.sqrt(VARIANCES)[:, None, None]
    return np.stack([along_a_line(sites, reach) @ one for reach, one in zip(reaches, drawn, strict=True)], 1)


def single(rng, replicates, correlation=0.0):
    """One number a year, which says least about its own persistence."""
    return noise(rng, (1, 1, replicates), correlation)


def white(rng, replicates, correlation=0.0):
    """Twelve sites and twelve times that share nothing, where a slight bias shows most."""
    return noise(rng, (12, 12, replicates), correlation)


def weather(rng, replicates, correlation=0.0):
    """Twelve sites and twelve months: three smooth shapes, and measurement errors that do not persist."""
    angles = 2 * np.pi * np.arange(12) / 12
    shapes = np.column_stack([np.ones(12), np.sqrt(2) * np.cos(angles), np.sqrt(2) * np.sin(angles)])
    errors = 0.5 * rng.standard_normal((12, 12, replicates))
    return shapes @ scores(rng, replicates, correlation, 12, (4, 4, 4)) + errors


def shared_years(rng, replicates, correlation=0.0):
    """Only what all sites share persists, and it is a third of the variance."""
    return white(rng, replicates) + np.sqrt(0.5) * single(rng, replicates, correlation)


def opening_late(rng, table, spread=1.0):
    """A third of the sites open half-way, with other mean curves and `spread` times the noise."""
    table = table.copy()
    table[::3] = spread * table[::3] + 10 * rng.standard_normal((*table[::3].shape[:2], 1))
    table[::3, :, : table.shape[2] // 2] = np.nan
    return table


def coming_and_going(rng, table):
    """Each site works for half of the record, and lacks a tenth of its values meanwhile."""
    count = table.shape[2]
    since = np.arange(count) - np.linspace(0, count // 2, len(table)).round()[:, None, None]
    return np.where(
        (since >= 0) & (since < count - count // 2) & (rng.random(table.shape) > 0.1), table, np.nan
    )
