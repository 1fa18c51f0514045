"""Ordinary and universal trace kriging: one scalar weight per site, the same at all times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.system import KrigingSystem
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.drift import Drift, drift_over
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.validation.folds import Folds
from fkrig_cli.methods.variogram.fit import VariogramFit, VariogramOptions, fit_variogram


@dataclass(frozen=True, eq=False)
class TraceKriging(Predictor):
    """The best linear unbiased predictor of `curves` (sites, components) under a fitted variogram."""

    sites: Places
    curves: Array
    drift: Drift
    fit: VariogramFit

    @cached_property
    def system(self) -> KrigingSystem:
        return KrigingSystem(self.sites, self.fit.variogram, self.drift)

    def predict(self, targets: Places) -> Prediction:
        solution = self.system.solve(targets)
        weights = self.system.weights(solution)
        return Prediction(weights @ self.curves, weights, solution.variance)

    def held_out(self, folds: Folds) -> Prediction:
        """For hidden sites B, the errors are H_BB⁻¹ (HY)_B and their covariance is H_BB⁻¹ (Dubrule 1983).

        H_BB is singular where the kept sites do not determine the drift, as when a category is hidden
        whole. Such a fold is solved afresh, without the columns at fault.
        """
        precision, count = self.system.precision, len(self.sites)
        weights, variance, singular = np.zeros((count, count)), np.empty(count), 1e-9 * precision.max()
        for fold in folds:
            hidden = np.flatnonzero(~fold.kept)
            values, vectors = np.linalg.eigh(precision[hidden][:, hidden])
            if values[0] > singular:
                own = np.searchsorted(hidden, fold.scored)
                covariance = (vectors[own] / values) @ vectors.T
                weights[fold.scored] = -covariance @ precision[hidden] * fold.kept
                variance[fold.scored] = covariance[np.arange(len(own)), own]
            else:
                afresh = self.on(fold.kept).predict(self.sites.take(fold.scored))
                weights[np.ix_(fold.scored, fold.kept)], variance[fold.scored] = (
                    afresh.weights,
                    afresh.variance,
                )
        return Prediction(weights @ self.curves, weights, variance)

    def on(self, kept: Mask) -> "TraceKriging":
        """The same variogram, with only these sites."""
        sites = self.sites.take(kept)
        return TraceKriging(
            sites, self.curves[kept], drift_over(sites, self.drift.terms, strict=False), self.fit
        )

    def summary(self) -> dict[str, Any]:
        return {**self.fit.variogram.parameters(), "drift": list(self.drift.terms), "aic": dict(self.fit.aic)}

    @property
    def notes(self) -> list[str]:
        return [*self.drift.notes, *self.fit.notes, *self.system.notes]


def fit_trace(sites: Places, curves: Array, terms: Sequence[str], options: VariogramOptions) -> TraceKriging:
    drift = drift_over(sites, terms)
    return TraceKriging(sites, curves, drift, fit_variogram(sites, curves, drift, options))


def fit_ordinary(training: Training) -> TraceKriging:
    sites, options = training.sites, training.options.variogram
    return training.once("ordinary", lambda: fit_trace(sites, training.moments.means, (), options))
