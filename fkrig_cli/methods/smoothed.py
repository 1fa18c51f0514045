"""A sample together with what it was smoothed from, and the way to show it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, ratio
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.geometry.angles import Angles, Circle, smooth_angles
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.moments.replicates import mean_curves, unsmoothed_means
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.bridging import Bridging
from fkrig_cli.methods.smoothing.curves import SmoothedCurves, SmoothingOptions, smooth_curves
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.twins import twin_labels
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

    @property
    def are_amounts(self) -> bool:
        """Whether nothing that is shown can be negative: events, counts, rain, pollution."""
        return self.sample.is_events or self.transform.least == 0

    @cached_property
    def distinct_places(self) -> int:
        return int(twin_labels(self.sample.places).max()) + 1

    @cached_property
    def band_scale(self) -> Transform:
        """The scale on which errors are calibrated.

        For events, and for amounts that come near zero, it is the square root, on which the errors at low
        and at high values are more alike.
        """
        if self.sample.is_events:
            return Transform("sqrt")
        values = self.measurements.values if self.measurements and self.sample.are_amounts else None
        is_near_zero = values is not None and values.min() <= NEAR_ZERO * values.mean()
        return Transform("sqrt") if is_near_zero else self.transform

    @property
    def has_summary(self) -> bool:
        """Whether a curve's mean over t means something, as it does not for densities, matrices or angles."""
        return self.show.has_level and not isinstance(self.transform, Circle)

    @cached_property
    def time_shares(self) -> Array:
        """Of the `times` in a mean over t. Each measured time stands for a whole step, and for no break."""
        widths = SampledBasis(self.times).widths
        if self.sample.is_events:
            widths[[0, -1]] /= 2
        return np.asarray(widths / widths.sum())

    def remainders(self, times: Array) -> Array:
        """What smoothing removed from each site's mean curve at the nearest measured time: (sites, times)."""
        if self.sample.shrinkage:
            means = unsmoothed_means(self.sample)
            return self.sample.basis.values(means - self.sample.shrinkage(means), times)
        if self.measurements is None:
            return np.zeros((len(self.sample.places), len(times)))

        def nearest(known: Index) -> Index:
            return known[np.searchsorted((self.times[known][1:] + self.times[known][:-1]) / 2, times)]

        removed = self._removed[:, nearest(np.arange(len(self.times)))]
        for site in np.flatnonzero(np.isnan(removed).any(axis=1)):
            removed[site] = self._removed[site, nearest(np.flatnonzero(~np.isnan(self._removed[site])))]
        return removed

    @cached_property
    def removed_variance(self) -> float:
        """The mean square of the `remainders`."""
        if isinstance(self.sample.basis, SampledBasis):
            return 0.0
        return float(np.mean(self.remainders(self.times) ** 2))

    @cached_property
    def observed_means(self) -> Array:
        """Each site's unsmoothed mean curve at `times`, NaN in its gaps. For events, the mean intensity."""
        if self.measurements is None:
            return self.show(unsmoothed_means(self.sample), self.times)[0]["value"]
        if isinstance(self.show, Angles):
            return self.show.mean_of(self.measurements, self.times)
        smoothed = self.sample.basis.values(mean_curves(self.sample), self.times)
        return self.transform.inverse(smoothed + self._removed)

    @cached_property
    def greatest_size(self) -> float:
        return float(np.nanmax(np.abs(self.observed_means)))

    def scorer(self, rows: Index) -> Callable[[Geometry, Array], Array]:
        """From these sites' predicted replicates (rows, replicates, components) to their squared errors.

        For curves, the mean over its measurements of the squared difference. Otherwise, the mean over
        its replicates of the geometry's squared distance, which for events is ∫ (N − N̂)² dt.
        """
        if self.measurements is None:
            curves, is_open = self.sample.coefficients[rows], self.sample.observed[rows]

            def by_replicates(geometry: Geometry, predicted: Array) -> Array:
                distances = geometry.squared_distances(predicted, self.show, curves)
                return ratio(np.sum(distances * is_open, axis=1), is_open.sum(axis=1))

            return by_replicates
        own = self.measurements.take(rows)
        observed = replace(own, values=self.transform.unlimited_inverse(own.values))
        site = own.curves // own.replicates
        counts = np.bincount(site)
        return lambda geometry, predicted: ratio(
            np.bincount(site, geometry.misses(observed, predicted) ** 2), counts
        )

    def refitted_on(self, rows: Index, options: SmoothingOptions) -> "Smoothed":
        """What the smooth stage would have made from these sites alone."""
        if self.measurements is not None:
            places, measurements = self.sample.places.take(rows), self.measurements.take(rows)
            sample, geometry, _ = smooth_measurements(measurements, places, self.transform, options)
            return Smoothed(sample, geometry, self.times, measurements).with_vertical(options.vertical)
        sample = self.sample.take(rows)
        geometry, coefficients = self.show.refitted(sample.coefficients)
        sample = replace(sample, basis=geometry.basis, coefficients=coefficients)
        return Smoothed(sample, geometry, self.times).with_vertical(options.vertical)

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
        if self.measurements is None or self.transform.name == "none":
            return self
        basis = self.sample.basis
        curves = basis.project(self.show(self.sample.coefficients, basis.nodes)[0]["value"])
        sample = replace(
            self.sample, coefficients=curves * self.sample.observed[..., None], are_amounts=self.are_amounts
        )
        if sample.bridging:
            sample = replace(sample, bridging=replace(sample.bridging, back=self.transform))
        return replace(self, sample=sample, show=Geometry(basis, Transform(least=self.transform.least)))

    @cached_property
    def _removed(self) -> Array:
        assert self.measurements is not None
        if isinstance(self.show, Angles):
            left = replace(
                self.measurements, values=-self.show.misses(self.measurements, self.sample.coefficients)
            )
        else:
            left = self.measurements.minus(self.sample.basis, self.sample.coefficients)
        residuals = left.near(self.times)
        return ratio(np.nansum(residuals, axis=1), np.sum(~np.isnan(residuals), axis=1), otherwise=np.nan)


def smooth_measurements(
    measurements: Measurements, places: Places, scale: Transform, options: SmoothingOptions
) -> tuple[Sample, Geometry, SmoothedCurves]:
    """From values on the `scale`. The third result tells how the smoothing went."""
    geometry: Geometry
    if isinstance(scale, Circle):
        geometry, smoothed = smooth_angles(measurements, places, scale, options)
    else:
        smoothed = smooth_curves(measurements, places, options)
        geometry = Geometry(smoothed.basis, scale.limited_for(measurements.values, amounts=options.amounts))
    are_amounts = geometry.scale == Transform(least=0.0)
    sample = Sample(
        places, smoothed.basis, smoothed.coefficients, measurements.observed, are_amounts=are_amounts
    )
    if smoothed.bridged and not isinstance(scale, Circle):
        sample = replace(sample, bridging=Bridging(measurements, smoothed.penalty, smoothed.only_long_gaps))
    return sample, geometry, smoothed
