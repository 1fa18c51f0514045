"""The one dense solver: best linear unbiased prediction from any covariance C = LLᵀ and any drift F."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Index, chunks, squared_norms

SMALLEST_PIVOT = 1e-11
"""Relative to the sill. Below it, rounding in the covariance would reach the weights."""
ROUND_OFF = 1e-4
"""Relative to the sill: the precision of a double over that pivot, with room to spare."""
STRIP = 128
"""Forward substitution goes by strips of this many observations."""


def factorised(covariance: Array, model: str) -> tuple[Array, float]:
    """L for (..., n, n), and the least addition to the diagonal that it needed, which `covariance` keeps."""
    cholesky: Callable[[Array], Array] = partial(scipy.linalg.cholesky, lower=True, check_finite=False)
    cholesky, rows = cholesky if covariance.ndim == 2 else np.linalg.cholesky, np.arange(covariance.shape[-1])
    diagonal = covariance[..., rows, rows]
    sill = float(diagonal.max())
    for added in (0.0, *(sill or 1e-200) * 10.0 ** np.arange(-10, 0)):
        covariance[..., rows, rows] = diagonal + added
        try:
            factor = cholesky(covariance)
        except np.linalg.LinAlgError:
            continue
        if factor[..., rows, rows].min() ** 2 > SMALLEST_PIVOT * sill:
            return factor, float(added)
    raise DataError(
        f"the {model} model with these parameters is not a valid covariance at these sites. Set "
        "variogram.model to exponential, which always is."
    )


def without_round_off(variance: Array, sill: float, model: str) -> Array:
    """Rounding can take a variance just below zero. Any more means that the covariance is not valid."""
    if variance.min(initial=0) < -ROUND_OFF * sill:
        raise DataError(
            f"the {model} model with these parameters gives negative variances, so it is not a valid "
            "covariance at these places. Set variogram.model to exponential, which always is."
        )
    return np.maximum(variance, 0)


def repair_notes(model: str, added: float) -> list[str]:
    if added < 1e-190:
        return []
    return [
        f"the {model} covariance is numerically singular at these sites, so {added:.3g} was added to its "
        "diagonal; a nugget avoids this"
    ]


@dataclass(frozen=True, eq=False)
class DenseSolver:
    """`factor` is L, and `design` is F (observations, drift columns)."""

    factor: Array
    design: Array

    def solve(self, covariance: Array, wanted: Array) -> tuple[Array, Array, Array]:
        """From c₀ (targets, observations), which is overwritten, and f₀: Lᵀλ, the drift's gap, and ‖L⁻¹c₀‖².

        The variance is c₀₀ − ‖L⁻¹c₀‖² + ‖gap‖². LAPACK's triangular solve would hold the interpreter lock,
        so it is done here by matrix products.
        """
        white, (basis, triangle) = covariance, self.white_drift
        for strip, inverse in self._diagonal_inverses:
            known = white[:, : strip.start] @ self.factor[strip, : strip.start].T
            white[:, strip] = np.subtract(white[:, strip], known, out=known) @ inverse.T
        gap, explained = np.linalg.solve(triangle.T, wanted.T).T - white @ basis, squared_norms(white)
        for part in chunks(len(white), len(self.factor), 100_000):
            white[part] += gap[part] @ basis.T
        return white, gap, explained

    def whiten(self, columns: Array) -> Array:
        return scipy.linalg.solve_triangular(self.factor, columns, lower=True, check_finite=False)

    def precision_rows(self, rows: Index) -> Array:
        return self.precision_root[rows] @ self.precision_root.T

    @cached_property
    def precision(self) -> Array:
        """H = C⁻¹ − C⁻¹F(FᵀC⁻¹F)⁻¹FᵀC⁻¹, the observations' block of the inverse of the whole system."""
        return self.precision_root @ self.precision_root.T

    @cached_property
    def precision_root(self) -> Array:
        basis = self.white_drift[0]
        return self.inverse.T - (self.inverse.T @ basis) @ basis.T

    @cached_property
    def white_drift(self) -> tuple[Array, Array]:
        basis, triangle = np.linalg.qr(self.whiten(self.design))
        return basis, triangle

    @cached_property
    def inverse(self) -> Array:
        return scipy.linalg.lapack.dtrtri(self.factor, lower=True)[0]

    @cached_property
    def _diagonal_inverses(self) -> list[tuple[slice, Array]]:
        strips = chunks(len(self.factor), 1, STRIP)
        return [(one, scipy.linalg.lapack.dtrtri(self.factor[one, one], lower=True)[0]) for one in strips]
