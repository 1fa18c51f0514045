"""Kriging from all sites: one factorisation, solved for any number of targets."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, chunks, squared_norms
from fkrig_cli.methods.dense import DenseSolver, factorised
from fkrig_cli.methods.folds import Folds, scored_in
from fkrig_cli.methods.kriging.system import KrigingSystem, Solution
from fkrig_cli.methods.registry import MOST_EXACT
from fkrig_cli.methods.space.places import Places

FEWEST_KEPT = 500
_LATEST: dict[Hashable, tuple[Array, float]] = {}


class ExactSystem(KrigingSystem):
    """It works where the sites' residuals are uncorrelated: a solution's `loadings` are Lᵀλ."""

    def solve(self, targets: Places) -> Solution:
        covariance, on_one = np.empty((len(targets), len(self.sites))), np.empty(len(targets), bool)
        for part in chunks(len(targets), len(self.sites), 100_000):
            covariance[part], on_one[part] = self._target_covariance(
                self.variogram.lags(targets.take(part), self.sites)
            )
        white_weights, gap, explained = self.dense.solve(covariance, self.drift.design(targets))
        return Solution(white_weights, gap, self._unexplained(explained, on_one))

    def error_covariance(self, these: Places, those: Places) -> Array:
        """Between the errors of prediction at two sets of places. Places that coincide share their nugget."""
        first, basis = self.solve(these), self.white_drift[0]
        second = first if those is these else self.solve(those)
        lags = self.variogram.lags(these, those)
        prior = self._covariance(lags) + self.variogram.nugget * (lags <= 1e-10 * self._extent)
        white = [one.loadings - one.gap @ basis.T for one in (first, second)]
        return prior - white[0] @ white[1].T + first.gap @ second.gap.T

    def prepared(self, curves: Array) -> Array:
        return self.whiten(curves)

    def weights(self, solution: Solution) -> Array:
        return solution.loadings @ self.dense.inverse

    def held_out(self, folds: Folds) -> tuple[Array, Array]:
        """For hidden sites B, the errors are H_BB⁻¹ (HY)_B and their covariance is H_BB⁻¹ (Dubrule 1983).

        H_BB is singular where the kept sites do not determine the drift, as when a category is hidden
        whole. Such a fold is solved afresh, without the columns at fault.
        """
        scored, singular = scored_in(folds), 1e-9 * squared_norms(self.dense.precision_root).max()
        is_few = 4 * sum(len(fold.hidden) for fold in folds) < len(self.sites)

        def rows_of_h(rows: Index) -> Array:
            return self.dense.precision_rows(rows) if is_few else self.dense.precision[rows]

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
                afresh = ExactSystem(sites, self.variogram, self.drift.over(sites))
                solution, weights[own] = afresh.solve(self.sites.take(fold.scored)), 0
                weights[np.ix_(own, kept)], variance[own] = afresh.weights(solution), solution.variance
        return weights, variance

    def whiten(self, columns: Array) -> Array:
        return self.dense.whiten(columns)

    def colour(self, columns: Array, *, transposed: bool = False) -> Array:
        return (self.dense.factor.T if transposed else self.dense.factor) @ columns

    @property
    def added(self) -> float:
        return self._factorisation[1]

    @cached_property
    def white_drift(self) -> tuple[Array, Array]:
        return self.dense.white_drift

    @cached_property
    def dense(self) -> DenseSolver:
        return DenseSolver(self._factorisation[0], self.design)

    @cached_property
    def _factorisation(self) -> tuple[Array, float]:
        """The latest is kept: one stage factorises to report any repair, and the next to predict."""
        sites = self.sites
        key = self.variogram, sites.positions.tobytes(), len(sites), sites.centre, sites.vertical
        if (known := _LATEST.get(key)) is None:
            known = self._factorised()
            if FEWEST_KEPT <= len(sites) <= MOST_EXACT:
                _LATEST.clear()
                _LATEST[key] = known
        return known

    def _factorised(self) -> tuple[Array, float]:
        """Only one triangle of C is filled in, and LAPACK reads it as the lower one."""
        covariance = np.zeros((len(self.sites),) * 2)
        for part in chunks(len(self.sites), len(self.sites), 100_000):
            lags = self.variogram.lags(self.sites.take(part), self.sites.take(slice(part.start, None)))
            covariance[part, part.start :] = self._covariance(lags)
        np.fill_diagonal(covariance, self._sill)
        return factorised(covariance.T, self.variogram.model)
