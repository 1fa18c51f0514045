"""Telling a day without demand from a day without data.

A silence is taken for a closure or a gap only where, judging by the days around it, so many events were
to be expected that none is out of the question.
"""

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio, runs

NEARBY_DAYS = 14
"""Days on each side from which the expected count is judged."""
NETWORK_EXPECTED, SINGLE_DAY_EXPECTED = 50, 500
SITE_EXPECTED, SHORTEST_CLOSURE = 25, 7
SHORTEST_AT_END, END_EXPECTED = 3, 100
"""A shorter silence counts if it begins or ends the site's record, as an opening does."""
DEAD_EXPECTED = 200


def stray_days(days: Index, counts: Array) -> Mask:
    """Among the rising days that have events: those of a few isolated events, as a wrong date leaves.

    A group of days between gaps is stray if it has at most 5% of a usual day's events, or a single one;
    or if it is three days at most and over a year from all else, while another group is longer.
    """
    usual, silences = float(np.median(counts)), np.diff(days) - 1
    cuts = np.flatnonzero(silences * usual >= NETWORK_EXPECTED)
    group = np.searchsorted(cuts, np.arange(len(days)))
    around = np.concatenate([[np.inf], silences[cuts], [np.inf]])
    remote = (np.minimum(around[:-1], around[1:]) > 365) & (np.bincount(group) <= 3)
    totals = np.bincount(group, counts)
    few = totals <= min(max(1, 0.05 * usual), 0.1 * counts.sum())
    stray = (few & (totals[few].sum() <= 0.2 * counts.sum())) | (remote & (np.bincount(group).max() > 3))
    return stray[group]


def network_gaps(totals: Array) -> Mask:
    """The days, of consecutive replicates with these `totals`, for which the data are missing."""
    active, gaps = np.flatnonzero(totals), np.zeros(len(totals), bool)
    for start, stop in runs(totals == 0):
        expected = (stop - start) * np.median(totals[_around(active, start)])
        gaps[start:stop] = expected >= (NETWORK_EXPECTED if stop - start > 1 else SINGLE_DAY_EXPECTED)
    return gaps


def closures(counts: Array, is_open: Mask) -> Mask:
    """The (sites, days) on which a site that passes for open must have been closed.

    The expected count is the site's share of the network on the days around the silence, less two
    standard errors, times the network's activity during it. Closures found change both, so it is repeated.
    """
    closed = np.zeros_like(is_open)
    silences = [
        (site, days[start:stop])
        for site, days in enumerate(map(np.flatnonzero, is_open))
        for start, stop in runs(counts[site, days] == 0)
        if stop - start >= (SHORTEST_AT_END if start == 0 or stop == len(days) else SHORTEST_CLOSURE)
    ]
    while silences:
        working = is_open & ~closed
        factors, undecided = day_factors(counts, working), []
        for site, silent in silences:
            beside = _around(np.setdiff1d(np.flatnonzero(working[site]), silent), silent[0])
            seen = counts[site, beside].sum()
            level = ratio(seen - 2 * np.sqrt(seen), factors[beside].sum())
            if level * factors[silent].sum() >= (
                SITE_EXPECTED if len(silent) >= SHORTEST_CLOSURE else END_EXPECTED
            ):
                closed[site, silent] = True
            else:
                undecided.append((site, silent))
        if len(undecided) == len(silences):
            break
        silences = undecided
    return closed


def dead_days(counts: Array, is_open: Mask, weekdays: Index) -> Mask:
    """The single silent days of a site that is busy on that day of other weeks, while the network is too.

    Public holidays look the same at a few sites, so the network must have most of its usual count.
    """
    dead = np.zeros_like(is_open)
    for site, day in np.argwhere(is_open & (counts == 0) & (counts.max(axis=1) >= DEAD_EXPECTED)[:, None]):
        alike = is_open[site] & (weekdays == weekdays[day])
        others = _around(
            np.setdiff1d(np.flatnonzero(alike if alike.sum() > 1 else is_open[site]), day), day, 4
        )
        if others.size and np.median(counts[site, others]) >= DEAD_EXPECTED:
            rest = counts[:, day] > 0
            dead[site, day] = counts[rest, day].sum() > 0.6 * np.median(
                counts[np.ix_(rest, others)].sum(axis=0)
            )
    return dead


def day_factors(counts: Array, is_open: Mask, sweeps: int = 200) -> Array:
    """The days' part in count = site's level × day's factor, by Poisson likelihood on the open days."""
    factors, seen = np.ones(counts.shape[1]), is_open.astype(float)
    for _ in range(sweeps):
        levels = ratio(counts.sum(axis=1), seen @ factors)
        factors = ratio(counts.sum(axis=0), levels @ seen, otherwise=1.0)
    return factors


def _around(days: Index, day: int, each_side: int = NEARBY_DAYS) -> Index:
    position = int(np.searchsorted(days, day))
    return days[max(position - each_side, 0) : position + each_side]
