"""A network's curves as series through the replicates, and the way back to values at any t.

Measured curves are taken as they were measured, since a gap that smoothing bridged from other sites and
replicates would count as evidence.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array, Index, Mask, interpolate, ratio
from fkrig_cli.methods.basis.sampled import SampledBasis, breaks_in
from fkrig_cli.methods.geometry.angles import Angles
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.trends.expectiles import expectile_curves

MOST_STRETCHES = 100
"""Of t, into which curves on times of their own are gathered."""
SMALL_CHANGE = 1e-5


@dataclass(frozen=True, eq=False)
class CurveCells:
    """Tables are (sites, cells, replicates), with NaN in gaps, and their squares add up to a mean over t.

    They have these `sites` and `replicates` of the network, in this order.
    """

    network: Network
    sites: Index
    replicates: Index

    @cached_property
    def centres(self) -> Array | None:
        """The time of each cell, or None if the cells are basis functions."""
        if (measured := self.network.measurements) is None:
            return None
        if measured.share_times:
            return measured.grid
        count = int(np.clip(np.median(measured.lengths[measured.lengths > 0]) // 2, 2, MOST_STRETCHES))
        return np.asarray(measured.grid[0] + np.ptp(measured.grid) * (np.arange(count) + 0.5) / count)

    @cached_property
    def to_mean(self) -> Array | None:
        """From cells to the mean over t. Densities have none."""
        if self.centres is not None:
            return self._roots
        basis = self.network.sample.basis
        return basis.total / np.sqrt(np.ptp(basis.domain)) if self.network.has_summary else None

    @property
    def is_transformed(self) -> bool:
        return self.centres is not None and self.network.transform.name != "none"

    def table(self, *, in_data_unit: bool = False) -> Array:
        """On the scale of any transform, unless it is to be `in_data_unit`."""
        sample, measured = self.network.sample, self.network.measurements
        if measured is None:
            curves = np.where(sample.observed[..., None], sample.coefficients, np.nan)
            return self._arranged(curves / np.sqrt(np.ptp(sample.basis.domain)))
        if measured.share_times and not isinstance(self.network.show, Angles):
            return self._arranged(self._values(in_data_unit=in_data_unit).table() * self._roots)
        return self._arranged(self._gathered(self._departures(in_data_unit=in_data_unit)) * self._roots)

    def expectile_table(self, level: float) -> Array:
        """Of the departures from each site's mean curve, in the data's unit, where the site measured."""
        assert self.centres is not None
        departures = self._departures(in_data_unit=True)
        curves = expectile_curves(departures, level, self.centres)
        return self._arranged((curves + 0 * self._gathered(departures)) * self._roots)

    def values(self, changes: Array, times: Array) -> Array:
        """Small changes (..., cells) as changes in the value at these times."""
        if self.centres is not None:
            return interpolate(changes / self._roots, self.centres, times)
        sample, show = self.network.sample, self.network.show
        changes = changes * np.sqrt(np.ptp(sample.basis.domain))
        if self.network.has_summary:
            return sample.basis.values(changes, times)
        mean, step = mean_curves(sample).mean(axis=0), SMALL_CHANGE / (np.abs(changes).max() or 1)
        above, below = (show(mean + sign * step * changes, times)[0]["value"] for sign in (1, -1))
        return np.asarray((above - below) / (2 * step))

    def spread(self, by_cell: Array, times: Array) -> Array:
        """A property of the cells at these times. All basis functions have the same gaps."""
        if self.centres is None:
            return np.full(len(times), np.max(by_cell), float)
        return interpolate(by_cell.astype(float), self.centres, times)

    def covers(self, is_known: Mask, times: Array) -> Mask:
        """Which times lie between cells that are known, and not in a break of the record."""
        in_break = (times > self.breaks[:, :1]) & (times < self.breaks[:, 1:])
        return np.asarray((self.spread(is_known, times) == 1) & ~in_break.any(axis=0))

    @cached_property
    def breaks(self) -> Array:
        """The times (breaks, 2) of the cells on either side of each break."""
        if self.centres is None:
            return np.zeros((0, 2))
        before = breaks_in(self.centres)
        return np.column_stack([self.centres[before], self.centres[before + 1]])

    @cached_property
    def _roots(self) -> Array:
        assert self.centres is not None
        widths = SampledBasis(self.centres).widths
        return np.asarray(np.sqrt(widths / widths.sum()))

    def _arranged(self, curves: Array) -> Array:
        return np.ascontiguousarray(np.swapaxes(curves[np.ix_(self.sites, self.replicates)], 1, 2))

    def _values(self, *, in_data_unit: bool) -> Measurements:
        """Smoothed only if the config says how much."""
        network, measured = self.network, self.network.measurements
        assert measured is not None
        if network.smoothing.size or network.smoothing.penalty:
            measured = replace(
                measured, values=measured.fitted(network.sample.basis, network.sample.coefficients)
            )
        if in_data_unit and self.is_transformed:
            return replace(measured, values=network.transform.unlimited_inverse(measured.values))
        return measured

    def _departures(self, *, in_data_unit: bool) -> Measurements:
        """From the site's mean curve. Those of directions are turns, the short way round."""
        network, measured = self.network, self.network.measurements
        assert measured is not None
        means = np.broadcast_to(mean_curves(network.sample)[:, None], network.sample.coefficients.shape)
        if isinstance(network.show, Angles):
            return replace(measured, values=-network.show.misses(measured, means))
        usual = measured.fitted(network.sample.basis, means)
        usual = network.transform.unlimited_inverse(usual) if in_data_unit and self.is_transformed else usual
        return replace(measured, values=self._values(in_data_unit=in_data_unit).values - usual)

    def _gathered(self, measured: Measurements) -> Array:
        """The mean value in each cell: (sites, replicates, cells)."""
        assert self.centres is not None
        count = len(self.centres)
        cells = measured.curves * count + np.searchsorted(
            (self.centres[1:] + self.centres[:-1]) / 2, measured.times
        )
        size = len(measured.lengths) * count
        means = ratio(np.bincount(cells, measured.values, size), np.bincount(cells, minlength=size), np.nan)
        return means.reshape(measured.sites, measured.replicates, count)
