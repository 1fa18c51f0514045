"""What can be said of a record before its covariance is known: levels, spreads, cycles and a first guess.

All series are (times, sites), with NaN in their gaps.
"""

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask, ratio
from fkrig_cli.methods.smoothing.course import common_course, straight_lines

FADING = 12
USUAL_CYCLES = (7, 12, 24, 48, 96, 144, 288)
"""In steps: a week of days, a year of months, and a day of hours or their usual parts."""
FEWEST_TURNS = 4
CLEAR_CYCLE = 4
"""The F ratio above which a cycle is taken for real."""
SPREAD_PRIOR = 30
"""A site's spread is shrunk towards the network's, as if that had been seen so many times."""
ALIKE, STILL = 3, 1e-4
"""The factor within which sites' spreads are of one kind, and the spread of a site that never changes."""


def first_guess(series: Array) -> Array:
    levels, course = common_course(series)
    expected = levels + course[:, None]
    fading = np.exp(-depths(np.isnan(series)) / FADING)
    return np.where(np.isnan(series), expected + fading * straight_lines(series - expected), series)


def depths(is_missing: Mask) -> Array:
    """The steps from each time to the site's nearest value. A site with none has the record's length."""
    steps, count = np.arange(len(is_missing))[:, None], len(is_missing)
    before = np.maximum.accumulate(np.where(is_missing, -count, steps), axis=0)
    after = np.minimum.accumulate(np.where(is_missing, 2 * count, steps)[::-1], axis=0)[::-1]
    return np.asarray(np.minimum(np.minimum(steps - before, after - steps), count))


def spreads(series: Array) -> tuple[Array, Array]:
    """Each site's standard deviation over that of the common course at the same times, about 1.

    First comes only the part that sets a site wholly apart from the others, and then all of it.
    """
    known, course = ~np.isnan(series), common_course(series)[1]
    own, shared = _variances(series, known), _variances(course[:, None], known)
    is_told = (own > 0) & (shared > 0)
    logs = np.log(np.where(is_told, ratio(own, shared), 1)) / 2
    logs = np.where(is_told, logs - np.median(logs[is_told]), 0) if is_told.any() else logs
    counts = known.sum(axis=0)
    is_still = (np.nanmax(series, axis=0) == np.nanmin(series, axis=0)) & (2 * counts >= len(series))
    logs = np.where(is_still & (counts >= SPREAD_PRIOR), np.log(STILL), logs)
    apart = (logs - np.clip(logs, -np.log(ALIKE), np.log(ALIKE))) * (counts >= SPREAD_PRIOR)
    return np.exp(apart), np.exp(apart + (logs - apart) * counts / (counts + SPREAD_PRIOR))


def find_cycle(series: Array) -> int:
    """The usual cycle that explains most of the changes in the common course, or 1 if none is clear."""
    changes, explained = np.diff(common_course(series)[1]), {1: 0.0}
    for cycle in (one for one in USUAL_CYCLES if FEWEST_TURNS * one <= len(changes)):
        turns = changes[: len(changes) // cycle * cycle].reshape(-1, cycle)
        explained[cycle] = float(
            turns.mean(axis=0).var() - CLEAR_CYCLE * turns.var(axis=0).mean() / len(turns)
        )
    return max(explained, key=explained.__getitem__)


def cycles(series: Array, cycle: int) -> Array:
    """The part of each site's values that repeats every `cycle` steps, with a mean of zero.

    The network's cycle and each site's departure from it are shrunk by the share of them that is noise.
    """
    if cycle == 1:
        return np.zeros(series.shape)
    levels, course = common_course(series)
    seen = np.where(np.isnan(series).all(axis=1), np.nan, course)[:, None]
    typical = _by_phase(seen, cycle) + _by_phase(series - levels - seen, cycle)
    return np.asarray(typical[np.arange(len(series)) % cycle])


def _by_phase(series: Array, cycle: int) -> Array:
    """(cycle, sites). Each turn's own mean is taken out first."""
    turns = np.pad(series, ((0, -len(series) % cycle), (0, 0)), constant_values=np.nan)
    turns = turns.reshape(-1, cycle, series.shape[1])
    known = ~np.isnan(turns)
    turns = turns - ratio(np.nansum(turns, axis=1), known.sum(axis=1))[:, None]
    counts = known.sum(axis=0)
    means = ratio(np.nansum(turns, axis=0), counts)
    freedom = np.maximum(counts - 1, 0).sum(axis=0)
    noise = ratio(np.nansum((turns - means) ** 2, axis=(0, 1)), freedom)
    signal = ratio(np.sum(counts * means**2 - noise * (counts > 0), axis=0), counts.sum(axis=0))
    signal = np.maximum(signal, 0) * (freedom > 0)
    return np.asarray(means * ratio(counts * signal, counts * signal + noise))


def _variances(series: Array, known: Mask) -> Array:
    counts = known.sum(axis=0)
    means = ratio(np.where(known, series, 0).sum(axis=0), counts)
    return ratio(np.where(known, (series - means) ** 2, 0).sum(axis=0), counts)
