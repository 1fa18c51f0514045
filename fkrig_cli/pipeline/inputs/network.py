"""The result of the smooth stage, on which all others build."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, ratio, squared_norms
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.display import Display
from fkrig_cli.methods.kriging.training import Variable
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.curves import SmoothingOptions, smooth_curves
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.pipeline.inputs.places import NamedPlaces
from fkrig_cli.tables.time_axis import TimeAxis

NEAR_ZERO = 0.2


@dataclass(frozen=True, eq=False)
class Network:
    """The sample with its names, its default output `times` and, for curves, the raw `measurements`.

    The sample and the measurements are on the scale of `transform`.
    """

    sites: NamedPlaces
    replicates: tuple[str, ...]
    sample: Sample
    times: Array
    measurements: Measurements | None = None
    transform: Transform = field(default_factory=Transform)
    axis: TimeAxis | None = None
    """How t relates to the calendar, if the curves came with dates."""

    @property
    def show(self) -> Display:
        return Display(self.sample.basis, self.transform, self.sample.is_events)

    @cached_property
    def band_scale(self) -> Transform:
        """The scale on which a calibrated band is symmetric.

        For events, and for amounts that come near zero but never below, it is the square root. A band then
        grows with the level and is not negative.
        """
        if self.transform != Transform():
            return self.transform
        values = np.zeros(1) if self.measurements is None else self.measurements.values
        return Transform("sqrt" if 0 <= values.min() <= NEAR_ZERO * values.mean() else "none")

    def remainders(self, times: Array) -> Array:
        """What smoothing removed from each site's mean curve at the nearest measured time: (sites, times)."""
        if self.measurements is None:
            return np.zeros((len(self.sites), len(times)))

        def nearest(known: Index) -> Index:
            return known[np.searchsorted((self.times[known][1:] + self.times[known][:-1]) / 2, times)]

        removed = self._removed[:, nearest(np.arange(len(self.times)))]
        for site in np.flatnonzero(np.isnan(removed).any(axis=1)):
            removed[site] = self._removed[site, nearest(np.flatnonzero(~np.isnan(self._removed[site])))]
        return removed

    @cached_property
    def observed_means(self) -> Array:
        """Each site's unsmoothed mean curve at `times`, NaN in its gaps. For events, the mean intensity."""
        means = mean_curves(self.sample)
        if self.measurements is None:
            return self.show(means, self.times)[0]["value"]
        return self.transform.inverse(self.sample.basis.values(means, self.times) + self._removed)

    def squared_errors(self, rows: Index, basis: Basis, predicted: Array, transform: Transform) -> Array:
        """For each of these sites, from its predicted replicates (rows, replicates, components).

        For curves, the mean over its measurements of the squared difference. For events, the mean over
        its open days of ∫ (N − N̂)² dt.
        """
        if self.measurements is None:
            by_day = squared_norms(self.sample.as_scored(predicted - self.sample.coefficients[rows]))
            is_open = self.sample.observed[rows]
            return ratio(np.sum(by_day * is_open, axis=1), is_open.sum(axis=1))
        own = self.measurements.take(rows)
        misses = transform.inverse(own.fitted(basis, predicted)) - self.transform.inverse(own.values)
        site = own.curves // own.replicates
        return ratio(np.bincount(site, misses**2), np.bincount(site))

    def refitted_on(self, rows: Index, options: SmoothingOptions) -> "Network":
        """The network that the smooth stage would have made from these sites alone."""
        sites, sample = self.sites.take(rows), self.sample.take(rows)
        if self.measurements is None:
            return replace(self, sites=sites, sample=sample)
        measurements = self.measurements.take(rows)
        smoothed = smooth_curves(measurements, sites.places, options)
        sample = replace(sample, basis=smoothed.basis, coefficients=smoothed.coefficients)
        return replace(self, sites=sites, sample=sample, measurements=measurements)

    def as_variable(self, name: str) -> Variable:
        return Variable(name, self.sample.places, mean_curves(self.sample))

    def untransformed_sample(self) -> Sample:
        """The smoothed curves on the scale of the data."""
        if self.transform == Transform():
            return self.sample
        basis = self.sample.basis
        curves = basis.project(self.transform.inverse(basis.values(self.sample.coefficients, basis.nodes)))
        return replace(self.sample, coefficients=curves * self.sample.observed[..., None])

    @cached_property
    def _removed(self) -> Array:
        assert self.measurements is not None
        residuals = self.measurements.minus(self.sample.basis, self.sample.coefficients).near(self.times)
        return ratio(np.nansum(residuals, axis=1), np.sum(~np.isnan(residuals), axis=1), otherwise=np.nan)
