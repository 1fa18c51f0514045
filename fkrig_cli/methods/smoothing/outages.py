"""Telling hours without demand from hours without data.

A silence of the whole network is an outage if other days had many events at that time, and if this day was
busy right up to it and right after it. A quiet day or a storm thins the events beside a silence too.

Let E be the events that other days have during the silence, and n the events in a stretch beside it where
other days have B. If the day's level has a gamma prior with mean 1 and shape a, the chance of no event is
exp(−S), with the surprise S = (a + n) log(1 + E / (a + B)). The least S over both sides and over three sets
of other days counts. Where events come in bunches, all counts are first divided by the size of a bunch.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio, runs
from fkrig_cli.methods.smoothing.timeline import QUARTERS

SURPRISE, SURPRISE_AT_AN_END = 20.0, 9.0
"""Less is asked where the records begin or end, since few silences lie there and many of those are cuts."""
SHAPE = 2.0
NEAR = 0.25
"""B ÷ E of a second, shorter stretch, which sees the rest of a storm. It must give half the surprise."""
NEIGHBOURS = 7
"""The days on each side that show what is usual."""
FEWEST_DAYS = 3
LEAST_LOSS = 5.0
"""The events that a day must have lost to an outage, which may run on from another day."""
TRICKLE, FEW_STRAYS, THIN_TRICKLE = 0.01, 2, 0.002
"""The share of the expected events that an outage may hold if they are few, and otherwise."""
MOST_OF_A_DAY = 72
"""In quarters. A few events in a longer time may be all that a very quiet day has."""


@dataclass(frozen=True)
class Outage:
    """The quarters from `start` up to `stop` of the day in this `row`."""

    row: int
    start: int
    stop: int
    is_at_an_end: bool


def find_outages(counts: Array, weekdays: Index, shortest: int, exists: Mask) -> list[Outage]:
    """Those of `shortest` quarters or more, on days that have events.

    `counts` is (consecutive days, 96), and `weekdays` count from Monday. `exists` is false at the quarters
    that the clock skipped.
    """
    is_active = counts.any(axis=1)
    if is_active.sum() < FEWEST_DAYS:
        return []
    counts = counts / _bunching(counts[is_active])
    expected = [_running(usual * exists) for usual in _usual_days(counts, weekdays)]
    seen, lowest = _running(counts), _running(np.min(np.diff(expected), axis=0))
    starts, stops = _bridged(runs(counts.ravel() == 0), seen, lowest).T

    # Where a silence touches the end of the data or an empty day, that side says nothing.
    active_before = np.concatenate([[0], np.cumsum(is_active)])
    first, last = starts // QUARTERS, (stops - 1) // QUARTERS
    has_gap = active_before[last + 1] - active_before[first] <= last - first
    is_at_an_end = has_gap | (starts == 0) | (stops == counts.size)
    wide, near = (
        np.min([_surprise(seen, one, starts, stops, reach) for one in expected], axis=0)
        for reach in (1, NEAR)
    )
    needed = np.where(is_at_an_end, SURPRISE_AT_AN_END, SURPRISE)
    is_outage = (stops - starts >= shortest) & (wide >= needed) & (near >= needed / 2)

    found = []
    for at in np.flatnonzero(is_outage):
        for row in range(first[at], last[at] + 1):
            origin = row * QUARTERS
            start, stop = max(int(starts[at]), origin), min(int(stops[at]), origin + QUARTERS)
            if min(one[stop] - one[start] for one in expected) >= LEAST_LOSS:
                found.append(Outage(row, start - origin, stop - origin, bool(is_at_an_end[at])))
    return found


def _running(counts: Array) -> Array:
    """The count before each quarter of all the days, and after the last."""
    return np.concatenate([[0], np.cumsum(counts)])


def _bunching(counts: Array) -> float:
    """Variance ÷ mean, at least 1, from the changes between quarters that the mean day does not explain."""
    residuals = counts - np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum())
    by_day = np.sum(np.diff(residuals) ** 2, axis=1) / (2 * counts.sum(axis=1))
    return max(float(np.median(by_day)), 1.0)


def _usual_days(counts: Array, weekdays: Index) -> Iterator[Array]:
    """Three means (days, 96) of other days with events; zero on a day that has none.

    They are over the days before and the days after, at a weekend or not like the day itself, and over the
    same day of other weeks. So opening hours may change, or differ by weekday. Where there are no such days,
    any days near by serve.
    """
    is_active = counts.any(axis=1)
    nearby = _mean_of_others(counts, np.where(is_active, 0, -1), NEIGHBOURS, NEIGHBOURS, counts)
    kinds = np.where(is_active, weekdays >= 5, -1)
    alike = _mean_of_others(counts, kinds, NEIGHBOURS, NEIGHBOURS, nearby)
    yield _mean_of_others(counts, kinds, NEIGHBOURS, 0, alike)
    yield _mean_of_others(counts, kinds, 0, NEIGHBOURS, alike)
    yield _mean_of_others(counts, np.where(is_active, weekdays, -1), NEIGHBOURS, NEIGHBOURS, alike)


def _mean_of_others(counts: Array, groups: Index, before: int, after: int, otherwise: Array) -> Array:
    """Over so many days of a day's own group on each side. Group −1 has no days."""
    means = otherwise.copy()
    for group in np.unique(groups[groups >= 0]):
        rows = np.flatnonzero(groups == group)
        running = np.vstack([np.zeros(QUARTERS), np.cumsum(counts[rows], axis=0)])
        own = np.arange(len(rows))
        low, high = np.maximum(own - before, 0), np.minimum(own + after + 1, len(rows))
        sums = (running[own] - running[low]) + (running[high] - running[own + 1])
        others = high - low - 1
        means[rows[others > 0]] = ratio(sums, others[:, None])[others > 0]
    return means


def _bridged(silences: Index, seen: Array, expected: Array) -> Index:
    """Silences (count, 2), joined where a mere trickle of events parts them."""
    joined: list[list[int]] = []
    for start, stop in silences.tolist():
        while joined and _is_trickle(joined[-1][0], joined[-1][1], start, stop, seen, expected):
            start = joined.pop()[0]
        joined.append([start, stop])
    return np.array(joined, np.intp).reshape(-1, 2)


def _is_trickle(start: int, pause: int, resume: int, stop: int, seen: Array, expected: Array) -> bool:
    """The whole must be all but silent, and most of it must lie in the two silences."""
    whole = expected[stop] - expected[start]
    strays = FEW_STRAYS if stop - start <= MOST_OF_A_DAY else 0
    allowed = max(min(TRICKLE * whole, strays), THIN_TRICKLE * whole)
    return bool(seen[stop] - seen[start] <= allowed and expected[resume] - expected[pause] < whole / 2)


def _surprise(seen: Array, expected: Array, starts: Index, stops: Index, reach: float) -> Array:
    """S for each silence, from running counts. On each side B is about `reach` · E, within a day."""
    missed, size = expected[stops] - expected[starts], len(seen) - 1
    earlier = np.searchsorted(expected, expected[starts] - reach * missed, "right") - 1
    later = np.searchsorted(expected, expected[stops] + reach * missed)
    sides = (
        (np.clip(earlier, np.maximum(starts - QUARTERS, 0), starts), starts),
        (stops, np.clip(later, stops, np.minimum(stops + QUARTERS, size))),
    )
    surprises = []
    for low, high in sides:
        beside = expected[high] - expected[low]
        surprise = (SHAPE + seen[high] - seen[low]) * np.log1p(missed / (SHAPE + beside))
        surprises.append(np.where(low < high, surprise, np.inf))
    return np.where(missed > 0, np.minimum(*surprises), 0)
