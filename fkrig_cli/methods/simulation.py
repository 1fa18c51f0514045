"""Random fields and events, from which simulated data sets are made."""

import numpy as np

from fkrig_cli.methods.arrays import Array


def gaussian_fields(distances: Array, scale: float, count: int, rng: np.random.Generator) -> Array:
    """Independent unit-variance fields with correlation exp(−distance / scale): (places, count)."""
    correlation = np.exp(-distances / scale) + 1e-9 * np.eye(len(distances))
    return np.linalg.cholesky(correlation) @ rng.standard_normal((len(distances), count))


def draw_events(rates: Array, edges: Array, rng: np.random.Generator) -> tuple[tuple[Array, ...], Array]:
    """A Poisson process whose `rates` (..., steps) hold between `edges`.

    Returns each event's indices along the leading axes, and its time.
    """
    counts = rng.poisson(rates * np.diff(edges))
    *indices, step = (np.repeat(axis, counts[counts > 0]) for axis in np.nonzero(counts))
    return tuple(indices), edges[step] + rng.random(len(step)) * np.diff(edges)[step]


def wave(hours: Array, peak: Array | float, cycles: int = 1) -> Array:
    return np.cos(2 * np.pi * cycles * (hours - peak) / 24)
