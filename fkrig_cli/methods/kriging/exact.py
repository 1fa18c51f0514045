"""Kriging from all sites: one factorisation, solved for any number of targets."""

from functools import cached_property, partial

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, squared_norms
from fkrig_cli.methods.kriging.system import KrigingSystem, Solution
from fkrig_cli.methods.moments.drift import drift_over
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.validation.folds import Folds, scored_in

STRIP = 256
"""Products with L⁻¹ go by strips of this many sites, which skips its zeros."""


class ExactSystem(KrigingSystem):
    """It works where the sites' residuals are uncorrelated: a solution's `loadings` are Lᵀλ."""

    def solve(self, targets: Places) -> Solution:
        """LAPACK's triangular solve would hold the interpreter lock, so L⁻¹ is multiplied by instead."""
        white, on_one = np.empty((len(targets), len(self.sites))), np.empty(len(targets), bool)
        for part in chunks(len(targets), len(self.sites), 100_000):
            white[part], on_one[part] = self._target_covariance(
                self.variogram.lags(targets.take(part), self.sites)
            )
        for strip in reversed(list(chunks(len(self.sites), 1, STRIP))):
            white[:, strip] = white[:, : strip.stop] @ self._inverse[strip, : strip.stop].T
        basis, triangle = self.white_drift
        gap = np.linalg.solve(triangle.T, self.drift.design(targets).T).T - white @ basis
        unexplained = self._unexplained(squared_norms(white), on_one)
        for part in chunks(len(targets), len(self.sites), 100_000):
            white[part] += gap[part] @ basis.T
        return Solution(white, gap, unexplained)

    def prepared(self, curves: Array) -> Array:
        return self.whiten(curves)

    def weights(self, solution: Solution) -> Array:
        return solution.loadings @ self._inverse

    def held_out(self, folds: Folds) -> tuple[Array, Array]:
        """For hidden sites B, the errors are H_BB⁻¹ (HY)_B and their covariance is H_BB⁻¹ (Dubrule 1983).

        H_BB is singular where the kept sites do not determine the drift, as when a category is hidden
        whole. Such a fold is solved afresh, without the columns at fault.
        """
        scored, singular = scored_in(folds), 1e-9 * squared_norms(self._root).max()
        is_few = 4 * sum(len(fold.hidden) for fold in folds) < len(self.sites)

        def rows_of_h(rows: Index) -> Array:
            return self._root[rows] @ self._root.T if is_few else self._precision[rows]

        weights = rows_of_h(scored)
        diagonal = weights[np.arange(len(scored)), scored]
        variance = 1 / np.where(diagonal > singular, diagonal, np.inf)
        weights *= -variance[:, None]
        weights[np.arange(len(scored)), scored] = 0
        for fold in folds:
            own = scored.searchsorted(fold.scored)
            if len(fold.hidden) == 1 and variance[own[0]]:
                continue
            precision, kept = rows_of_h(fold.hidden), fold.kept
            values, vectors = np.linalg.eigh(precision[:, fold.hidden])
            if values[0] > singular:
                among_hidden = fold.hidden.searchsorted(fold.scored)
                covariance = (vectors[among_hidden] / values) @ vectors.T
                weights[own] = -covariance @ precision * kept
                variance[own] = covariance[np.arange(len(own)), among_hidden]
            else:
                sites = self.sites.take(kept)
                afresh = ExactSystem(sites, self.variogram, drift_over(sites, self.drift.terms, strict=False))
                solution, weights[own] = afresh.solve(self.sites.take(fold.scored)), 0
                weights[np.ix_(own, kept)], variance[own] = afresh.weights(solution), solution.variance
        return weights, variance

    def whiten(self, columns: Array) -> Array:
        return scipy.linalg.solve_triangular(self.factor, columns, lower=True, check_finite=False)

    def colour(self, columns: Array, *, transposed: bool = False) -> Array:
        return (self.factor.T if transposed else self.factor) @ columns

    @property
    def factor(self) -> Array:
        """L."""
        return self._factorisation[0]

    @property
    def added(self) -> float:
        return self._factorisation[1]

    @cached_property
    def _precision(self) -> Array:
        """H = C⁻¹ − C⁻¹F(FᵀC⁻¹F)⁻¹FᵀC⁻¹, the sites' block of the inverse of the whole system."""
        return self._root @ self._root.T

    @cached_property
    def _root(self) -> Array:
        basis = self.white_drift[0]
        return self._inverse.T - (self._inverse.T @ basis) @ basis.T

    @cached_property
    def _inverse(self) -> Array:
        return scipy.linalg.lapack.dtrtri(self.factor, lower=True)[0]

    @cached_property
    def _factorisation(self) -> tuple[Array, float]:
        """Only one triangle of C is filled in, and LAPACK reads it as the lower one."""
        covariance = np.zeros((len(self.sites),) * 2)
        for part in chunks(len(self.sites), len(self.sites), 100_000):
            lags = self.variogram.lags(self.sites.take(part), self.sites.take(slice(part.start, None)))
            covariance[part, part.start :] = self._covariance(lags)
        return self._factorised(covariance.T, partial(scipy.linalg.cholesky, lower=True, check_finite=False))
