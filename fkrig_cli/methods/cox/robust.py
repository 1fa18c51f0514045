"""Links between the scores of flows, where place may depend on the hour and days on each other.

With a and b two gauges, a day's ā b̄ estimates the product of its scores plus cov(a, b) / N, since the same N
events make both means. The covariance within the day takes that part out, which leaves only pairs of
different events. Each series loses its season first, and the errors allow for serial correlation.

Every pair is also tested in a second, strict form, and counts as linked only if both forms agree:

    a score in space    its strict gauge, less what the hours of the day's events predict of that
    the level           the day's count; a mean of logs moves with any component, even at a fixed count
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio
from fkrig_cli.methods.cox.gauges import ROUND_OFF, Gauges
from fkrig_cli.methods.cox.information import pairs_of
from fkrig_cli.methods.cox.links import Links
from fkrig_cli.methods.cox.serial import season_design, slow_waves, without_season

HALF_TRUSTED = 2
"""A day with N events has the weight N (N − 1) / (N + this)²: none for one event, and soon nearly one."""
FEWEST_FREE_DAYS = 6
"""With two events or more, beyond those that the season takes."""
LIMIT = 2
"""No day counts for more than this many of its series' standard deviations."""
FAINT = 3
"""A variance is faint below this many of the standard errors that it would have if the days were alike."""
CANDIDATES = np.arange(-1000, 1001) / 1000


@dataclass(frozen=True, eq=False)
class RobustLinks:
    """`plain_p_value` (pairs,) is without the strict form. A score `is_faint` if chance could explain it."""

    links: Links
    plain_p_value: Array
    is_faint: Mask


@dataclass(frozen=True, eq=False)
class _Covariances:
    """Of some series between days: the `estimate` (series, series), after a season of `fitted` terms.

    Each day's part in its error, `terms`, and what was subtracted for the `chance` of that day's events, are
    (days, series, series).
    """

    estimate: Array
    terms: Array
    chance: Array
    fitted: int

    @classmethod
    def of(cls, values: Array, noise: Array, kept: Array, fitted: int) -> Self:
        """From the residuals `values` and the variance `kept`, (days, series); `noise` is (days, ·, ·).

        One odd day can hide a link, so a value x counts as f(x) = c tanh(x / c). By Stein's lemma, dividing
        by the mean of f′ keeps the scale of a covariance, and a day's noise passes through f′.
        """
        limits = LIMIT * np.sqrt(ratio(np.sum(values**2, axis=0), np.count_nonzero(kept, axis=0)))
        limited = np.tanh(ratio(values, limits))
        slopes = 1 - limited**2
        mean_slopes = ratio(np.sum(kept * slopes, axis=0), kept.sum(axis=0), 1.0)
        shares = np.sqrt(_outer(kept))
        totals = shares.sum(axis=0)
        chance = ratio(shares * noise * _outer(slopes / mean_slopes), totals)
        terms = ratio(_outer(limits * limited / mean_slopes), totals) - chance
        estimate = terms.sum(axis=0)
        return cls(estimate, terms - estimate * ratio(shares, totals), chance, fitted)

    def mixed(self, rows: Array) -> "_Covariances":
        estimate, terms, chance = (rows @ one @ rows.T for one in (self.estimate, self.terms, self.chance))
        return _Covariances(estimate, terms, chance, self.fitted)

    @cached_property
    def errors(self) -> Array:
        """Draws of the estimate's error: (waves, series, series)."""
        return slow_waves(self.terms, self.fitted)

    @property
    def floors(self) -> Array:
        """The variances, (series,), under which they are faint."""
        return np.asarray(FAINT * np.sqrt(2 * np.einsum("njj,njj->j", self.chance, self.chance)))

    @property
    def is_faint(self) -> Mask:
        return np.asarray(self.estimate.diagonal() <= self.floors)

    @property
    def standard_errors(self) -> Array:
        return np.asarray(np.sqrt(np.mean(self.errors**2, axis=0)))

    @property
    def p_values(self) -> Array:
        statistics = ratio(np.abs(self.estimate), self.standard_errors)
        return np.asarray(2 * scipy.special.stdtr(len(self.errors), -statistics))


def robust_links(
    gauges: Gauges, products: Array, dates: Index, names: Sequence[str], level: float
) -> RobustLinks:
    """`products` (days, width, width) are each day's Σ g gᵀ, with g an event's terms times `gauges.mixing`.

    `dates` are the days' numbers. With too few days of two events, nothing is tested.
    """
    scores, pairs = sum(gauges.counts), pairs_of(gauges.counts)[0]
    series, has_days = _between_days(products, _readings(gauges, products.sum(axis=0)), dates)
    as_scores, as_strict = np.eye(scores, len(series.estimate)), np.eye(len(series.estimate))
    as_scores[0, 1:scores] = -gauges.lifts[1:]
    as_strict = np.delete(as_strict, np.s_[scores - gauges.counts[-1] : scores], axis=0)
    plain, strict = (series.mixed(gauges.units[:, None] * rows) for rows in (as_scores, as_strict))

    reach = float(scipy.special.stdtrit(len(plain.errors), (1 + level) / 2))
    agree = plain.estimate * strict.estimate > 0
    p_value = np.where(agree, np.maximum(plain.p_values, strict.p_values), 1)[pairs]
    untested = 0.0 if has_days else np.nan

    def interval(own: Array, other: Array) -> tuple[Array, Array]:
        """From each form's limits, (2, pairs). Without a link it spans both, and so holds zero."""
        both = np.array([np.minimum(own[0], other[0]), np.maximum(own[1], other[1])])
        lower, upper = np.where(p_value > 1 - level, both, own) + untested
        return lower, upper

    correlation, error, limits = _correlations(plain, pairs, reach)
    margins = reach * np.array([[-1], [1]])
    first, second = np.array(names)[np.array(pairs)]
    links = Links(
        first,
        second,
        correlation,
        error + untested,
        p_value + untested,
        plain.estimate[pairs],
        plain.standard_errors[pairs] + untested,
        level,
        interval(limits, _correlations(strict, pairs, reach)[2]),
        interval(*(one.estimate[pairs] + margins * one.standard_errors[pairs] for one in (plain, strict))),
    )
    return RobustLinks(links, plain.p_values[pairs] + untested, plain.is_faint)


def _readings(gauges: Gauges, pooled: Array) -> Array:
    """From g to the gauges, and then the strict ones less their regression on the hour: (width, series)."""
    scores, eye = sum(gauges.counts), np.eye(len(pooled))
    places = scores + np.arange(gauges.counts[-1])
    hours = np.r_[0, places[-1] + 1 : len(pooled)]
    slopes = np.linalg.lstsq(pooled[np.ix_(hours, hours)], pooled[np.ix_(hours, places)], ROUND_OFF)[0]
    return np.hstack([eye[:, 1:scores], eye[:, places] - eye[:, hours] @ slopes])


def _between_days(products: Array, readings: Array, dates: Index) -> tuple[_Covariances, bool]:
    """Of the log of the count and of the days' mean `readings`; and whether there are days enough."""
    counts, season = products[:, 0, 0], season_design(dates)
    means = ratio(products[:, 0] @ readings, counts[:, None])
    squares = ratio(readings.T @ products @ readings, counts[:, None, None])
    weights = counts * np.maximum(counts - 1, 0) / (counts + HALF_TRUSTED) ** 2
    shares, kept = without_season(means, weights, season)

    # For a Poisson count, E N (f(N) − f(N − 1)) is the slope of E f(N) in the log of the rate.
    steps = np.log1p(ratio(np.ones(1), counts))
    slope = np.mean(counts * steps)
    logs, kept_of_logs = without_season(np.log1p(counts)[:, None] / slope, np.ones(len(counts)), season)

    noise = np.zeros((len(counts), 1 + means.shape[1], 1 + means.shape[1]))
    noise[:, 0, 0] = counts * (steps / slope) ** 2
    noise[:, 1:, 1:] = ratio(squares - _outer(means), counts[:, None, None] - 1)
    all_kept = np.column_stack([kept_of_logs, *[weights * kept] * means.shape[1]])
    has_days = kept[weights > 0].sum() >= FEWEST_FREE_DAYS - ROUND_OFF
    return _Covariances.of(np.hstack([logs, shares]), noise, all_kept, season.shape[1]), bool(has_days)


def _correlations(found: _Covariances, pairs: tuple[Index, ...], reach: float) -> tuple[Array, Array, Array]:
    """For each pair: the correlation, its error by the delta method, and Fieller's limits (2, pairs).

    Those hold every ρ for which covariance − ρ σ σ′ is within `reach` errors of zero, so they agree with the
    test of the covariance. A variance counts as at least its floor, or a ratio of noise would come out as ±1.
    """
    (j, k), variances = pairs, np.maximum(found.estimate.diagonal(), found.floors)
    spread = np.sqrt(variances[j] * variances[k])
    relative = ratio(np.einsum("wjj->wj", found.errors), variances)
    own, shared = ratio(found.errors[:, j, k], spread), (relative[:, j] + relative[:, k]) / 2

    def error_at(rho: Array) -> Array:
        moments = [np.mean(one, axis=0) for one in (own**2, own * shared, shared**2)]
        return np.asarray(np.sqrt(np.maximum(moments[0] - 2 * rho * moments[1] + rho**2 * moments[2], 0)))

    correlation, candidates = np.clip(ratio(found.estimate[pairs], spread), -1, 1), CANDIDATES[:, None]
    is_held = np.abs(correlation - candidates) <= reach * error_at(candidates)
    # A score that may not vary at all sets no bound on the size of its correlations.
    is_held |= (found.is_faint[j] | found.is_faint[k]) & (np.abs(candidates) >= np.abs(correlation))
    is_significant = np.abs(found.estimate[pairs]) > reach * found.standard_errors[pairs]
    is_held = np.where(is_significant, is_held & (candidates * correlation > 0), is_held | (candidates == 0))
    held = np.vstack([np.where(is_held, candidates, correlation), correlation])
    return correlation, error_at(correlation), np.array([held.min(axis=0), held.max(axis=0)])


def _outer(rows: Array) -> Array:
    return rows[:, :, None] * rows[:, None]
