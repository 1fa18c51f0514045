"""Sampled curves before smoothing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.basis.base import Basis


@dataclass(frozen=True, eq=False)
class Measurements:
    """One row per value, sorted by curve and then by time, with no time repeated within a curve.

    A curve's number is `site * replicates + replicate`.
    """

    sites: int
    replicates: int
    curves: Index
    times: Array
    values: Array

    @cached_property
    def grid(self) -> Array:
        """Every time at which something was measured."""
        first = self.times[: self.lengths.max()]
        is_shared = len(self.times) == len(self.lengths) * len(first) and np.all(
            self.times.reshape(-1, len(first)) == first
        )
        if is_shared:
            return first
        ordered = np.sort(self.times)
        return ordered[np.r_[True, ordered[1:] != ordered[:-1]]]

    @cached_property
    def columns(self) -> Index:
        """Each row's position in the grid."""
        return np.searchsorted(self.grid, self.times)

    @cached_property
    def lengths(self) -> Index:
        """Values per curve, of shape (sites · replicates,)."""
        return np.bincount(self.curves, minlength=self.sites * self.replicates)

    @property
    def observed(self) -> Mask:
        return self.lengths.reshape(self.sites, self.replicates) > 0

    @property
    def share_times(self) -> bool:
        """Whether the curves lie on one grid, gaps aside: the longest has over half of all times."""
        return bool(2 * self.lengths.max() > len(self.grid))

    def measured_shares(self) -> Array:
        """How much of each site's curves rests on its own values, from 0 to 1.

        On a shared grid it is the share of the times. Otherwise it is the share of even stretches of t that
        hold a value, relative to the typical site.
        """
        if self.share_times:
            shares = self.lengths / len(self.grid)
        else:
            count = int(np.clip(np.median(self.lengths[self.lengths > 0]) / 2, 2, 50))
            stretches = np.minimum((self.times - self.grid[0]) / np.ptp(self.grid) * count, count - 1)
            filled = np.unique(self.curves * count + stretches.astype(np.intp)) // count
            shares = np.bincount(filled, minlength=len(self.lengths)) / count
        by_site = shares.reshape(self.sites, -1).sum(axis=1) / self.observed.sum(axis=1)
        return by_site if self.share_times else np.minimum(by_site / np.median(by_site), 1)

    def each_curve(self) -> Iterator[tuple[int, slice]]:
        """The number and the rows of every curve that has values."""
        ends = np.cumsum(self.lengths)
        for curve in np.flatnonzero(self.lengths):
            yield int(curve), slice(ends[curve] - self.lengths[curve], ends[curve])

    @property
    def is_complete(self) -> bool:
        """Whether every curve has a value at every time."""
        return len(self.values) == len(self.lengths) * len(self.grid)

    def by_times(self) -> list[tuple[Index, Array, Array]]:
        """Curves grouped by their times: curve numbers, times, and values (curves, times)."""
        if self.is_complete:
            return [(np.arange(len(self.lengths)), self.grid, self.values.reshape(-1, len(self.grid)))]
        groups: dict[bytes, list[tuple[int, slice]]] = {}
        for curve, rows in self.each_curve():
            groups.setdefault(self.times[rows].tobytes(), []).append((curve, rows))
        return [
            (
                np.array([curve for curve, _ in members]),
                self.times[members[0][1]],
                np.stack([self.values[rows] for _, rows in members]),
            )
            for members in groups.values()
        ]

    def table(self) -> Array:
        """Values on the grid, of shape (sites, replicates, grid), with NaN in the gaps."""
        return self.near(self.grid)

    def fitted(self, basis: Basis, coefficients: Array) -> Array:
        """For each row, the value of its curve in `coefficients` (sites, replicates, components)."""
        flat = coefficients.reshape(self.sites * self.replicates, -1)
        if not self.is_complete and 2 * len(self.values) > len(flat) * len(self.grid):
            return basis.values(flat, self.grid)[self.curves, self.columns]
        fitted = np.empty_like(self.values)
        starts = np.cumsum(self.lengths) - self.lengths
        for curves, times, _ in self.by_times():
            fitted[starts[curves, None] + np.arange(len(times))] = basis.values(flat[curves], times)
        return fitted

    def minus(self, basis: Basis, coefficients: Array) -> Self:
        """The residuals from those curves."""
        return replace(self, values=self.values - self.fitted(basis, coefficients))

    def near(self, times: Array) -> Array:
        """Each value at the nearest of `times`: (sites, replicates, times), and NaN where none falls."""
        if self.is_complete and np.array_equal(times, self.grid):
            return self.values.reshape(self.sites, self.replicates, -1)
        table = np.full((self.sites * self.replicates, len(times)), np.nan)
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, self.grid)
        table[self.curves, nearest[self.columns]] = self.values
        return table.reshape(self.sites, self.replicates, -1)

    def take(self, sites: Index) -> Self:
        """The measurements at some sites, which must be listed in rising order."""
        counts = self.lengths.reshape(self.sites, -1).sum(axis=1)
        skipped = (np.cumsum(counts)[sites] - np.cumsum(counts[sites])).repeat(counts[sites])
        kept = np.arange(len(skipped)) + skipped
        curves = (
            np.arange(len(sites)).repeat(counts[sites]) * self.replicates
            + self.curves[kept] % self.replicates
        )
        return replace(
            self, sites=len(sites), curves=curves, times=self.times[kept], values=self.values[kept]
        )
