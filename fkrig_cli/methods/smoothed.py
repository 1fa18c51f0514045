"""A sample together with what it was smoothed from, and the way to show it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, ratio
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.curves import SmoothingOptions, smooth_curves
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.methods.variogram.vertical import vertical_factor

NEAR_ZERO = 0.2


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The `sample`, the geometry that can `show` it, and its default output `times`.

    Sampled curves keep their raw `measurements`, on the geometry's scale.
    """

    sample: Sample
    show: Geometry
    times: Array
    measurements: Measurements | None = None

    @property
    def transform(self) -> Transform:
        return self.show.scale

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
            return np.zeros((len(self.sample.places), len(times)))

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

    def squared_errors(self, rows: Index, geometry: Geometry, predicted: Array) -> Array:
        """For each of these sites, from its predicted replicates (rows, replicates, components).

        For curves, the mean over its measurements of the squared difference. Otherwise, the mean over
        its replicates of the geometry's squared distance, which for events is ∫ (N − N̂)² dt.
        """
        if self.measurements is None:
            by_day = geometry.squared_distances(predicted, self.show, self.sample.coefficients[rows])
            is_open = self.sample.observed[rows]
            return ratio(np.sum(by_day * is_open, axis=1), is_open.sum(axis=1))
        own = self.measurements.take(rows)
        misses = geometry.scale.inverse(own.fitted(geometry.basis, predicted)) - self.transform.inverse(
            own.values
        )
        site = own.curves // own.replicates
        return ratio(np.bincount(site, misses**2), np.bincount(site))

    def refitted_on(self, rows: Index, options: SmoothingOptions) -> "Smoothed":
        """What the smooth stage would have made from these sites alone."""
        sample, measurements = self.sample.take(rows), None
        geometry, coefficients = self.show.refitted(sample.coefficients)
        if self.measurements is not None:
            measurements = self.measurements.take(rows)
            smoothed = smooth_curves(measurements, sample.places, options)
            geometry, coefficients = replace(geometry, basis=smoothed.basis), smoothed.coefficients
        sample = replace(sample, basis=geometry.basis, coefficients=coefficients)
        return Smoothed(sample, geometry, self.times, measurements).with_vertical(options.vertical)

    def with_vertical(self, factor: float | None) -> Self:
        """With z stretched by this factor, or by the likeliest."""
        if self.sample.places.heights is None:
            return self
        places = replace(
            self.sample.places,
            vertical=factor or vertical_factor(self.sample.places, mean_curves(self.sample)),
        )
        return replace(self, sample=replace(self.sample, places=places))

    def untransformed(self) -> Self:
        """With the smoothed measurements on the scale of the data."""
        if self.measurements is None or self.transform == Transform():
            return self
        basis = self.sample.basis
        curves = basis.project(self.show(self.sample.coefficients, basis.nodes)[0]["value"])
        return replace(
            self,
            sample=replace(self.sample, coefficients=curves * self.sample.observed[..., None]),
            show=Geometry(basis),
        )

    @cached_property
    def _removed(self) -> Array:
        assert self.measurements is not None
        residuals = self.measurements.minus(self.sample.basis, self.sample.coefficients).near(self.times)
        return ratio(np.nansum(residuals, axis=1), np.sum(~np.isnan(residuals), axis=1), otherwise=np.nan)
