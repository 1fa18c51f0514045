"""The kriging system: factorised once, solved for any number of targets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, ratio, squared_norms
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.models import Variogram

SMALLEST_PIVOT = 1e-11
"""Relative to the sill. Below it, rounding in the covariance would reach the weights."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Kriging at some targets, in coordinates where the sites' residuals are uncorrelated.

    With C = LLᵀ: `white_weights` is Lᵀλ and `white_covariance` is L⁻¹c₀, both (targets, sites).
    `unexplained` (targets,) is the variance that the sites could not predict even with a known drift.
    """

    white_weights: Array
    white_covariance: Array
    unexplained: Array

    @property
    def variance(self) -> Array:
        """E ∫ (prediction − curve)² dt, the trace kriging variance."""
        return self.unexplained + squared_norms(self.white_weights - self.white_covariance)


@dataclass(frozen=True, eq=False)
class KrigingSystem:
    """Minimise λᵀCλ − 2λᵀc₀ subject to Fᵀλ = f₀. A constant drift gives ordinary kriging."""

    sites: Places
    variogram: Variogram
    drift: Drift

    def solve(self, targets: Places) -> Solution:
        lags = self.variogram.lags(targets, self.sites)
        covariance = self._ceiling - self.variogram.structure(lags)
        # The nugget belongs to a site, so a target on a site gets that site's curve back.
        on_site = lags <= 1e-10 * self._extent
        sharing = on_site.sum(axis=1)
        covariance += self.variogram.nugget * ratio(on_site, sharing[:, None])
        white_covariance = self.whiten(covariance.T).T
        basis, triangle = self._white_drift
        wanted = scipy.linalg.solve_triangular(triangle, self.drift.design(targets).T, trans="T").T
        white_weights = white_covariance + (wanted - white_covariance @ basis) @ basis.T
        unexplained = self._ceiling + self.variogram.nugget - squared_norms(white_covariance)
        # Rounding alone can take this below zero, by about 1e-16 of the sill.
        return Solution(
            white_weights, white_covariance, np.where(sharing == 1, 0, np.maximum(unexplained, 0))
        )

    def weights(self, solution: Solution) -> Array:
        """λ, of shape (targets, sites)."""
        return scipy.linalg.solve_triangular(
            self.factor, solution.white_weights.T, lower=True, trans="T", check_finite=False
        ).T

    def whiten(self, columns: Array) -> Array:
        """L⁻¹ times (sites, anything)."""
        return scipy.linalg.solve_triangular(self.factor, columns, lower=True, check_finite=False)

    def drift_coefficients(self, curves: Array) -> Array:
        """The GLS estimate (FᵀC⁻¹F)⁻¹FᵀC⁻¹Y, of shape (drift columns, components)."""
        basis, triangle = self._white_drift
        return scipy.linalg.solve_triangular(triangle, basis.T @ self.whiten(curves))

    def residuals(self, curves: Array) -> Array:
        """The curves less their GLS drift."""
        return curves - self.drift.design(self.sites) @ self.drift_coefficients(curves)

    @cached_property
    def precision(self) -> Array:
        """H = C⁻¹ − C⁻¹F(FᵀC⁻¹F)⁻¹FᵀC⁻¹, the sites' block of the inverse of the whole system."""
        basis, inverse = self._white_drift[0], self.whiten(np.eye(len(self.sites)))
        root = inverse - basis @ (basis.T @ inverse)
        return root.T @ root

    @property
    def factor(self) -> Array:
        """L."""
        return self._factorisation[0]

    @property
    def notes(self) -> list[str]:
        added = self._factorisation[1]
        if not added or self._ceiling + self.variogram.nugget == 0:
            return []
        return [
            f"the {self.variogram.model} covariance is numerically singular at these sites, so {added:.3g} "
            "was added to its diagonal; a nugget avoids this"
        ]

    @cached_property
    def _extent(self) -> float:
        return float(np.ptp(self.sites.flat, axis=0).max())

    @cached_property
    def _ceiling(self) -> float:
        return self.variogram.ceiling(np.array([2 * self._extent / self.variogram.ratio]))

    @cached_property
    def _factorisation(self) -> tuple[Array, float]:
        """L, and the least addition to the diagonal that it needed."""
        covariance = self._ceiling - self.variogram.structure(self.variogram.lags(self.sites, self.sites))
        sill = self._ceiling + self.variogram.nugget
        for added in (0.0, *(sill or 1e-200) * 10.0 ** np.arange(-10, 0)):
            np.fill_diagonal(covariance, sill + added)
            try:
                factor = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
            except scipy.linalg.LinAlgError:
                continue
            if np.diag(factor).min() ** 2 > SMALLEST_PIVOT * sill:
                return factor, float(added)
        raise DataError(
            f"the {self.variogram.model} model with these parameters is not a valid covariance at these "
            "sites. Set variogram.model to exponential, which always is."
        )

    @cached_property
    def _white_drift(self) -> tuple[Array, Array]:
        """Q and R in L⁻¹F = QR."""
        basis, triangle = np.linalg.qr(self.whiten(self.drift.design(self.sites)))
        return basis, triangle
