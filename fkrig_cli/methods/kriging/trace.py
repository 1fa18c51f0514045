"""Ordinary and universal trace kriging: one scalar weight per site, the same at all times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.system import KrigingSystem
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.drift import Drift, drift_over
from fkrig_cli.methods.space.places import Places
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

    def summary(self) -> dict[str, Any]:
        return {**self.fit.variogram.parameters(), "drift": list(self.drift.terms), "aic": dict(self.fit.aic)}

    @property
    def notes(self) -> list[str]:
        return [*self.drift.notes, *self.fit.notes, *self.system.notes]


def fit_trace(sites: Places, curves: Array, terms: Sequence[str], options: VariogramOptions) -> TraceKriging:
    drift = drift_over(sites, terms)
    return TraceKriging(sites, curves, drift, fit_variogram(sites, curves, drift, options))


def fit_ordinary(training: Training) -> TraceKriging:
    return training.once("ordinary", lambda: _fit_means(training, ()))


def fit_universal(training: Training) -> TraceKriging:
    return _fit_means(training, training.drift_terms)


def _fit_means(training: Training, terms: Sequence[str]) -> TraceKriging:
    return fit_trace(training.sites, training.moments.means, terms, training.options.variogram)
