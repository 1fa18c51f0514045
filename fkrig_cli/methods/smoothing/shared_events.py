"""Telling events that two tables both list from events that coincide by chance."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Index, Mask
from fkrig_cli.methods.smoothing.events import HOUR, SECOND

DAY = 24 * HOUR
FEWEST_SHARED, FEWEST_IN_A_DAY = 3, 10
"""Beyond chance: over all the days that two tables share, or on one day by itself."""
MOST_UNMATCHED = 0.1
"""Of the events that chance would leave without a match."""
BLOCK_BITS, SAMPLED = 30, 256
"""A sample has the events of every 256th block of 18 minutes, and so is the same in every table."""


@dataclass(frozen=True, eq=False)
class EventKeys:
    """Each event's site, as a number that all tables agree on, and its time in microseconds."""

    sites: Index
    times: Index

    def take(self, rows: Mask | Index) -> Self:
        return type(self)(self.sites[rows], self.times[rows])

    def among(self, others: "EventKeys", later: int = 0) -> Mask:
        """Which of these, moved `later`, the others have too. One event there matches only one here."""
        sites, times = np.r_[others.sites, self.sites], np.r_[others.times, self.times + later]
        if not len(self.sites):
            return np.zeros(0, bool)
        order = np.lexsort((times, sites))
        group = np.cumsum(np.r_[0, (np.diff(sites[order]) != 0) | (np.diff(times[order]) != 0)])
        theirs = np.bincount(group, order < len(others.sites))[group]
        is_matched = np.empty(len(order), bool)
        is_matched[order] = np.arange(len(order)) - np.searchsorted(group, group) < 2 * theirs
        return is_matched[len(others.sites) :]


def in_sample(times: Index) -> Index:
    return np.flatnonzero(times & (SAMPLED - 1 << BLOCK_BITS) == 0)


def tick_of(times: Index) -> int:
    return max(int(np.gcd.reduce(times[:10_000] - times[:1], initial=DAY)), SECOND)


def repeating_tables(keys: EventKeys, tables: Index, count: int) -> Mask:
    """From samples of `count` tables: those with more of earlier tables' events than chance gives."""
    tick = tick_of(keys.times)
    instants, ranks = np.unique(np.r_[keys.times, keys.times + tick], return_inverse=True)
    own, moved = np.split(np.tile(keys.sites.astype(np.int64), 2) * len(instants) + ranks, 2)
    distinct, firsts = np.unique(own, return_index=True)

    def matches(codes: Index) -> Index:
        at = np.minimum(np.searchsorted(distinct, codes), len(distinct) - 1)
        return np.bincount(tables[(distinct[at] == codes) & (tables[firsts[at]] < tables)], minlength=count)

    found, by_chance = matches(own), matches(moved)
    return np.asarray(found > 1.25 * by_chance + 4 * np.sqrt(by_chance) + FEWEST_SHARED)


def repeated(own: EventKeys, earlier: EventKeys) -> Mask:
    """The events of `own` that are copies of `earlier` ones.

    On each day, in the hours and at the sites that both cover, the smaller table must lie nearly whole in the
    other, and not do so once moved by a tick of the clock. Where coarse times match even then, both must.
    """
    days = np.intersect1d(own.times // DAY, earlier.times // DAY)
    is_inside = _in_common(own, earlier, days)
    mine, theirs = own.take(is_inside), earlier.take(_in_common(earlier, own, days))
    day, is_matched = np.searchsorted(days, mine.times // DAY), mine.among(theirs)
    by_chance = mine.among(theirs, tick_of(np.r_[own.times[:5000], earlier.times[:5000]]))
    sizes = [
        np.bincount(np.searchsorted(days, one.times // DAY), minlength=len(days)) for one in (mine, theirs)
    ]
    columns = (np.bincount(day, one, len(days)) for one in (is_matched, by_chance))
    by_day = np.array([np.min(sizes, axis=0), np.max(sizes, axis=0), *columns])
    is_copied = _are_copies(by_day, FEWEST_IN_A_DAY) | _are_copies(by_day.sum(axis=1), FEWEST_SHARED)
    is_repeat = np.zeros(len(own.times), bool)
    is_repeat[is_inside] = is_matched & is_copied[day]
    return is_repeat


def _are_copies(counts: Index, fewest: int) -> Mask:
    smaller, larger, matched, by_chance = counts
    size = np.where(2 * by_chance > smaller, larger, smaller)
    return np.asarray(
        (size - matched <= MOST_UNMATCHED * (smaller - by_chance)) & (matched - by_chance >= fewest)
    )


def _in_common(keys: EventKeys, others: EventKeys, days: Index) -> Mask:
    """Those on the `days`, between the others' first and last of that day, at a site that the others have."""
    ends = np.array([[np.iinfo(np.int64).max], [np.iinfo(np.int64).min]]).repeat(len(days) + 1, axis=1)

    def position(times: Index) -> Index:
        return np.where(np.isin(times // DAY, days), np.searchsorted(days, times // DAY), len(days))

    at = position(others.times)
    np.minimum.at(ends[0], at, others.times)
    np.maximum.at(ends[1], at, others.times)
    at = position(keys.times)
    is_between = (at < len(days)) & (ends[0, at] <= keys.times) & (keys.times <= ends[1, at])
    return np.asarray(is_between & np.isin(keys.sites, others.sites))
