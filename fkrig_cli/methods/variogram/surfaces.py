"""Spline surfaces for the mean and the covariance across space (Gervini 2022, equations 19–21).

Γ (sites, q) holds tensor-product cubic B-splines γ(s), and J their thin-plate roughness. Diagonalising
ΓᵀΓ and J together gives functions that are orthonormal over the sites, each with its own roughness fⱼ.
In that basis both fits are elementwise shrinkage, and are solved exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.bspline import BSplineBasis

PENALTIES: dict[str, Callable[[Array, Array], Array]] = {"sum": np.add.outer, "product": np.multiply.outer}
"""The roughness of the product of two functions. `product` is the paper's J ⊗ J."""

GCV_STEPS = 41


@dataclass(frozen=True, eq=False)
class TensorSplines:
    """`size` × `size` splines on the square with corner `low` and side `side`, rescaled to [0, 1]²."""

    low: Array
    side: float
    size: int

    @cached_property
    def axis(self) -> BSplineBasis:
        return BSplineBasis(0.0, 1.0, self.size)

    def design(self, points: Array) -> Array:
        """γ(s), of shape (points, size²). Outside the square, a surface keeps its value at the edge."""
        east, north = (self.axis.design(u) for u in np.clip((points - self.low) / self.side, 0, 1).T)
        return (east[:, :, None] * north[:, None, :]).reshape(len(points), -1)

    @property
    def roughness(self) -> Array:
        """J = ∬ γ₁₁γ₁₁ᵀ + 2 γ₁₂γ₁₂ᵀ + γ₂₂γ₂₂ᵀ."""
        slope, bend, same = self.axis.steepness, self.axis.roughness, np.eye(self.size)
        return np.kron(bend, same) + 2 * np.kron(slope, slope) + np.kron(same, bend)


@dataclass(frozen=True, eq=False)
class SurfaceBasis:
    """The functions γ(s)ᵀ `vectors`: their `values` U at the sites, with UᵀU = I, and their `roughness` f."""

    splines: TensorSplines
    vectors: Array
    values: Array
    roughness: Array


@dataclass(frozen=True, eq=False)
class Surface:
    """A row of numbers at any point, γ(s)ᵀ `coefficients`, with the penalty and freedom of its fit."""

    splines: TensorSplines
    coefficients: Array
    penalty: float
    freedom: float

    def at(self, points: Array) -> Array:
        return self.splines.design(points) @ self.coefficients


def surface_basis(points: Array, size: int = 10) -> SurfaceBasis:
    """The diagonalised basis over the smallest square that holds the (sites, 2) points."""
    extent = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if len(points) < 6 or extent[1] <= 1e-4 * extent[0]:
        raise DataError(
            "the surfaces of the replicated method need at least 6 sites, not all on one line. "
            "Set krige.method to ordinary."
        )
    side = float(np.ptp(points, axis=0).max())
    splines = TensorSplines((points.min(axis=0) + points.max(axis=0) - side) / 2, side, size)
    design, roughness = splines.design(points), splines.roughness
    gram = design.T @ design
    balance = gram.trace() / roughness.trace()
    share, vectors = scipy.linalg.eigh(gram, gram + balance * roughness)
    seen = share > 1e-10
    share, vectors = share[seen], vectors[:, seen] / np.sqrt(share[seen])
    rough = (1 - share) / (balance * share)
    rough[-3:] = 0  # the planes, which rounding leaves slightly rough
    return SurfaceBasis(splines, vectors, design @ vectors, rough)


def mean_surface(basis: SurfaceBasis, means: Array, penalty: float | None = None) -> Surface:
    """Minimise Σⱼ ‖μⱼ − Bγ(sⱼ)‖² + ξ tr(BJBᵀ), with ξ by GCV unless given (equation 19)."""
    scores = basis.values.T @ means

    def fit(xi: float) -> tuple[float, Surface]:
        kept = 1 / (1 + xi * basis.roughness)
        shrunk = kept[:, None] * scores
        gcv = _gcv(float(np.sum((means - basis.values @ shrunk) ** 2)), kept.sum(), len(means))
        return gcv, Surface(basis.splines, basis.vectors @ shrunk, xi, float(kept.sum()))

    return fit(penalty)[1] if penalty is not None else _least_gcv(fit, _penalties(basis.roughness))


def covariance_surface(
    basis: SurfaceBasis, covariance: Array, kind: str = "sum", penalty: float | None = None
) -> Surface:
    """Fit γ(sⱼ)ᵀCγ(sₖ) to Σ[j, k] for j ≠ k (equations 20–21). The surface gives σ₀, one value per site.

    The diagonal is left out because each site has variation of its own. Leaving it out is the same as
    filling it with its own fitted values x, which solve (I − T) x = the fit to the rest, where T is the
    smoother's diagonal-to-diagonal block.
    """
    values, sites = basis.values, len(covariance)
    roughness = PENALTIES[kind](basis.roughness, basis.roughness)
    off_diagonal = covariance - np.diag(np.diag(covariance))
    scores = values.T @ off_diagonal @ values
    first, second = np.triu_indices(len(scores))
    products = values[:, first] * values[:, second] * np.where(first == second, 1, np.sqrt(2))

    def fit(xi: float) -> tuple[float, Surface]:
        kept = 1 / (1 + xi * roughness)
        weighted = products * kept[first, second]
        block = weighted @ products.T
        solve = np.linalg.inv(np.eye(sites) - block)
        diagonal = solve @ np.sum(values @ (kept * scores) * values, axis=1)
        shrunk = kept * (scores + values.T @ (diagonal[:, None] * values))
        misfit = off_diagonal - values @ shrunk @ values.T
        np.fill_diagonal(misfit, 0)
        freedom = float(kept.sum() - block.trace() + np.sum(solve * (weighted @ weighted.T - block @ block)))
        gcv = _gcv(float(np.sum(misfit**2)), freedom, sites * (sites - 1))
        return gcv, Surface(basis.splines, basis.vectors @ shrunk @ values.T, xi, freedom)

    if penalty is not None:
        return fit(penalty)[1]
    penalties = _penalties(roughness)
    return _least_gcv(fit, _safe_for_new_sites(basis, covariance, penalties) if kind == "sum" else penalties)


def _safe_for_new_sites(basis: SurfaceBasis, covariance: Array, penalties: Array) -> Array:
    """Drop the small penalties at which a site's row of Σ is predicted from the others 25% worse than best.

    GCV leaves out one pair at a time, so the rest of a site's row still pins the surface there. On a
    large network it then picks a surface that swings wildly between the sites.
    """
    apart, errors = 1 - np.eye(len(covariance)), []
    rows = covariance * apart + np.diag(np.sum(covariance * apart, axis=0) / apart.sum(axis=0))
    for xi in penalties:
        smoother = basis.values / (1 + xi * basis.roughness) @ basis.values.T
        misses = (rows - smoother @ rows) / np.maximum(1 - np.diag(smoother), 1e-12)[:, None]
        errors.append(np.sum(apart * misses**2))
    return penalties[: np.flatnonzero(np.array(errors) <= 1.25 * min(errors))[-1] + 1]


def _penalties(roughness: Array) -> Array:
    """From one that leaves only the unpenalised functions, down to one that barely smooths."""
    positive = roughness[roughness > 0]
    return np.geomspace(1e3 / positive.min(), 0.1 / np.quantile(positive, 0.9), GCV_STEPS)


def _gcv(residual: float, freedom: float, count: int) -> float:
    spare = 1 - freedom / count
    return residual / count / spare**2 if 0.01 < spare <= 1 else np.inf


def _least_gcv(fit: Callable[[float], tuple[float, Surface]], penalties: Array) -> Surface:
    trials = []
    for xi in penalties:
        try:
            trials.append(fit(float(xi)))
        except scipy.linalg.LinAlgError:  # with too little smoothing, nothing determines the diagonal
            break
    if not trials:
        raise DataError(
            "the covariance surface is not determined by these sites. Set variogram.surfaces.penalty to sum."
        )
    return min(trials, key=lambda trial: trial[0])[1]
