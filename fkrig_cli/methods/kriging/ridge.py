"""Kriging with many covariates, whose effects are all shrunk towards zero.

With X the standardised covariates and H the precision of ordinary kriging, the effects are β = M XᵀH Y, where
M = (XᵀHX + λI)⁻¹. M is averaged over λ by its likelihood, with each site counted once, so that covariates
which show nothing get next to no effect. A prediction is ordinary kriging, plus β times what ordinary kriging
misses of the target's covariates.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Weights, ratio, squared_norms
from fkrig_cli.methods.folds import Folds, scored_in
from fkrig_cli.methods.kriging.exact import ExactSystem
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_trace
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.span import softly_within
from fkrig_cli.methods.space.places import Places

RIDGES = np.geomspace(1e-3, 1e2, 21)
"""As multiples of the mean of XᵀHX's diagonal."""
SKEWED = 1.0
"""An amount with more skewness enters by its square root."""


@dataclass(frozen=True, eq=False)
class RidgeKriging(Predictor):
    """`ordinary` has the variogram of what the covariates leave."""

    ordinary: TraceKriging

    def predict(self, targets: Places) -> Prediction:
        kriged = self.ordinary.predict(targets)
        weights = kriged.weights
        missed = standardised(targets, self.ordinary.sites) - weights @ self._terms
        variance = kriged.own_variance + np.vecdot(missed @ self._covariance, missed)
        return Prediction(
            kriged.means + missed @ self.effects, lambda: weights + missed @ self._to_effects, variance
        )

    def held_out(self, folds: Folds) -> Prediction:
        """The effects are fitted again without the hidden sites. The weights of λ stay."""
        precision, scored = self._precision, scored_in(folds)
        precision = precision - precision @ self._terms @ self._to_effects
        weights, variance = np.empty((len(scored), len(precision))), np.empty(len(scored))
        for fold in folds:
            own, among_hidden = scored.searchsorted(fold.scored), fold.hidden.searchsorted(fold.scored)
            covariance = np.linalg.inv(precision[np.ix_(fold.hidden, fold.hidden)])[among_hidden]
            weights[own] = -covariance @ precision[fold.hidden] * fold.kept
            variance[own] = covariance[np.arange(len(own)), among_hidden]
        return Prediction(weights @ self.ordinary.curves, lambda: weights, variance)

    def damped(self) -> Self:
        """It is, since covariates are held near the sites' range."""
        return self

    def summary(self) -> dict[str, Any]:
        freedom = float(np.trace(self._to_effects @ self._terms))
        return {"effective_covariates": freedom, **self.ordinary.summary()}

    @property
    def notes(self) -> list[str]:
        return self.ordinary.notes

    @cached_property
    def effects(self) -> Array:
        """β, (columns, components)."""
        return self._to_effects @ self.ordinary.curves

    @cached_property
    def _terms(self) -> Array:
        return standardised(self.ordinary.sites, self.ordinary.sites)

    @property
    def _precision(self) -> Array:
        assert isinstance(self.ordinary.system, ExactSystem)
        return self.ordinary.system.dense.precision

    @cached_property
    def _to_effects(self) -> Weights:
        return self._covariance @ self._terms.T @ self._precision

    @cached_property
    def _covariance(self) -> Array:
        """M."""
        precision, curves = self._precision, self.ordinary.curves - self.ordinary.curves.mean(axis=0)
        sizes, axes = np.linalg.eigh(self._terms.T @ precision @ self._terms)
        sizes = np.maximum(sizes, 0)
        ridges, total = RIDGES[:, None] * (sizes.mean() or 1), np.sum((precision @ curves) * curves)
        explained = squared_norms(axes.T @ self._terms.T @ precision @ curves) / (sizes + ridges)
        left = np.maximum(total - explained.sum(axis=1), 1e-12 * total + 1e-300)
        deviances = (len(curves) - 1) * np.log(left) + np.log1p(sizes / ridges).sum(axis=1)
        chances = np.exp((deviances.min() - deviances) / 2)
        return np.asarray(axes * (chances @ (1 / (sizes + ridges)) / chances.sum()) @ axes.T)


def standardised(places: Places, sites: Places) -> Array:
    """(places, columns), with a mean of 0 and a spread of 1 at the sites, and held near their range."""
    known, own = (np.hstack([one.covariates[name] for name in sites.covariates]) for one in (sites, places))
    centred = known - known.mean(axis=0)
    is_skewed = (known.min(axis=0) >= 0) & (np.mean(centred**3, axis=0) > SKEWED * known.std(axis=0) ** 3)
    known, own = (np.where(is_skewed, np.sqrt(np.maximum(one, 0)), one) for one in (known, own))
    own = softly_within(own, known.min(axis=0), known.max(axis=0))
    return ratio(own - known.mean(axis=0), known.std(axis=0) * (np.ptp(known, axis=0) > 0))


def krige_with_ridge(training: Training, curves: Array) -> RidgeKriging:
    """The variogram is fitted to the curves, and then again to what the covariates leave of them."""
    sites, options = training.sites, training.options.variogram.for_derived_curves()
    first = RidgeKriging(fit_trace(sites, curves, (), options))
    left = fit_trace(sites, curves - standardised(sites, sites) @ first.effects, (), options)
    return RidgeKriging(replace(left, curves=curves))


def fit_ridge(training: Training) -> RidgeKriging:
    return krige_with_ridge(training, training.moments.means)
