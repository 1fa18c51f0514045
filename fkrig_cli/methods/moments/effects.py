"""The drift's coefficient curves, by iterated generalised least squares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_trace
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.fit import VariogramOptions

WORKING_MODEL = VariogramOptions(models=("exponential",), fit="wls")
CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class DriftEffects:
    """βₗ(t) per unit of each term, and the half-width of its pointwise interval: both (columns, times)."""

    kriging: TraceKriging
    values: Array
    margins: Array


def drift_effects(
    sites: Places, curves: Array, terms: Sequence[str], basis: Basis, times: Array
) -> DriftEffects:
    """At each time, var β̂(t) = σ²(t) (FᵀC⁻¹F)⁻¹, with σ²(t) from the whitened residuals."""
    kriging = fit_trace(sites, curves, terms, WORKING_MODEL)
    system, units = kriging.system, kriging.drift.units[:, None]
    white_design = system.whiten(kriging.drift.design(sites))
    freedom = len(sites) - white_design.shape[1]
    spread = np.linalg.norm(basis.values(system.whiten(system.residuals(curves)), times), axis=0) / np.sqrt(
        freedom
    )
    errors = np.outer(np.linalg.norm(np.linalg.pinv(white_design), axis=1), spread)
    values = basis.values(system.drift_coefficients(curves), times)
    return DriftEffects(kriging, values / units, stdtrit(freedom, (1 + CONFIDENCE) / 2) * errors / units)
