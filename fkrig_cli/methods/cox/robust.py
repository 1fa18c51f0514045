"""Links between the scores of flows, where place may depend on the hour and days on each other.

With a and b two gauges, a day's ā b̄ estimates the product of its scores plus cov(a, b) / N, since the same N
events make both means. The covariance within the day takes that part out, which leaves only pairs of
different events. Each series loses its season first, and the errors allow for serial correlation.

Every pair is also tested in a second, strict form, and counts as linked only if both forms agree:

    a score in space    less what the hours of the day's events predict of it
    the level           the day's count; a mean of logs moves with any component, even at a fixed count
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio
from fkrig_cli.methods.cox.gauges import Gauges
from fkrig_cli.methods.cox.information import pairs_of
from fkrig_cli.methods.cox.links import Links
from fkrig_cli.methods.cox.serial import season_design, slow_waves, without_season

HALF_TRUSTED = 2
"""A day with N events has the weight N (N − 1) / (N + this)²: none for one event, and soon nearly one."""
FEWEST_FREE_DAYS = 6
"""With two events or more, beyond those that the season takes."""
ROUND_OFF = 1e-9
CANDIDATES = np.arange(-1000, 1001) / 1000


@dataclass(frozen=True, eq=False)
class RobustLinks:
    """`plain_p_value` (pairs,) is without the strict form. A score `is_faint` if chance could explain it."""

    links: Links
    plain_p_value: Array
    is_faint: Mask


@dataclass(frozen=True, eq=False)
class _Covariances:
    """Of some series between days: the `estimate` (series, series), and `errors` (waves, series, series)."""

    estimate: Array
    errors: Array

    @classmethod
    def of(cls, values: Array, noise: Array, kept: Array) -> Self:
        """From the residuals `values` and the variance `kept`, (days, series); `noise` is (days, ·, ·)."""
        shares = np.sqrt(kept[:, :, None] * kept[:, None])
        terms = ratio(values[:, :, None] * values[:, None] - shares * noise, shares.sum(axis=0))
        estimate = terms.sum(axis=0)
        return cls(estimate, slow_waves(terms - estimate * ratio(shares, shares.sum(axis=0))))

    def mixed(self, rows: Array) -> "_Covariances":
        return _Covariances(rows @ self.estimate @ rows.T, rows @ self.errors @ rows.T)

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
    floors = reach * plain.standard_errors.diagonal()
    is_faint = plain.estimate.diagonal() <= floors
    correlation, error, lower, upper = _correlations(plain, floors, pairs, reach)
    agree = plain.estimate * strict.estimate > 0
    p_value = np.where(agree, np.maximum(plain.p_values, strict.p_values), 1)[pairs]
    covariance, covariance_error = plain.estimate[pairs], plain.standard_errors[pairs]
    untested = 0.0 if has_days else np.nan

    def limits(low: Array, high: Array) -> tuple[Array, Array]:
        """They take in zero wherever the pair is not significant."""
        is_open = p_value > 1 - level
        return (
            np.where(is_open, np.minimum(low, 0), low) + untested,
            np.where(is_open, np.maximum(high, 0), high) + untested,
        )

    first, second = np.array(names)[np.array(pairs)]
    links = Links(
        first,
        second,
        correlation,
        error + untested,
        p_value + untested,
        covariance,
        covariance_error + untested,
        level,
        limits(lower, upper),
        limits(covariance - reach * covariance_error, covariance + reach * covariance_error),
    )
    return RobustLinks(links, plain.p_values[pairs] + untested, is_faint)


def _readings(gauges: Gauges, pooled: Array) -> Array:
    """From g to the gauges, and then those in space less their regression on the hour: (width, series)."""
    scores, eye = sum(gauges.counts), np.eye(len(pooled))
    places, hours = np.arange(scores - gauges.counts[-1], scores), np.r_[0, scores : len(pooled)]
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
    noise[:, 1:, 1:] = ratio(squares - means[:, :, None] * means[:, None], counts[:, None, None] - 1)
    all_kept = np.column_stack([kept_of_logs, *[weights * kept] * means.shape[1]])
    has_days = kept[weights > 0].sum() >= FEWEST_FREE_DAYS - ROUND_OFF
    return _Covariances.of(np.hstack([logs, shares]), noise, all_kept), bool(has_days)


def _correlations(
    found: _Covariances, floors: Array, pairs: tuple[Index, ...], reach: float
) -> tuple[Array, Array, Array, Array]:
    """For each pair: the correlation, its error by the delta method, and Fieller's limits.

    Those hold every ρ for which covariance − ρ σ σ′ is within `reach` errors of zero, so they agree with the
    test of the covariance. A variance counts as at least its floor, or a ratio of noise would come out as ±1.
    """
    (j, k), variances = pairs, np.maximum(found.estimate.diagonal(), floors)
    spread, relative = (
        np.sqrt(variances[j] * variances[k]),
        ratio(np.einsum("wjj->wj", found.errors), variances),
    )
    quotient, own = ratio(found.estimate[pairs], spread), ratio(found.errors[:, j, k], spread)
    shared = (relative[:, j] + relative[:, k]) / 2

    def error_at(rho: Array) -> Array:
        moments = [np.mean(one, axis=0) for one in (own**2, own * shared, shared**2)]
        return np.asarray(np.sqrt(np.maximum(moments[0] - 2 * rho * moments[1] + rho**2 * moments[2], 0)))

    # A quotient beyond ±1 is chance, so the limits are those of one at ±1.
    correlation, candidates = np.clip(quotient, -1, 1), CANDIDATES[:, None]
    is_held = np.abs(correlation - candidates) <= reach * error_at(candidates)
    held = np.where(is_held, candidates, correlation)
    is_faint = found.estimate.diagonal() <= floors
    lower, upper = np.minimum(held.min(axis=0), correlation), np.maximum(held.max(axis=0), correlation)
    # A score that may not vary at all sets no bound on the size of its correlations.
    is_loose = is_faint[j] | is_faint[k]
    lower, upper = np.where(is_loose & (lower <= 0), -1, lower), np.where(is_loose & (upper >= 0), 1, upper)
    return correlation, error_at(correlation), lower, upper
