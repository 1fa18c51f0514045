"""Ordinary and universal trace kriging: one scalar weight per site, the same at all times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

from fkrig_cli.methods.arrays import Array, Mask, Weights, squared_norms
from fkrig_cli.methods.folds import Folds, scored_in
from fkrig_cli.methods.kriging.predictor import MOST_REBUILT, Prediction, Rebuildable
from fkrig_cli.methods.kriging.solver import kriging_system
from fkrig_cli.methods.kriging.system import KrigingSystem, Solution
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit, VariogramOptions, fit_variogram
from fkrig_cli.methods.moments.drift import Drift, drift_over
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class TraceKriging(Rebuildable):
    """The best linear unbiased predictor of `curves` (sites, components) under a fitted variogram."""

    sites: Places
    curves: Array
    drift: Drift
    fit: VariogramFit

    @cached_property
    def system(self) -> KrigingSystem:
        return kriging_system(self.sites, self.fit.variogram, self.drift)

    def predict(self, targets: Places) -> Prediction:
        return self.from_solution(targets, self.system.solve(targets))

    def from_solution(self, targets: Places, solution: Solution) -> Prediction:
        means = solution.loadings @ self._prepared + self.missed_drift(targets, solution.loadings)
        variance = solution.variance
        if self.drift.span:  # the truth may follow the trend after all
            withheld = self.drift.undamped_design(targets) - self.drift.design(targets)
            variance = variance + squared_norms(withheld @ self._coefficients)
        return Prediction(means, partial(self.system.weights, solution), variance)

    def damped(self) -> Self:
        return replace(self, drift=self.drift.damped_beyond(self.sites))

    def held_out(self, folds: Folds) -> Prediction:
        if self._misses_drift and len(self.sites) <= MOST_REBUILT:
            return super().held_out(folds)
        weights, variance = self.system.held_out(folds)
        means = weights @ self.curves + self.missed_drift(self.sites.take(scored_in(folds)), weights)
        return Prediction(means, lambda: weights, variance)

    def missed_drift(self, targets: Places, weights: Weights, values: Array | None = None) -> Array | float:
        """What a neighbourhood's weights miss of the drift in the curves, or in the sites' `values`."""
        if not self._misses_drift:
            return 0.0
        coefficients = self._coefficients if values is None else self.system.drift_coefficients(values)
        return (self.drift.design(targets) - weights @ self.system.design) @ coefficients

    @property
    def _misses_drift(self) -> bool:
        return bool(self.sites.neighbourhood and self.drift.terms)

    @cached_property
    def _coefficients(self) -> Array:
        return self.system.drift_coefficients(self.curves)

    @cached_property
    def _prepared(self) -> Array:
        return self.system.prepared(self.curves)

    @property
    def fields(self) -> Sequence["Field"]:
        return (Field(self),)

    @property
    def drifts(self) -> Sequence[Drift]:
        return [self.drift]

    def on(self, kept: Mask) -> "TraceKriging":
        """The same variogram, with only these sites."""
        sites = self.sites.take(kept)
        return TraceKriging(sites, self.curves[kept], self.drift.over(sites), self.fit)

    def summary(self) -> dict[str, Any]:
        return {**self.fit.variogram.parameters(), "drift": list(self.drift.terms), "aic": dict(self.fit.aic)}

    @property
    def notes(self) -> list[str]:
        return [*self.drift.notes, *self.fit.notes, *self.system.notes]


@dataclass(frozen=True, eq=False)
class Field:
    """A part of the curves: those of `kriging`, or its one score times a `loading` (components,)."""

    kriging: TraceKriging
    loading: Array | None = None

    @property
    def size(self) -> float:
        """What a unit of the kriging variance adds to the curve's."""
        return 1.0 if self.loading is None else float(self.loading @ self.loading)

    def as_curves(self, values: Array) -> Array:
        return values if self.loading is None else values * self.loading


def fit_trace(sites: Places, curves: Array, terms: Sequence[str], options: VariogramOptions) -> TraceKriging:
    drift = drift_over(sites, terms)
    return TraceKriging(sites, curves, drift, fit_variogram(sites, curves, drift, options))


def fit_ordinary(training: Training) -> TraceKriging:
    sites, options = training.sites, training.options.variogram
    return training.once("ordinary", lambda: fit_trace(sites, training.moments.means, (), options))
