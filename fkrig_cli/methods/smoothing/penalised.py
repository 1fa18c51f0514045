"""Penalised least squares: minimise Σ (yᵢ − f(tᵢ))² + penalty · ∫ f″² for each curve."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.basis.base import BasisFamily
from fkrig_cli.methods.smoothing.measurements import Measurements

MOST_TIME_PATTERNS = 24
"""GCV is pooled over this many distinct sets of times, since each costs an eigendecomposition."""

TIE_BREAK = 1e-9
"""A penalty, in units of `penalty_unit`, too small to move a fit that the data determine."""


@dataclass(frozen=True)
class Choice:
    """A basis and penalty with their pooled GCV score and mean degrees of freedom per curve."""

    basis: BasisFamily
    penalty: float
    gcv: float
    freedom: float


def penalty_unit(basis: BasisFamily, points: float) -> float:
    """The penalty that about halves the roughest function of the basis."""
    start, stop = basis.domain
    return points / (stop - start) / float(np.diag(basis.roughness).max() or 1.0)


def best_penalty(measurements: Measurements, basis: BasisFamily, penalty: float | None = None) -> Choice:
    """Minimise GCV = (RSS/n) / (1 − df/n)², pooled over curves; or score the given penalty.

    One simultaneous diagonalisation of ZᵀZ and the roughness serves every penalty.
    """
    groups = measurements.by_times()
    groups = groups[:: -(-len(groups) // MOST_TIME_PATTERNS)]
    curves, points = sum(len(values) for *_, values in groups), sum(values.size for *_, values in groups)
    unit = penalty_unit(basis, points / curves)
    decades = np.arange(-3, 4 * np.log10(basis.size) + 3, 0.125)
    penalties = unit * 10**decades if penalty is None else np.array([penalty])

    residual, freedom = np.zeros(len(penalties)), np.zeros(len(penalties))
    for _, times, values in groups:
        design = basis.compact_design(times)
        gram = design.gram
        ridge = 1e-12 * gram.trace() * np.eye(basis.size)
        share, vectors = scipy.linalg.eigh(gram, gram + unit * basis.roughness + ridge)
        seen = share > 1e-9
        share, directions = share[seen], vectors[:, seen] / np.sqrt(share[seen])
        kept = share / (share + np.outer(penalties / unit, np.maximum(1 - share, 0)))
        centred = values - values.mean(axis=1, keepdims=True)
        scores = design.products(centred) @ directions
        residual += squared_norms(centred - design.values(scores @ directions.T)).sum()
        residual += (1 - kept) ** 2 @ np.sum(scores**2, axis=0)
        freedom += len(values) * kept.sum(axis=1)

    spare = 1 - freedom / points
    gcv = np.where(spare > 1e-3, residual / points / np.maximum(spare, 1e-3) ** 2, np.inf)
    best = int(np.argmin(gcv))
    return Choice(basis, float(penalties[best]), float(gcv[best]), float(freedom[best] / curves))


def fit_curves(measurements: Measurements, basis: BasisFamily, penalty: float) -> tuple[Array, int]:
    """Coefficients (sites, replicates, size), and the number of curves that the data left undetermined.

    Among the equally good fits to such a curve, the smoothest is taken.
    """
    coefficients = np.zeros((measurements.sites * measurements.replicates, basis.size))
    undetermined = 0
    for curves, times, values in measurements.by_times():
        design = basis.compact_design(times)
        normal = design.gram + penalty * basis.roughness
        factor = _factor_if_regular(normal)
        if factor is None:
            undetermined += len(curves)
            least = TIE_BREAK * penalty_unit(basis, len(times))
            ridge = 1e-14 * normal.trace() * np.eye(basis.size)
            factor = scipy.linalg.cho_factor(normal + least * basis.roughness + ridge)
        level = values.mean(axis=1, keepdims=True)
        coefficients[curves] = (
            scipy.linalg.cho_solve(factor, design.products(values - level).T).T + level * basis.total
        )
    return coefficients.reshape(measurements.sites, measurements.replicates, -1), undetermined


def _factor_if_regular(normal: Array) -> tuple[Array, bool] | None:
    try:
        factor, lower = scipy.linalg.cho_factor(normal)
    except scipy.linalg.LinAlgError:
        return None
    return (factor, lower) if np.all(np.diag(factor) ** 2 > 1e-11 * np.diag(normal).max()) else None
