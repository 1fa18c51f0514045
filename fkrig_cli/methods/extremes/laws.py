"""Generalised extreme-value laws that could have given each series of maxima, as weighted draws.

A law is written about a fixed centre c, as F(x) = exp(−λ h(x)) with h(x) = (1 + ξ (x − c) / s)^(−1/ξ).
The prior is flat in the location and in the log of the scale, which makes intervals exact if the shape ξ is
known, and proportional to 1 − ξ² on (−1, 1). Given ξ and s, λ then has a gamma law, so only those two are
sampled: by importance sampling on fixed, evenly spread points. Nothing is random.

Intervals from the curvature of the likelihood would fail near the law's end point, and these do not.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask, chunks

DRAWS, TRIAL_DRAWS, MOST_TRIALS = 1024, 128, 40
TAILS = 5
"""The degrees of freedom of the Student law from which the points are proposed."""
GOOD_SHARE = 0.4
"""A proposal has settled once its weighted points are worth this share of as many equal ones."""
IN_CACHE = 60_000


@dataclass(frozen=True, eq=False)
class LawDraws:
    """Laws with weights that sum to one in each row. Every array broadcasts to (series, draws)."""

    centre: Array
    scale: Array
    shape: Array
    rate: Array
    weights: Array

    def exceedance(self, levels: Array) -> Array:
        """1 − F at levels that broadcast with the draws, such as (series, 1)."""
        reduced = np.maximum(self.shape * (levels - self.centre) / self.scale, -1)
        with np.errstate(divide="ignore", over="ignore"):
            return -np.expm1(-self.rate * np.exp(-np.log1p(reduced) / self.shape))

    def level(self, probability: float) -> Array:
        """The level that is exceeded with this probability."""
        return self.centre + self.scale * growth(self.shape, self.rate, probability)

    def summary(self, values: Array, level: float) -> Array:
        """The median of values (series, draws), and their central interval: (3, series)."""
        order = np.argsort(values, axis=1)
        reached = np.take_along_axis(np.broadcast_to(self.weights, values.shape), order, 1).cumsum(axis=1)
        ranks = np.array([(reached < share).sum(axis=1) for share in (0.5, (1 - level) / 2, (1 + level) / 2)])
        rows = np.arange(len(values))
        return values[rows, order[rows, np.minimum(ranks, values.shape[1] - 1)]]

    def mean(self, values: Array) -> Array:
        return np.sum(self.weights * values, axis=-1)

    @property
    def features(self) -> Array:
        """(3, series, draws): the median, the log of the rise from it to the 0.9 quantile, and the shape."""
        rise = self.scale * (growth(self.shape, self.rate, 0.1) - growth(self.shape, self.rate, 0.5))
        return np.stack([self.level(0.5), np.log(rise), self.shape])

    def typical(self) -> "LawDraws":
        """One law for each series, amid its draws. It has their mean `features`."""
        median, log_rise, shape = self.mean(self.features)[..., None]
        return LawDraws.through(median, np.exp(log_rise), shape, np.ones(1))

    @classmethod
    def through(cls, median: Array, rise: Array, shape: Array, weights: Array) -> Self:
        """The laws whose 0.9 quantile lies `rise` above their `median`."""
        shape, rate = np.where(np.abs(shape) < 1e-9, 1e-9, shape), np.full(1, np.log(2))
        return cls(median, rise / growth(shape, rate, 0.1), shape, rate, weights)

    @property
    def parameters(self) -> tuple[Array, Array, Array]:
        """The usual location μ, scale σ and shape ξ."""
        return self.level(1 - np.exp(-1)), self.scale * self.rate**self.shape, self.shape


def growth(shape: Array, rate: Array, probability: float) -> Array:
    """(x − c) / s at the level x that is exceeded with this probability."""
    return np.expm1(shape * np.log(rate / -np.log1p(-probability))) / shape


@cache
def even_points(count: int) -> Array:
    """(3, count) points spread evenly through the unit cube."""
    return scipy.stats.qmc.Sobol(3, scramble=False).random(count).T + 0.5 / count


def draw_laws(maxima: Array, floors: Array, worth: Array) -> LawDraws:
    """From maxima (series, replicates), which are NaN where there is none.

    Of a value at or below its series' floor, only that is used. Each replicate counts as `worth` (series,)
    independent ones. Above the floor, a series must have at least two distinct values.
    """
    series = StandardMaxima.of(maxima, floors, worth)
    middle, root = _settled_proposal(series)
    points, log_proposal = _proposed(middle, root, DRAWS)
    log_density, shape, scale, total = series.posterior(points, np.ones(len(maxima), bool))
    counts, which = np.unique(series.counts * worth, return_inverse=True)
    gammas = scipy.special.gammaincinv(counts[:, None], even_points(DRAWS)[2])[which]
    weights = scipy.special.softmax(log_density - log_proposal, axis=1)
    return LawDraws(series.centre, series.unit * scale, shape, gammas / (worth[:, None] * total), weights)


@dataclass(frozen=True, eq=False)
class StandardMaxima:
    """`values` (series, replicates) in `unit`s from the `centre`, raised to the floor, and 0 if absent.

    `is_present` and `is_exact` (above the floor) are 0 or 1.
    """

    centre: Array
    unit: Array
    values: Array
    is_present: Array
    is_exact: Array
    worth: Array

    @classmethod
    def of(cls, maxima: Array, floors: Array, worth: Array) -> Self:
        is_present, is_exact = ~np.isnan(maxima), maxima > floors[:, None]
        ordered = np.sort(np.where(is_exact, maxima, np.inf), axis=1)
        ranks = ((is_exact.sum(axis=1, keepdims=True) - 1) * np.array([0.2, 0.5, 0.8])).round().astype(int)
        low, centre, high = np.take_along_axis(ordered, ranks, 1).T[..., None]
        raised = np.where(is_present, np.maximum(maxima, floors[:, None]) - centre, 0)
        unit = np.where(high > low, (high - low) / 2, np.abs(raised).max(axis=1, keepdims=True))
        return cls(centre, unit, raised / unit, is_present.astype(float), is_exact.astype(float), worth)

    @property
    def counts(self) -> Array:
        return self.is_exact.sum(axis=1)

    def posterior(self, points: Array, rows: Mask) -> tuple[Array, Array, Array, Array]:
        """At points (rows, 2, draws): the log density with λ integrated out, ξ, s and Σ h(x).

        A point is artanh ξ and log √(s² − s₀²), where s₀ is the least s at which the law holds all values.
        """
        values, is_present, is_exact = self.values[rows], self.is_present[rows], self.is_exact[rows]
        shape = np.tanh(np.clip(points[:, 0], -8, 8))
        shape[np.abs(shape) < 1e-6] = 1e-6
        log_slack = np.clip(points[:, 1], -25, 25)
        least = np.maximum(-shape * values.max(axis=1)[:, None], -shape * values.min(axis=1)[:, None])
        scale = np.hypot(least * (1 + 1e-12), np.exp(log_slack))
        logs, total, slopes = np.empty_like(shape), np.empty_like(shape), shape / scale
        for part in chunks(len(values), shape.shape[1] * values.shape[1], IN_CACHE):
            terms = slopes[part, :, None] * values[part, None]
            np.log(np.add(terms, 1, out=terms), out=terms)
            logs[part] = (terms @ is_exact[part, :, None])[..., 0]
            terms *= -1 / shape[part, :, None]
            np.exp(np.minimum(terms, 600, out=terms), out=terms)
            total[part] = (terms @ is_present[part, :, None])[..., 0]
        likelihood = -self.counts[rows, None] * np.log(scale * total) - (1 + 1 / shape) * logs
        prior = 2 * log_slack - np.log(scale) + 2 * np.log1p(-(shape**2))
        return self.worth[rows, None] * likelihood + prior, shape, scale, total


def _settled_proposal(series: StandardMaxima) -> tuple[Array, Array]:
    """The middle (series, 2) and the root of the covariance (series, 2, 2), moved until they fit.

    While few points carry all the weight, the weights are flattened, so that the proposal moves by steps.
    """
    count = len(series.values)
    middle, root = np.tile([0.0, -0.5], (count, 1)), np.tile(np.diag([0.3, 0.8]), (count, 1, 1))
    moving = np.ones(count, bool)
    for _ in range(MOST_TRIALS):
        points, log_proposal = _proposed(middle[moving], root[moving], TRIAL_DRAWS)
        log_weights = series.posterior(points, moving)[0] - log_proposal
        weights = scipy.special.softmax(log_weights, axis=1)
        is_poor = _effective_share(weights) < GOOD_SHARE
        while (is_uneven := _effective_share(weights) < GOOD_SHARE / 3).any():
            log_weights[is_uneven] /= 2
            weights[is_uneven] = scipy.special.softmax(log_weights[is_uneven], axis=1)
        middle[moving] = np.sum(weights[:, None] * points, axis=2)
        apart = points - middle[moving, :, None]
        covariance = (weights[:, None] * apart) @ apart.transpose(0, 2, 1)
        root[moving] = np.linalg.cholesky(covariance + 1e-10 * np.eye(2))
        moving[moving] = is_poor
        if not moving.any():
            break
    return middle, root


def _effective_share(weights: Array) -> Array:
    return 1 / (weights.shape[1] * np.sum(weights**2, axis=1))


def _proposed(middle: Array, root: Array, count: int) -> tuple[Array, Array]:
    """Points (series, 2, count), and their log density (count,) up to a constant."""
    standard = _student_points(count)
    return middle[..., None] + root @ standard, -(TAILS + 1) / 2 * np.log1p(standard**2 / TAILS).sum(axis=0)


@cache
def _student_points(count: int) -> Array:
    return scipy.special.stdtrit(TAILS, even_points(count)[:2])
