"""Observed runs that the other sites make very unlikely.

A site's residual is its value less a regression on its neighbours. It is measured in the site's own noise
from one step to the next, which a drift hardly changes, and is discounted at times when the whole network is
unruly. Its means over windows of growing length are then compared with those that sites usually have.
"""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask, moving_mean, ratio, runs
from fkrig_cli.methods.smoothing.course import common_course
from fkrig_cli.methods.smoothing.neighbours import NEIGHBOURS, carried, regressions
from fkrig_cli.methods.space.places import Places

FEWEST_SITES, FEWEST_VALUES = 4, 20
"""With fewer at one time, or at one site, nothing is judged."""
ROUNDS = 3
"""Each leaves out what the one before found, so that a faulty site does not make its neighbours suspect."""
SINGLE_LIMIT, RUN_LIMIT = 12.0, 7.0
"""In robust standard deviations. Real residuals have heavy tails."""
MOST_LENIENCY = 1.5
"""A site whose windows vary more than most sites' is allowed up to this many times as much."""
SHORTEST_STUCK, STUCK_CHANCE = 5, 1e-4
NORMAL_MAD = 0.6745


@dataclass(frozen=True)
class Suspect:
    """The steps from `start` up to `stop` are `stuck`, `high` or `low`. `score` is their largest excess."""

    site: int
    start: int
    stop: int
    kind: str
    score: float


def find_suspects(series: Array, places: Places) -> tuple[list[Suspect], Array]:
    """From (steps, sites) with NaN in the gaps. Second come the values that the other sites suggest."""
    table, found = np.ascontiguousarray(series.T), list[Suspect]()
    near = places.nearest(places, min(NEIGHBOURS + 1, len(places)))[1]
    is_idle = _idle(table, near)
    for _ in range(ROUNDS):
        expected = _by_others(table, places)
        is_judged = ~is_idle & np.outer(
            np.sum(~np.isnan(table) & ~is_idle, axis=1) >= FEWEST_VALUES,
            np.sum(~np.isnan(table), axis=0) >= FEWEST_SITES,
        )
        residuals = _centred(np.where(is_judged, table - expected, np.nan))
        noise = _robust_size(np.diff(residuals)) / np.sqrt(2)
        new = _stuck(table, expected, noise) or _off_course(ratio(residuals, noise[:, None]), is_idle, near)
        if not new:
            break
        found, table = found + new, table.copy()
        for one in new:
            table[one.site, one.start : one.stop] = np.nan
    return _joined(found, np.isnan(series.T)), expected.T


def _idle(table: Array, near: Array) -> Mask:
    """At the network's least value, like most neighbours. Dry days say nothing of how much wet ones vary."""
    is_least, known = table == np.nanmin(table), ~np.isnan(table)
    return is_least & np.array([2 * is_least[rows].sum(axis=0) > known[rows].sum(axis=0) for rows in near])


def _by_others(table: Array, places: Places) -> Array:
    course, has_values = common_course(table.T)[1], np.sum(~np.isnan(table), axis=1) > 0
    departures, steps = table - course, np.arange(len(course))
    stand_ins = np.vstack([carried(row[None], steps) for row in departures])
    expected, sites = np.full(table.shape, np.nan), np.flatnonzero(has_values)
    for site, own in zip(
        sites, regressions(departures, stand_ins, course, places, has_values, sites), strict=True
    ):
        expected[site] = course + own
    return expected


def _centred(residuals: Array) -> Array:
    """On each site's median. The regression's mean is drawn towards a faulty run, and so hides part of it."""
    medians = [np.nanmedian(own) if np.isfinite(own).any() else 0.0 for own in residuals]
    return residuals - np.array(medians)[:, None]


def _stuck(table: Array, expected: Array, noise: Array) -> list[Suspect]:
    """One value for longer than this network's values repeat by chance, while the other sites moved.

    The network's least and greatest value are passed over, since dry days and saturation come in runs.
    """
    is_inner = (table > np.nanmin(table)) & (table < np.nanmax(table))
    repeats = (np.diff(table) == 0) & is_inner[:, 1:]
    chance = np.quantile((repeats.sum(axis=1) + 1) / (is_inner.sum(axis=1) + 2), 0.75, method="lower")
    shortest, found = max(1 + np.log(STUCK_CHANCE / table.size) / np.log(chance), SHORTEST_STUCK), []
    for site, own in enumerate(repeats):
        spans = runs(own) + np.array([0, 1])
        for start, stop in spans[np.diff(spans)[:, 0] >= shortest].tolist():
            if (movement := np.ptp(expected[site, start:stop])) > 2 * noise[site]:
                found.append(Suspect(site, start, stop, "stuck", float(ratio(movement, noise[site], np.inf))))
    return found


def _off_course(scores: Array, is_idle: Mask, near: Array) -> list[Suspect]:
    """Where neighbours are off together, only the worst is taken: the others may merely reflect it."""
    known = ~np.isnan(scores)
    unruly = moving_mean(_robust_size(np.where(is_idle, 0, scores).T), 5)
    scores = np.nan_to_num(scores) / np.maximum(ratio(unruly, _usual(unruly), 1.0), 1)
    excess, window = np.zeros(scores.shape), 1
    while window <= max(scores.shape[1] / 4, 1):
        counted = known & (excess == 0)
        shares = _window_means(counted, window)
        means = np.where(
            counted & (shares > 0.4), ratio(_window_means(scores * counted, window), shares), np.nan
        )
        sizes = _robust_size(means)
        usual = _usual(sizes)
        sizes = np.clip(sizes, usual, np.inf if window == 1 else MOST_LENIENCY * usual)
        relative = np.nan_to_num(means) / sizes[:, None]
        np.copyto(excess, relative, where=np.abs(relative) > (SINGLE_LIMIT if window == 1 else RUN_LIMIT))
        window *= 3
    found = []
    for site, own in enumerate(excess):
        for kind, sign in (("high", 1), ("low", -1)):
            for start, stop in runs(sign * own > 0).tolist():
                sizes = np.abs(scores[near[site], start:stop].sum(axis=1))
                if sizes.max() <= np.abs(scores[site, start:stop].sum()):
                    found.append(Suspect(site, start, stop, kind, float(np.abs(own[start:stop]).max())))
    return found


def _window_means(rows: Array, window: int) -> Array:
    """With zeros beyond the ends, where the last value would otherwise count many times."""
    return moving_mean(np.pad(rows, ((0, 0), (1, 1))), window)[:, 1:-1]


def _usual(sizes: Array) -> float:
    """The median of those that could be measured."""
    return float(np.median(sizes[sizes > 0])) if sizes.any() else np.inf


def _joined(found: list[Suspect], is_missing: Mask) -> list[Suspect]:
    """Runs of one site and kind become one, unless a good value lies between them."""
    joined: list[Suspect] = []
    for one in sorted(found, key=lambda one: (one.site, one.start)):
        last = joined[-1] if joined else None
        if (
            last
            and (last.site, last.kind) == (one.site, one.kind)
            and is_missing[one.site, last.stop : one.start].all()
        ):
            joined[-1] = Suspect(
                one.site, last.start, max(last.stop, one.stop), one.kind, max(last.score, one.score)
            )
        else:
            joined.append(one)
    return joined


def _robust_size(rows: Array) -> Array:
    """Each row's standard deviation about zero, from its median size. NaN is left out, and none gives 0.

    Where over half are next to zero, as for rain, the upper quantiles decide.
    """
    ordered, counts = np.sort(np.abs(rows), axis=1), np.sum(~np.isnan(rows), axis=1)
    if not rows.size:
        return np.zeros(len(rows))
    median, upper = (ordered[np.arange(len(rows)), (share * counts).astype(np.intp)] for share in (0.5, 0.8))
    return np.nan_to_num(np.maximum(median / NORMAL_MAD, upper / 2))
