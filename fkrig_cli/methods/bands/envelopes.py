"""From simulated errors to a band.

Each function maps errors (targets, draws, times) and a level to the lowest and the highest error
allowed, both (targets, times).
"""

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, ratio, squared_norms


def pointwise(errors: Array, level: float) -> tuple[Array, Array]:
    """Equal-tailed quantiles at each time."""
    by_time, rank = errors.mT, max(round((errors.shape[1] + 1) * (1 - level) / 2) - 1, 0)
    order = np.argsort(by_time[:: 1 + len(errors) // 4].sum(axis=0), axis=1)
    return _ranked(by_time, rank, order, 1), _ranked(by_time, rank, order[:, ::-1], -1)


def _ranked(errors: Array, rank: int, order: Index, sign: int) -> Array:
    """The value of this rank from the bottom, or from the top, of (targets, times, draws).

    Targets rank the draws much alike, so it is sought among the first in `order` (times, draws), and among
    all only where a count shows that it was not there.
    """
    _, times, draws = errors.shape
    likely = order[:, : 3 * rank // 2 + 8] + draws * np.arange(times)[:, None]
    found = sign * np.partition(sign * errors.reshape(len(errors), -1).take(likely, axis=1), rank)[..., rank]
    beyond = errors < found[..., None] if sign > 0 else errors > found[..., None]
    missed = beyond.sum(axis=2, dtype=np.int32) > rank
    found[missed] = sign * np.partition(sign * errors[missed], rank)[:, rank]
    return found


def simultaneous(errors: Array, level: float) -> tuple[Array, Array]:
    """The multiple of the errors' spread that holds `level` of the draws at all times at once."""
    spread = np.sqrt(np.mean(errors**2, axis=1))
    largest = ratio(np.abs(errors), spread[:, None]).max(axis=2)
    half_width = np.quantile(largest, level, axis=1, method="higher")[:, None] * spread
    return -half_width, half_width


def l2_envelope(errors: Array, level: float) -> tuple[Array, Array]:
    """The envelope of the draws nearest to zero in L²."""
    return _envelope(errors, squared_norms(errors), level)


def depth_envelope(errors: Array, level: float) -> tuple[Array, Array]:
    """The envelope of the deepest draws."""
    return _envelope(errors, -modified_band_depth(errors), level)


def modified_band_depth(curves: Array) -> Array:
    """The share of time that a curve lies between two of the curves, averaged over all pairs.

    At one time, the curve of rank r among n lies within (r − 1)(n − r) + n − 1 of the pairs.
    Shapes: (..., curves, times) -> (..., curves).
    """
    count = curves.shape[-2]
    below = curves.argsort(axis=-2).argsort(axis=-2)
    return np.mean(below * (count - 1 - below) + count - 1, axis=-1) / (count * (count - 1) / 2)


def _envelope(errors: Array, outlyingness: Array, level: float) -> tuple[Array, Array]:
    central = outlyingness.argsort(axis=1)[:, : int(np.ceil(level * errors.shape[1]))]
    kept = np.take_along_axis(errors, central[:, :, None], axis=1)
    return kept.min(axis=1), kept.max(axis=1)
