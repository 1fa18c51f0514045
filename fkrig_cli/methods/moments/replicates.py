"""Mean curves and the covariance between sites, from replicates (Gervini 2022, equations 14–16)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask, ratio
from fkrig_cli.methods.basis.base import SmoothBasis
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.activity import day_factors

SWEEPS = 200
LEAST_EXPOSURE = 0.2
"""A site's own replicates count as at least this share of average ones, however little the others had."""


@dataclass(frozen=True, eq=False)
class Moments:
    """`means` (sites, components), and `departures` (sites, replicates, components) from them.

    The departures are from the means before any shrinkage, the `centres`. They are worked out from the
    sample's `coefficients`, with a row of `filled` for each that was not `observed`. `poisson` (sites,) is
    the mean variance that counting adds to a day; it is zero for sampled curves.
    """

    means: Array
    centres: Array
    poisson: Array
    coefficients: Array
    observed: Mask
    filled: Array

    @cached_property
    def departures(self) -> Array:
        if self.observed.shape[1] == 1:
            return np.broadcast_to(0.0, self.coefficients.shape)
        departures = self.coefficients.copy()
        departures[~self.observed] = self.filled
        departures -= self.centres[:, None]
        departures[:, ~np.any(self.observed, axis=0)] = 0
        return departures

    @cached_property
    def mean_products(self) -> Array:
        """M[j, k] = ∫ μⱼ μₖ."""
        return self.means @ self.means.T

    @cached_property
    def covariance(self) -> Array:
        """Σ[j, k] = ∫ cov(Λⱼ(t), Λₖ(t)) dt, with divisor n, less the Poisson term on the diagonal.

        Subtracting that term drops each event's pairing with itself, as equation 16 requires.
        """
        sites, replicates, _ = self.departures.shape
        rows = self.departures.reshape(sites, -1)
        return rows @ rows.T / replicates - np.diag(self.poisson)


def estimate_moments(sample: Sample) -> Moments:
    """Moments over all the replicates, with those that a site missed filled in from the others."""
    curves = _completed(sample)
    centres = sample.once("means", lambda: _over_replicates(sample, curves))
    means = sample.shrinkage(centres) if sample.shrinkage else centres
    poisson = np.zeros(len(means)) if sample.poisson is None else sample.poisson.mean(axis=1)
    return Moments(means, centres, poisson, sample.coefficients, sample.observed, curves[~sample.observed])


def mean_curves(sample: Sample) -> Array:
    """The `means` of the moments alone."""
    means = unsmoothed_means(sample)
    return sample.shrinkage(means) if sample.shrinkage else means


def unsmoothed_means(sample: Sample) -> Array:
    return sample.once("means", lambda: _over_replicates(sample, _completed(sample)))


def _over_replicates(sample: Sample, curves: Array) -> Array:
    seen = np.any(sample.observed, axis=0)
    return curves[:, 0] if len(seen) == 1 else seen / seen.sum() @ curves


def _completed(sample: Sample) -> Array:
    if sample.observed.all():
        return sample.coefficients
    expected = _scaled_by_day(sample) if sample.is_events else _shifted_by_replicate(sample)
    if sample.are_amounts and not sample.is_events:
        expected = _as_amounts(sample, expected)
    np.copyto(expected, sample.coefficients, where=sample.observed[..., None])
    return expected


def _scaled_by_day(sample: Sample) -> Array:
    """The fit of count = site's level × day's factor.

    A site that opened for the summer is thereby not taken for a busier one.
    """
    assert isinstance(sample.basis, SmoothBasis)
    factors = day_factors(sample.coefficients @ sample.basis.total, sample.observed)
    typical_days = ratio(sample.coefficients.sum(axis=1), (sample.observed @ factors)[:, None])
    return typical_days[:, None] * factors[:, None]


def _shifted_by_replicate(sample: Sample) -> Array:
    """The least-squares fit of curve = site's mean + replicate's effect."""
    seen = sample.observed.astype(float)
    by_site, by_replicate = sample.coefficients.sum(axis=1), sample.coefficients.sum(axis=0)
    effects = np.zeros_like(by_replicate)
    for _ in range(SWEEPS):
        means = ratio(by_site - seen @ effects, seen.sum(axis=1, keepdims=True))
        effects = ratio(by_replicate - seen.T @ means, seen.sum(axis=0)[:, None])
    return means[:, None] + effects


def _as_amounts(sample: Sample, shifted: Array) -> Array:
    """A quiet site does not fall by as much as a busy one, and cannot fall below zero.

    So value = site's mean × replicate's factor is fitted at each time too, and the closer fit is taken.
    """
    basis, seen = sample.basis, sample.observed.astype(float)
    values = np.maximum(basis.values(sample.coefficients, basis.nodes), 0)
    by_site, by_replicate = values.sum(axis=1), values.sum(axis=0)
    factors, least = np.ones_like(by_replicate), LEAST_EXPOSURE * seen.sum(axis=1, keepdims=True)
    for _ in range(SWEEPS):
        means = ratio(by_site, np.maximum(seen @ factors, least))
        factors = ratio(by_replicate, seen.T @ means, otherwise=1.0)
        factors = ratio(factors, factors[np.any(sample.observed, axis=0)].mean(axis=0), otherwise=1.0)
    fits = np.maximum(basis.values(shifted, basis.nodes), 0), means[:, None] * factors
    return basis.project(min(fits, key=lambda fit: np.sum((fit - values)[sample.observed] ** 2)))
