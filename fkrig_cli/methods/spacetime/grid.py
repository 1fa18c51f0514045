"""Exact space-time kriging of a complete table of sites and times, without the matrix of all its cells.

C = (joint · Rₛ + temporal · 11ᵀ) ⊗ Rₜ + Rₛ ⊗ spatial · 11ᵀ. Diagonalising the two spatial matrices together
leaves, for each mode m, Kₘ = dₘRₜ + spatial · 11ᵀ: in Rₜ's eigenvectors, a diagonal plus one rank.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask, chunks, squared_norms
from fkrig_cli.methods.dense import factorised, repair_notes, without_round_off
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.spacetime.models import ProductSum


@dataclass(frozen=True, eq=False)
class TimeModes:
    """Rₜ = `vectors` diag(`values`) `vectors`ᵀ, with `added` on its diagonal."""

    values: Array
    vectors: Array
    added: float


@dataclass(frozen=True, eq=False)
class GridSystem:
    """`table` is (sites, times), and `trend` (times, functions) is common to all sites."""

    sites: Places
    table: Array
    trend: Array
    model: ProductSum
    time: TimeModes

    def on(self, kept: Mask) -> "GridSystem":
        return replace(self, sites=self.sites.take(kept), table=self.table[kept])

    def predict(self, targets: Places) -> tuple[Array, Array]:
        """Values (targets, times), and the mean of their variances over the times."""
        model, (vectors, _, _), values = self.model, self._space, self.time.values
        near = (1 - model.space(targets.chords(self.sites))) @ vectors
        # In mode m, the covariance with the target at time t is along[m] Rₜ[:, t] + level[m] 1.
        along, level = model.joint * near + model.temporal * vectors.sum(axis=0), model.spatial * near
        (coefficients, root, solved_trend), dual, ones = self._regression, self._dual, self._ones
        predicted = (
            self._trend @ coefficients + (along @ dual) * values + np.outer(level @ dual @ ones, ones)
        ) @ self.time.vectors.T

        (diagonal, solved_ones), count = self._inverses, len(values)
        damping = model.spatial / (1 + model.spatial * diagonal @ ones**2)
        explained = along**2 @ (diagonal @ values**2 - damping * squared_norms(diagonal * ones * values))
        explained += 2 * (along * level) @ (solved_ones @ (values * ones)) + count * level**2 @ (
            solved_ones @ ones
        )
        doubt = np.empty(len(targets))
        for part in chunks(len(targets), self.trend.size):
            reached = (
                np.tensordot(along[part], solved_trend, 1) * values
                + (level[part] @ (solved_trend @ ones))[..., None] * ones
            )
            doubt[part] = np.sum((root @ (self._trend.T - reached)) ** 2, axis=(1, 2))
        return predicted, without_round_off(
            model.sill + (doubt - explained) / count, model.sill, "space-time"
        )

    @property
    def notes(self) -> list[str]:
        return repair_notes("space-time", max(self._space[2], self.time.added))

    def _solve(self, columns: Array) -> Array:
        """Kₘ⁻¹ times (modes, some, times)."""
        diagonal, solved_ones = (part[:, None] for part in self._inverses)
        plain = diagonal * columns
        return plain - self.model.spatial * solved_ones * (plain @ self._ones)[..., None]

    @cached_property
    def _space(self) -> tuple[Array, Array, float]:
        """V with VᵀRₛV = I, the dₘ, and what Rₛ's diagonal needed."""
        correlation = self.model.space.partial_sill - self.model.space.structure(
            self.sites.chords(self.sites)
        )
        np.fill_diagonal(correlation, 1)
        factor, added = factorised(correlation, "space-time")
        white_ones = scipy.linalg.solve_triangular(factor, np.ones(len(factor)), lower=True)
        extra, rotation = np.linalg.eigh(np.outer(white_ones, white_ones))
        vectors = scipy.linalg.solve_triangular(factor, rotation, lower=True, trans="T")
        return vectors, self.model.joint + self.model.temporal * extra * (extra == extra[-1]), added

    @cached_property
    def _inverses(self) -> tuple[Array, Array]:
        """The diagonal of (dₘRₜ)⁻¹, and Kₘ⁻¹1: both (modes, times)."""
        diagonal = 1 / np.outer(self._space[1], self.time.values)
        return diagonal, diagonal * self._ones / (1 + self.model.spatial * diagonal @ self._ones**2)[:, None]

    @cached_property
    def _regression(self) -> tuple[Array, Array, Array]:
        """The trend's GLS coefficients, a root of their covariance, and C⁻¹F as (modes, functions, times)."""
        design = self._space[0].sum(axis=0)[:, None, None] * self._trend.T
        solved = self._solve(design)
        covariance = np.linalg.pinv(np.einsum("mpt,mqt->pq", design, solved), hermitian=True)
        values, vectors = np.linalg.eigh(covariance)
        return (
            covariance @ np.einsum("mpt,mt->p", solved, self._modes),
            (vectors * np.sqrt(np.maximum(values, 0))).T,
            solved,
        )

    @cached_property
    def _dual(self) -> Array:
        """C⁻¹ times the values less their trend."""
        coefficients, _, solved_trend = self._regression
        return self._solve(self._modes[:, None])[:, 0] - coefficients @ solved_trend

    @cached_property
    def _modes(self) -> Array:
        return self._space[0].T @ self.table @ self.time.vectors

    @cached_property
    def _trend(self) -> Array:
        return self.time.vectors.T @ self.trend

    @cached_property
    def _ones(self) -> Array:
        return self.time.vectors.sum(axis=0)


def time_modes(model: ProductSum, times: Array) -> TimeModes:
    correlation = 1 - model.time(np.abs(times[:, None] - times))
    added = factorised(correlation, "space-time")[1]
    return TimeModes(*np.linalg.eigh(correlation), added)
