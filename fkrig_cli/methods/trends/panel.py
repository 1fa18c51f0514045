"""Series through the replicates, one for each site and cell, each with its own gaps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, chunks, ratio, squared_norms

NEGLIGIBLE = 1e-10
"""A share of a sum of squares that is only rounding."""


@dataclass(frozen=True)
class Evidence:
    """A test's outcome. `calibration` says where its p-value comes from."""

    statistic: float
    p_value: float
    calibration: str


def simulated_p(statistic: float, null: Array) -> float:
    """The observed value counts as one more draw, and so do its ties."""
    return float((1 + np.sum(null >= statistic * (1 - 1e-10))) / (1 + len(null)))


@dataclass(frozen=True, eq=False)
class SeriesPanel:
    """`values` (sites, cells, replicates): departures from each series' own mean, and zero in its gaps.

    A cell is a time or a basis function, scaled so that squares add up to ∫ x² dt. The series at a site and
    cell was measured where the row `kinds[site, cell]` of `masks` (patterns, replicates) is true.
    """

    values: Array
    masks: Mask
    kinds: Index

    @classmethod
    def of(cls, table: Array) -> Self:
        """From (sites, cells, replicates), with NaN in the gaps."""
        measured = ~np.isnan(table)
        rows = measured.reshape(-1, table.shape[2])
        packed = np.ascontiguousarray(np.packbits(rows, axis=1))
        _, firsts, kinds = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
        # Taking off a value of the series first leaves one that never changes at exactly zero.
        values = np.where(measured, table - np.fmin.reduce(table, axis=2, keepdims=True), 0)
        values -= measured * ratio(values.sum(axis=2), measured.sum(axis=2))[..., None]
        return cls(values, rows[firsts], kinds.reshape(table.shape[:2]))

    @property
    def measured(self) -> Mask:
        return self.masks[self.kinds]

    @property
    def replicates(self) -> int:
        return int(self.masks.shape[1])

    def weighted(self, weights: Array) -> Self:
        """With each site's squares multiplied by its weight."""
        return replace(self, values=self.values * np.sqrt(weights)[:, None, None])

    def fit(self, *regressors: Array) -> "PanelFit":
        """Least squares for each series by itself. Regressors are (replicates,) or (replicates, count)."""
        design = orthonormal(np.column_stack(regressors))
        products = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
        squares, turns = np.linalg.eigh((self.masks @ products).reshape(len(self.masks), design.shape[1], -1))
        is_real = squares > NEGLIGIBLE * squares[:, -1:]
        turns *= ratio(is_real, np.sqrt(np.abs(squares)))[:, None]
        return PanelFit(self, design, self.masks[..., None] * (design @ turns))


def orthonormal(design: Array) -> Array:
    """Orthonormal columns that span those of (replicates, regressors)."""
    axes, lengths, _ = np.linalg.svd(ratio(design, np.linalg.norm(design, axis=0)), full_matrices=False)
    return np.asarray(axes[:, lengths > NEGLIGIBLE])


@dataclass(frozen=True, eq=False)
class PanelFit:
    """`axes` (patterns, replicates, regressors) are orthonormal, or zero, on each pattern's replicates."""

    panel: SeriesPanel
    design: Array
    """The same for a series without gaps."""
    axes: Array

    def left_of(self, values: Array) -> Array:
        """The residuals of any series (sites, cells, replicates) that are zero in the panel's gaps."""
        if len(self.axes) == 1:
            return values - values @ self.axes[0] @ self.axes[0].T
        left = np.empty_like(values)
        for sites in chunks(len(values), values.shape[1] * self.axes[0].size):
            axes = self.axes[self.panel.kinds[sites]]
            fitted = axes @ np.swapaxes(values[sites, :, None] @ axes, 2, 3)
            left[sites] = values[sites] - fitted[..., 0]
        return left

    def adjusted(self, regressor: Array) -> Array:
        """What the fit leaves of a regressor (replicates,), in each pattern: (patterns, replicates)."""
        regressor = regressor - regressor.mean()
        left = self.panel.masks * regressor - (self.axes @ (regressor @ self.axes)[..., None])[..., 0]
        return np.asarray(left * (squared_norms(left) > NEGLIGIBLE * regressor @ regressor)[:, None])

    @cached_property
    def residuals(self) -> Array:
        return self.left_of(self.panel.values)

    @cached_property
    def shares(self) -> Array:
        """Of the noise's variance that each residual keeps: (patterns, replicates)."""
        shares: Array = self.panel.masks - squared_norms(self.axes)
        return np.asarray(shares * (shares > 1e-6))

    @cached_property
    def freedom(self) -> Array:
        """The residual degrees of freedom of each series: (sites, cells)."""
        return np.asarray(np.rint(self.shares.sum(axis=1))[self.panel.kinds])

    @cached_property
    def site_variances(self) -> Array:
        """(sites,), as a mean over the cells."""
        return ratio(squared_norms(self.residuals).sum(axis=1), self.freedom.sum(axis=1))

    def exposures(self, lags: Index, weights: Array) -> Array:
        """For independent noise, E ½ Σₙ (rₙ₊ₕ − rₙ)² as a share of E Σₙ rₙ², at each lag h.

        It is a mean over the series, with these `weights` (sites, cells).
        """
        freedom = self.shares.sum(axis=1)
        by_pattern = np.bincount(self.panel.kinds.ravel(), weights.ravel(), len(freedom))
        halves = [
            (self.shares[:, lag:] + self.shares[:, :-lag]).sum(axis=1) / 2
            + np.einsum("pnk,pnk->p", self.axes[:, lag:], self.axes[:, :-lag])
            for lag in lags
        ]
        return ratio(np.array(halves) @ ratio(by_pattern, freedom), by_pattern.sum(), otherwise=1.0)


def leading_axes(rows: Array, count: int) -> tuple[Array, Array]:
    """The `count` largest sums of squares of rows (..., size) along any axes, and those axes (count, size).

    Axes along which nothing varies are left out.
    """
    rows = rows.reshape(-1, rows.shape[-1])
    if min(rows.shape) > max(500, 4 * count):
        start = np.random.default_rng(0).standard_normal(min(rows.shape))
        _, lengths, axes = scipy.sparse.linalg.svds(rows, count, v0=start)
        squares = lengths**2
    elif len(rows) >= rows.shape[1]:
        squares, columns = np.linalg.eigh(rows.T @ rows)
        axes = columns.T
    else:
        squares, mixtures = np.linalg.eigh(rows @ rows.T)
        squares = squares[-count:]
        axes = ratio(mixtures[:, -count:].T @ rows, np.sqrt(np.abs(squares))[:, None])
    order = np.argsort(-squares)[:count]
    order = order[squares[order] > NEGLIGIBLE * squares.max()]
    return squares[order], axes[order]
