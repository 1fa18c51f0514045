"""Residual kriging (Mateu and Giraldo 2022, section 3.3).

Regress the curves on the drift terms by ordinary least squares, and add the ordinary kriging of the
residuals. With generalised least squares in the first step, this would be universal kriging.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask, narrowed, squared_norms
from fkrig_cli.methods.folds import Folds, scored_in
from fkrig_cli.methods.kriging.predictor import MOST_REBUILT, Prediction, Rebuildable
from fkrig_cli.methods.kriging.selection import drift_terms
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_trace
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.drift import Drift, drift_over
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class ResidualKriging(Rebuildable):
    """`kriging` has the residuals' variogram."""

    sites: Places
    curves: Array
    drift: Drift
    kriging: TraceKriging

    @property
    def drifts(self) -> Sequence[Drift]:
        return [self.drift]

    def predict(self, targets: Places) -> Prediction:
        """f₀β̂ + λ(Y − Fβ̂) with β̂ = F⁺Y, which is one set of weights on the curves Y."""
        return self._with_drift(targets, self.kriging.predict(targets))

    def held_out(self, folds: Folds) -> Prediction:
        if len(self.sites) <= MOST_REBUILT:
            return super().held_out(folds)
        return self._with_drift(self.sites.take(scored_in(folds)), self.kriging.held_out(folds))

    def _with_drift(self, targets: Places, kriged: Prediction) -> Prediction:
        (design, inverse, coefficients, coloured), weights = self._regression, kriged.weights
        missed = self.drift.design(targets) - weights @ design
        # Both sets of weights sum to one and λ is the best such, so the errors' variances differ by this.
        excess = squared_norms(missed @ coloured)
        means = weights @ self.curves + missed @ coefficients
        return Prediction(means, lambda: weights + missed @ inverse, kriged.variance + excess)

    @cached_property
    def _regression(self) -> tuple[Array, Array, Array, Array]:
        """F, F⁺, β̂, and a root of β̂'s covariance."""
        design = self.drift.design(self.sites)
        inverse = np.linalg.pinv(design)
        return (
            design,
            inverse,
            inverse @ self.curves,
            narrowed(self.kriging.system.colour(inverse.T, transposed=True).T),
        )

    def on(self, kept: Mask) -> "ResidualKriging":
        sites, kriging = self.sites.take(kept), self.kriging.on(kept)
        return replace(self, sites=sites, curves=self.curves[kept], kriging=kriging)

    def summary(self) -> dict[str, Any]:
        return self.kriging.summary() | {"drift": list(self.drift.terms)}

    @property
    def notes(self) -> list[str]:
        return [*self.drift.notes, *self.kriging.notes]


def fit_residual(training: Training) -> ResidualKriging:
    sites, curves = training.sites, training.moments.means
    drift = drift_over(sites, [term for term in drift_terms(training) if term not in sites.curves])
    design = drift.design(sites)
    residuals = curves - design @ np.linalg.lstsq(design, curves)[0]
    return ResidualKriging(sites, curves, drift, fit_trace(sites, residuals, (), training.options.variogram))
