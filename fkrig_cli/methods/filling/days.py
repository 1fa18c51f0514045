"""A site's intensity on a day that it missed.

It is the site's typical day times the day's factor: how the other sites did at each time of that day, over
what is usual for them. The typical day starts as the one that is kriged from the others. The site's own
events then correct its level, its broad shape, its fine shape and its weekends in turn, each by the ratio
(observed + a) / (expected + a), which is the posterior mean under a gamma prior that is worth a events.
Last, what this leaves of the daily totals is filled like a record of curves, which brings in the sites that
have moved with this one, and its own days nearby.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Map, Mask, chunks, ratio
from fkrig_cli.methods.bands.limits import ROOT_OF_COUNT
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.filling.series import USUAL_SHARES, fill_series
from fkrig_cli.methods.folds import leave_one_out
from fkrig_cli.methods.kriging.auto import fit_auto
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.sample import Sample

PRIOR_EVENTS = (1.0, 4.0, 16.0)
CANDIDATES = tuple((events, adjusted) for adjusted in (False, True) for events in PRIOR_EVENTS)
"""The worth of the kriged site, and whether the daily totals are adjusted."""
BROAD, FINE, OF_FACTORS = 1.5, 0.3, 1.0
"""The standard deviations of the kernels over the time of day, in hours."""
DAILY_VARIANCE = 0.04
"""Of a day's total over its square, besides counting noise. A busy day is worth no more than its inverse."""
SHAPE_OVER_LEVEL = 3
"""Kriged shapes are the more reliable, and are worth this many times as many events."""
LEAST_RATE = 0.03
"""Of the mean intensity, so that a site's own events can raise it where the kriged one is zero."""
FACTOR_EVENTS = 3.0
"""The worth of a broader factor, such as the nearby days', where there are few events or none."""
NEARBY_DAYS = 7


@dataclass(frozen=True, eq=False)
class HourKernels:
    """Values at the basis's nodes, and the events within so many hours of each."""

    basis: Basis

    @cached_property
    def _weights(self) -> Array:
        nodes = self.basis.nodes
        return np.diff(np.r_[self.basis.domain[0], (nodes[1:] + nodes[:-1]) / 2, self.basis.domain[1]])

    @cached_property
    def _matrices(self) -> dict[float, Array]:
        lags = self.basis.nodes[:, None] - self.basis.nodes
        return {
            one: np.exp(-((lags / one) ** 2) / 2) * self._weights[:, None]
            for one in (BROAD, FINE, OF_FACTORS)
        }

    def values(self, coefficients: Array) -> Array:
        return self.basis.values(coefficients, self.basis.nodes)

    def near(self, values: Array, hours: float) -> Array:
        return np.maximum(values @ self._matrices[hours], 0)

    def totals(self, values: Array) -> Array:
        return np.asarray(values @ self._weights)

    def factors(self, events: Array, usual: Array, prior: Array) -> Array:
        """The events over the usual ones around each node. Where there are next to none, the `prior`."""
        events, usual = self.near(events, OF_FACTORS), self.near(usual, OF_FACTORS)
        return np.asarray((events + FACTOR_EVENTS * prior) / (usual + FACTOR_EVENTS))


@dataclass(frozen=True, eq=False)
class DayModel:
    """What the network says, as far as any one site needs it.

    `events` and `usual` (days, nodes) are the sums over the sites that were open of their intensities and of
    their mean ones. `nearby` are the factors of the days around each that are of its kind.
    """

    kernels: HourKernels
    is_weekend: Mask
    events: Array
    usual: Array
    nearby: Array

    @classmethod
    def of(cls, sample: Sample, means: Array, days: Array, is_weekend: Mask) -> Self:
        kernels = HourKernels(sample.basis)
        events, usual = (
            kernels.values(sample.coefficients.sum(axis=0)),
            kernels.values(sample.observed.T @ means),
        )
        nearby = np.empty_like(events)
        for part in chunks(len(days), len(days)):
            apart = np.abs(days[part, None] - days) / NEARBY_DAYS
            weights = (np.exp(-apart) + 1e-6) * np.where(is_weekend[part, None] == is_weekend, 1, 1e-3)
            weights *= sample.observed.any(axis=0)
            seen, expected = (weights / weights.max(axis=1, keepdims=True) @ own for own in (events, usual))
            overall = ratio(np.maximum(kernels.totals(seen), 0), kernels.totals(expected), 1.0)[:, None]
            nearby[part] = kernels.factors(seen, expected, overall)
        return cls(kernels, is_weekend, events, usual, nearby)

    def expected(self, site: "SiteDays") -> Array:
        """The site's intensities on all days, under each of the PRIOR_EVENTS: (priors, days, size)."""
        kernels, own = self.kernels, self.kernels.values(site.coefficients)
        factors = self._factors(
            self.events - own, self.usual - site.observed[:, None] * kernels.values(site.mean)
        )
        kriged = np.maximum(kernels.values(site.kriged), 0)
        start = (kriged + LEAST_RATE * (kriged.mean() or 1e-3)) / (1 + LEAST_RATE) * factors
        rates = [self._corrected(start, own, site.observed, worth) for worth in PRIOR_EVENTS]
        return kernels.basis.project(np.array(rates))

    def _factors(self, events: Array, usual: Array) -> Array:
        kernels = self.kernels
        totals, expected = (np.maximum(kernels.totals(own), 0) for own in (events, usual * self.nearby))
        broadly = self.nearby * ((totals + FACTOR_EVENTS) / (expected + FACTOR_EVENTS))[:, None]
        return kernels.factors(events, usual, broadly)

    def _corrected(self, rates: Array, own: Array, observed: Mask, worth: float) -> Array:
        kernels = self.kernels
        totals, seen = kernels.totals(rates[observed]), kernels.totals(own[observed])
        weight = 1 / (1 + DAILY_VARIANCE * seen.mean())
        rates = rates * (weight * max(seen.sum(), 0) + worth) / (weight * totals.sum() + worth)

        def correction(days: Mask, hours: float) -> Array:
            seen, expected = (kernels.near((days & observed) @ one, hours) for one in (own, rates))
            return (seen + SHAPE_OVER_LEVEL * worth) / (expected + SHAPE_OVER_LEVEL * worth)

        total = kernels.totals(rates[observed]).sum()
        for hours in (BROAD, FINE):
            rates *= correction(observed, hours)
        rates *= ratio(total, kernels.totals(rates[observed]).sum())
        if 0 < np.sum(self.is_weekend & observed) < observed.sum():
            for kind in (self.is_weekend, ~self.is_weekend):
                rates[kind] *= correction(kind, BROAD)
        return rates


@dataclass(frozen=True, eq=False)
class SiteDays:
    """One site's `coefficients` (days, size), its `mean` day, and the one `kriged` from the others."""

    coefficients: Array
    observed: Mask
    mean: Array
    kriged: Array


@dataclass(frozen=True, eq=False)
class DayCandidates:
    """`adjustments` (days, sites) are the factors that the sites' other daily totals suggest."""

    model: DayModel
    sites: list[SiteDays]
    adjustments: Array

    @classmethod
    def of(cls, sample: Sample, days: Array, is_weekend: Mask, cycle: int, run: Map = map) -> Self:
        """`days` count the replicates' days from any origin. Their totals repeat every `cycle` replicates."""
        moments = estimate_moments(sample)
        stack = fit_auto(Training(sample, moments, MethodOptions()))
        kriged = stack.held_out(leave_one_out(stack.sites, len(stack.sites))).means
        model = DayModel.of(sample, moments.centres, days, is_weekend)
        sites = list(map(SiteDays, sample.coefficients, sample.observed, moments.centres, kriged))
        totals = [model.expected(site)[len(PRIOR_EVENTS) // 2] @ sample.basis.total for site in sites]
        expected, seen = (
            np.maximum(np.transpose(totals), 0),
            np.maximum(sample.coefficients @ sample.basis.total, 0),
        )
        left = np.where(sample.observed.T, ROOT_OF_COUNT.difference(seen.T, expected), np.nan)
        centre = ROOT_OF_COUNT.forward(expected)
        shift = fill_series(left - np.nanmean(left, axis=0), sample.places, cycle, USUAL_SHARES, run)[0]
        return cls(model, sites, np.maximum(1 + shift / centre, 0) ** 2)

    def at(self, site: int) -> Array:
        """Each candidate's intensities: (days, candidates, size)."""
        return candidates_of(self.model, self.sites[site], self.adjustments[:, site])


def candidates_of(model: DayModel, site: SiteDays, adjustments: Array) -> Array:
    plain = np.swapaxes(model.expected(site), 0, 1)
    return np.concatenate([plain, plain * adjustments[:, None, None]], axis=1)
