"""Kriging with curves as external drift (Mateu and Giraldo 2022, section 3.4).

The drift gains Σ γ_q(t) X_q(s, t), where each X_q is known at sites and targets. At each time γ is the
GLS estimate after the scalar drift is projected out. Its normal equations are pooled over nearby times,
in place of the book's penalised splines. What γ leaves goes to universal kriging.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask, squared_norms
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.folds import Folds, random_folds, scored_in
from fkrig_cli.methods.kriging.predictor import MOST_REBUILT, Prediction, Rebuildable
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_trace
from fkrig_cli.methods.kriging.variogram_fit import MOST_ROUNDS, TOLERANCE, VariogramOptions
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.moments.span import softly_within
from fkrig_cli.methods.space.places import Places

FOLDS = 5
SLOPE_WINDOWS = (2.0, 0.3, 0.1, 0.03, 0.0)
"""The spans over which γ may be pooled, as shares of the domain. The first makes it constant."""


@dataclass(frozen=True, eq=False)
class ExternalDrift(Rebuildable):
    """`kriging` holds the curves themselves, with the scalar drift and the residuals' variogram."""

    sites: Places
    basis: Basis
    names: tuple[str, ...]
    window: float
    kriging: TraceKriging
    is_damped: bool = False

    @property
    def drifts(self) -> Sequence[Drift]:
        return self.kriging.drifts

    def damped(self) -> Self:
        return replace(self, kriging=self.kriging.damped(), is_damped=True)

    def predict(self, targets: Places) -> Prediction:
        """Kriging, plus γ times the part of the target's X that the weights miss, with γ's uncertainty."""
        return self._with_effect(targets, self.kriging.predict(targets))

    def held_out(self, folds: Folds) -> Prediction:
        if len(self.sites) <= MOST_REBUILT:
            return super().held_out(folds)
        return self._with_effect(self.sites.take(scored_in(folds)), self.kriging.held_out(folds))

    def _with_effect(self, targets: Places, kriged: Prediction) -> Prediction:
        weights, known, wanted = kriged.weights, self._at_sites, self._covariates(targets)
        withheld = np.zeros(len(wanted))
        if self.is_damped:
            given, wanted = wanted, softly_within(wanted, known.min(axis=(0, 1)), known.max(axis=(0, 1)))
            withheld = squared_norms(self.basis.project(np.einsum("stq,tq->st", given - wanted, self.slopes)))
        known = known.reshape(len(known), -1)
        missed = wanted - (weights @ known + self.kriging.missed_drift(targets, weights, known)).reshape(
            wanted.shape
        )
        effect = self.basis.project(np.einsum("stq,tq->st", missed, self.slopes))
        doubt = self.basis.length * np.mean(squared_norms(missed * self.slope_errors), axis=1)
        return Prediction(kriged.means + effect, lambda: weights, kriged.variance + doubt + withheld)

    def on(self, kept: Mask) -> "ExternalDrift":
        return replace(self, sites=self.sites.take(kept), kriging=self.kriging.on(kept))

    def effect(self, places: Places) -> Array:
        """Σ γ_q X_q as coefficients, of shape (places, components)."""
        return self.basis.project(np.einsum("stq,tq->st", self._covariates(places), self.slopes))

    @cached_property
    def slopes(self) -> Array:
        """γ at the basis's nodes, of shape (nodes, covariates)."""
        covariates, curves, inverse = self._regression
        return np.einsum("tpq,tq->tp", inverse, self._pooled(np.einsum("stq,st->tq", covariates, curves)))

    @cached_property
    def slope_errors(self) -> Array:
        """Standard errors of γ, by a sandwich that lets each site's residuals be correlated over time."""
        covariates, curves, inverse = self._regression
        residuals = curves - np.einsum("stq,tq->st", covariates, self.slopes)
        influence = np.einsum(
            "tpq,tsq->tsp", inverse, self._pooled(np.einsum("stq,st->tsq", covariates, residuals))
        )
        freedom = max(len(curves) - len(self.kriging.drift.labels) - len(self.names), 1)
        return np.sqrt(np.sum(influence**2, axis=1) * len(curves) / freedom)

    def summary(self) -> dict[str, Any]:
        return self.kriging.summary() | {"curve_covariates": list(self.names), "window": self.window}

    @property
    def notes(self) -> list[str]:
        return self.kriging.notes

    @cached_property
    def _regression(self) -> tuple[Array, Array, Array]:
        """Whitened X and curves at the nodes, less the scalar drift; and the inverse of the pooled XᵀX.

        Where X does not differ between sites it says nothing, and γ is 0.
        """
        system, raw = self.kriging.system, self._at_sites
        flat = raw.reshape(len(raw), -1)
        covariates = system.whiten(system.residuals(flat)).reshape(raw.shape)
        curves = system.whiten(system.residuals(self.basis.values(self.kriging.curves, self.basis.nodes)))
        normal = self._pooled(np.einsum("stp,stq->tpq", covariates, covariates))
        negligible = 1e-14 * np.sum(system.whiten(flat).reshape(raw.shape) ** 2, axis=0).mean(axis=0)
        return covariates, curves, np.linalg.pinv(normal + np.diag(negligible), hermitian=True)

    @cached_property
    def _at_sites(self) -> Array:
        return self._covariates(self.sites)

    def _covariates(self, places: Places) -> Array:
        return np.stack([places.curves[name].at(self.basis.nodes) for name in self.names], axis=-1)

    def _pooled(self, by_time: Array) -> Array:
        return scipy.ndimage.uniform_filter1d(
            by_time, 1 + 2 * round(self.window * len(by_time) / 2), 0, mode="constant"
        )


def fit_drift(
    sites: Places, curves: Array, basis: Basis, terms: Sequence[str], options: VariogramOptions
) -> TraceKriging | ExternalDrift:
    """Universal kriging with terms of any kind. γ and the variogram are fitted in turn until they settle."""
    names = tuple(term for term in terms if term in sites.curves)
    scalars = [term for term in terms if term not in names]
    kriging = fit_trace(sites, curves, scalars, options)
    if not names:
        return kriging
    fit, left = with_best_window(kriging, basis, names), curves
    for _ in range(MOST_ROUNDS):
        previous, left = left, curves - fit.effect(sites)
        if np.linalg.norm(left - previous) <= TOLERANCE * np.linalg.norm(left - left.mean(axis=0)):
            break
        fit = replace(fit, kriging=replace(fit_trace(sites, left, scalars, options), curves=curves))
    return fit


def with_best_window(kriging: TraceKriging, basis: Basis, names: tuple[str, ...]) -> ExternalDrift:
    """The window with the least error in five-fold cross-validation."""
    folds = random_folds(kriging.sites, FOLDS, seed=0)
    fits = (ExternalDrift(kriging.sites, basis, names, window, kriging) for window in SLOPE_WINDOWS)
    return min(
        fits,
        key=lambda fit: np.sum(
            (Rebuildable.held_out(fit, folds).means - kriging.curves[scored_in(folds)]) ** 2
        ),
    )
