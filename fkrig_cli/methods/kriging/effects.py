"""The drift's coefficient curves, by iterated generalised least squares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, interpolate
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.kriging.external import ExternalDrift, fit_drift
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions
from fkrig_cli.methods.space.places import Places

WORKING_MODEL = VariogramOptions(models=("exponential",), fit="wls")
CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class DriftEffects:
    """βₗ(t) per unit of each term, and the half-width of its pointwise interval: both (columns, times)."""

    kriging: TraceKriging
    labels: list[str]
    values: Array
    margins: Array


def drift_effects(
    sites: Places, curves: Array, terms: Sequence[str], basis: Basis, times: Array
) -> DriftEffects:
    """At each time, var β̂(t) = σ²(t) (FᵀC⁻¹F)⁻¹, with σ²(t) from the whitened residuals.

    The intervals of β take the coefficients of any covariate curves as known.
    """
    fit = fit_drift(sites, curves, basis, terms, WORKING_MODEL)
    kriging, labels, slopes, slope_errors = fit, [], np.empty((0, len(times))), np.empty((0, len(times)))
    if isinstance(fit, ExternalDrift):
        kriging, labels, curves = fit.kriging, list(fit.names), curves - fit.effect(sites)
        slopes, slope_errors = (
            interpolate(part.T, basis.nodes, times) for part in (fit.slopes, fit.slope_errors)
        )
    assert isinstance(kriging, TraceKriging)
    system, units = kriging.system, kriging.drift.units[:, None]
    white_design = system.whiten(kriging.drift.design(sites))
    freedom = len(sites) - white_design.shape[1]
    spread = np.linalg.norm(basis.values(system.whiten(system.residuals(curves)), times), axis=0) / np.sqrt(
        freedom
    )
    errors = np.outer(np.linalg.norm(np.linalg.pinv(white_design), axis=1), spread)
    values = basis.values(system.drift_coefficients(curves), times)
    margins = scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.vstack([errors / units, slope_errors])
    return DriftEffects(kriging, kriging.drift.labels + labels, np.vstack([values / units, slopes]), margins)
