"""Each site's scores less the calendar, and their covariances as if all sites had been open on all days."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio
from fkrig_cli.methods.cox.serial import season_design

FEWEST_FOR_WEEKENDS, FEWEST_FOR_SEASON, FEWEST_FOR_WEEKDAYS = 14, 28, 70
ROUNDS = 30
NO_VARIANCE = 1e-10


def calendar_terms(dates: Array) -> dict[str, Array]:
    """The regressors (dates, columns) that so many dates can afford, under the name of what they describe."""
    days, terms = dates.astype("datetime64[D]").astype(np.int64), {}
    is_weekend = ~np.is_busday(dates.astype("datetime64[D]"))
    if len(days) >= FEWEST_FOR_WEEKDAYS and np.ptp(days % 7):
        terms["the day of the week"] = np.eye(7)[days % 7]
    elif len(days) >= FEWEST_FOR_WEEKENDS and is_weekend.any() and not is_weekend.all():
        terms["weekends"] = is_weekend[:, None].astype(float)
    if len(days) >= FEWEST_FOR_SEASON:
        terms["the season"] = season_design(days)
    return terms


@dataclass(frozen=True, eq=False)
class Departures:
    """xⱼₜ = Lⱼ fₜ + rⱼₜ, scaled to unit covariance. The factors f are the strongest, whoever shares them.

    Two sites' plain covariance depends on the weather of the days that they happen to share. Here the
    factors' part is that of all days, and only the rest is taken over the shared ones.

    `values` x and `residuals` r are (sites, days, p) and `loadings` L (sites, p, factors), all zero beyond a
    site's `ranks`. `uncertainty` (days, factors, factors) is the posterior covariance of f. `weights`
    (sites, days) is what the calendar leaves of a day, one less its leverage, and zero on a closed day.
    """

    values: Array
    residuals: Array
    loadings: Array
    uncertainty: Array
    weights: Array
    observed: Mask
    ranks: Index

    def covariances(self, site: int, others: Index) -> Array:
        """Lⱼ Lₖᵀ + the mean over shared days of rⱼ rₖᵀ + Lⱼ Var(f) Lₖᵀ: (others, p, p)."""
        shared = np.sqrt(self.weights[site] * self.weights[others])
        unknown = np.tensordot(shared, self.uncertainty, 1)
        own, theirs = self.loadings[site], self.loadings[others].mT
        rest = self.residuals[site].T @ self.residuals[others] + own @ unknown @ theirs
        return np.asarray(own @ theirs + ratio(rest, shared.sum(axis=1)[:, None, None]))


def departures_from(calendar: Array, scores: Array, observed: Mask, count: int) -> Departures:
    """An analysis into `count` factors by EM, beside a regression of each site on the `calendar`.

    The calendar (days, columns) includes a constant, and `scores` (sites, days, p) is zero where a site has
    none. If no day is missing, the covariances are exactly those of the regression's residuals.
    """
    own_calendars, whole = _span(observed[..., None] * calendar), _span(calendar)
    weights = observed * np.maximum(1 - np.sum(own_calendars**2, axis=2), 0)
    free = np.maximum(weights.sum(axis=1), 1)[:, None, None]
    scores = _less(own_calendars, ratio(scores, np.linalg.norm(scores, axis=1, keepdims=True)))
    scores = scores @ inverse_root(scores.mT @ scores / free)

    factors, size = _leading_series(scores, observed, count), scores.shape[2]
    uncertainty = np.zeros((len(calendar), count, count))
    rounds = ROUNDS if count else 1
    for done in range(1, rounds + 1):
        factors, day_weights = _less(whole, factors), 1 - np.sum(whole**2, axis=1)
        scale = inverse_root(
            (factors.T @ factors + np.tensordot(day_weights, uncertainty, 1)) / day_weights.sum()
        )
        factors, uncertainty = factors @ scale, scale.T @ uncertainty @ scale
        seen, unknown = (
            _less(own_calendars, observed[..., None] * factors),
            np.tensordot(weights, uncertainty, 1),
        )
        loadings = scores.mT @ seen @ np.linalg.inv(seen.mT @ seen + unknown + 1e-9 * np.eye(count))
        residuals = scores - seen @ loadings.mT
        values = residuals + observed[..., None] * (factors @ loadings.mT)
        noise = (residuals.mT @ residuals + loadings @ unknown @ loadings.mT) / free
        if done < rounds:
            # A site with few days is fitted too well, and would otherwise decide the factors on those days.
            floor = (count + size) / free**2 * np.eye(size)
            factors, uncertainty = factors_given(values, observed, loadings, noise + floor)
    scale = inverse_root(loadings @ loadings.mT + noise)
    ranks = np.any(scale != 0, axis=1).sum(axis=1)
    return Departures(
        values @ scale, residuals @ scale, scale.mT @ loadings, uncertainty, weights, observed, ranks
    )


def factors_given(values: Array, observed: Mask, loadings: Array, noise: Array) -> tuple[Array, Array]:
    """The posterior means (days, factors) and covariances of standard normal factors, from the open sites."""
    weighed = np.linalg.solve(noise, loadings)
    precision = np.eye(loadings.shape[2]) + np.tensordot(observed.T, loadings.mT @ weighed, 1)
    covariance = np.linalg.inv(precision)
    return np.einsum("tab,tb->ta", covariance, np.sum(values @ weighed, axis=0)), covariance


def inverse_root(covariances: Array) -> Array:
    """W with Wᵀ C W = I on the range of each C. Its columns beyond that rank are zero."""
    values, vectors = np.linalg.eigh(covariances)
    roots = ratio(np.ones(1), np.sqrt(np.abs(values) * (values > NO_VARIANCE)))
    return np.asarray(vectors * roots[..., None, :])[..., ::-1]


def _span(columns: Array) -> Array:
    """An orthonormal basis of the columns, padded with zeros."""
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors * (values > 1e-8)[..., None, :])


def _less(span: Array, values: Array) -> Array:
    return values - span @ (span.mT @ values)


def _leading_series(scores: Array, observed: Mask, count: int) -> Array:
    """The first principal components of all scores: (days, count)."""
    series = scores / np.sqrt(observed.sum(axis=1))[:, None, None]
    return np.asarray(np.linalg.eigh(np.tensordot(series, series, ((0, 2), (0, 2))))[1][:, ::-1][:, :count])
