"""What every kriging system offers, whether it draws on all sites or on the nearest."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask, Weights, squared_norms
from fkrig_cli.methods.dense import repair_notes, without_round_off
from fkrig_cli.methods.folds import Folds
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.models import Variogram


@dataclass(frozen=True, eq=False)
class Solution:
    """Kriging at some targets. `loadings` times the system's `prepared` curves are the predictions.

    The error has two independent parts. `unexplained` (targets,) is the variance that the sites could not
    predict even with a known drift. `gap` (targets, drift columns) multiplies the whitened error of the
    drift's estimate.
    """

    loadings: Weights
    gap: Array
    unexplained: Array

    @property
    def variance(self) -> Array:
        """E ∫ (prediction − curve)² dt, the trace kriging variance."""
        return self.unexplained + squared_norms(self.gap)


@dataclass(frozen=True, eq=False)
class KrigingSystem(ABC):
    """Minimise λᵀCλ − 2λᵀc₀ subject to Fᵀλ = f₀. A constant drift gives ordinary kriging. C = LLᵀ."""

    sites: Places
    variogram: Variogram
    drift: Drift

    @abstractmethod
    def solve(self, targets: Places) -> Solution: ...

    @abstractmethod
    def prepared(self, curves: Array) -> Array: ...

    @abstractmethod
    def weights(self, solution: Solution) -> Weights:
        """λ, of shape (targets, sites)."""

    @abstractmethod
    def held_out(self, folds: Folds) -> tuple[Weights, Array]:
        """The weights and the variance of each scored site, from the sites that its fold keeps."""

    @abstractmethod
    def whiten(self, columns: Array) -> Array:
        """L⁻¹ times (sites, anything)."""

    @abstractmethod
    def colour(self, columns: Array, *, transposed: bool = False) -> Array:
        """L, or Lᵀ, times (sites, anything)."""

    @property
    @abstractmethod
    def added(self) -> float:
        """The least addition to C's diagonal that lets it be factorised."""

    def drift_coefficients(self, curves: Array) -> Array:
        """The GLS estimate (FᵀC⁻¹F)⁻¹FᵀC⁻¹Y, of shape (drift columns, components)."""
        basis, triangle = self.white_drift
        return scipy.linalg.solve_triangular(triangle, basis.T @ self.whiten(curves))

    def residuals(self, curves: Array) -> Array:
        """The curves less their GLS drift."""
        return curves - self.design @ self.drift_coefficients(curves)

    @cached_property
    def design(self) -> Array:
        return self.drift.design(self.sites)

    @cached_property
    def white_drift(self) -> tuple[Array, Array]:
        """Q and R in L⁻¹F = QR."""
        basis, triangle = np.linalg.qr(self.whiten(self.design))
        return basis, triangle

    @property
    def notes(self) -> list[str]:
        return repair_notes(self.variogram.model, self.added)

    def _covariance(self, lags: Array) -> Array:
        """Between different places."""
        covariance = self.variogram.structure(lags)
        return np.subtract(self._ceiling, covariance, out=covariance)

    def _target_covariance(self, lags: Array) -> tuple[Array, Mask]:
        """c₀ from lags (targets, sites), and whether each target is on a site and on no other.

        The nugget belongs to a site, so such a target gets that site's curve back.
        """
        covariance, on_one = self._covariance(lags), np.zeros(len(lags), bool)
        rows = np.flatnonzero(lags.min(axis=1) <= 1e-10 * self._extent)
        on_site = lags[rows] <= 1e-10 * self._extent
        covariance[rows] += self.variogram.nugget * on_site / on_site.sum(axis=1, keepdims=True)
        on_one[rows] = on_site.sum(axis=1) == 1
        return covariance, on_one

    def _unexplained(self, explained: Array, on_one: Mask) -> Array:
        return without_round_off(
            np.where(on_one, 0, self._sill - explained), self._sill, self.variogram.model
        )

    @property
    def _sill(self) -> float:
        return self._ceiling + self.variogram.nugget

    @cached_property
    def _extent(self) -> float:
        return float(np.ptp(self.sites.with_heights(self.sites.flat), axis=0).max())

    @cached_property
    def _ceiling(self) -> float:
        return self.variogram.ceiling(np.array([2 * self._extent / self.variogram.ratio]))
