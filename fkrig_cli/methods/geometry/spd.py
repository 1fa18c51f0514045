"""Symmetric positive definite matrices, in the tangent space at their mean (Mateu and Giraldo 2022, 2.5).

S becomes log(P^−½ S P^−½), whose Frobenius norm is its affine-invariant distance from the pole P. The
book fits P with the drift, but that criterion does not identify it, so P is the Fréchet mean.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.geometry.base import Geometry, Shown
from fkrig_cli.methods.smoothing.intensity import Rectification
from fkrig_cli.methods.transforms import Transform

MOST_STEPS, TOLERANCE = 500, 1e-10
LARGEST_LOG = 200
"""Of an eigenvalue relative to the pole, so that nothing overflows."""


def apply(function: Callable[[Array], Array], matrices: Array) -> Array:
    """A function of symmetric matrices (..., p, p), through their eigenvalues."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def logarithm(factor: Array, matrices: Array) -> Array:
    """At the pole `factor` `factor`ᵀ. Any such factor gives the same distances as the symmetric root."""
    inverse = np.linalg.inv(factor)
    return apply(lambda values: np.log(np.maximum(values, 1e-300)), inverse @ matrices @ inverse.mT)


def squared_distance(first: Array, second: Array) -> Array:
    return np.sum(logarithm(np.linalg.cholesky(first), second) ** 2, axis=(-2, -1))


def frechet_mean(matrices: Array) -> Array:
    """The matrix with the least sum of squared distances, by gradient steps that shrink on overshooting."""
    pole, step, last = matrices.mean(axis=0), 1.0, np.inf
    for _ in range(MOST_STEPS):
        factor = np.linalg.cholesky(pole)
        gradient = logarithm(factor, matrices).mean(axis=0)
        size = float(np.linalg.norm(gradient))
        step, last = step / 2 if size >= last else step, size
        if size < TOLERANCE or (step < 1e-3 and size < 1e-4):
            return pole
        pole = factor @ apply(np.exp, step * gradient) @ factor.T
    raise DataError(
        "the matrices lie too far apart for their mean to be found. Look for nearly singular ones."
    )


@dataclass(frozen=True, eq=False)
class TangentBasis(Basis):
    """Its t numbers the entries on and above the diagonal, row by row from 1.

    Its values are changes in those entries near the `pole`, relative to √(PᵢᵢPⱼⱼ).
    """

    pole: Array

    @cached_property
    def entries(self) -> tuple[Array, ...]:
        return np.triu_indices(len(self.pole))

    @cached_property
    def units(self) -> Array:
        return np.sqrt(np.outer(self.pole.diagonal(), self.pole.diagonal()))[self.entries]

    @cached_property
    def factor(self) -> Array:
        return np.linalg.cholesky(self.pole)

    @cached_property
    def directions(self) -> Array:
        """Orthonormal symmetric matrices, (entries, p, p)."""
        ones = np.zeros((len(self.units), *self.pole.shape))
        ones[np.arange(len(ones)), *self.entries] = 1
        return (ones + ones.mT) / np.linalg.norm(ones + ones.mT, axis=(1, 2), keepdims=True)

    @property
    def nodes(self) -> Array:
        return np.arange(1.0, len(self.units) + 1)

    @property
    def domain(self) -> tuple[float, float]:
        return 0.5, len(self.units) + 0.5

    @property
    def total(self) -> Array:
        return self._changes.sum(axis=1)

    def values(self, coefficients: Array, times: Array) -> Array:
        return coefficients @ self._changes[:, np.round(times).astype(np.intp) - 1]

    def project(self, values: Array) -> Array:
        return values @ np.linalg.inv(self._changes)

    @cached_property
    def _changes(self) -> Array:
        return (self.factor @ self.directions @ self.factor.T)[:, *self.entries] / self.units


@dataclass(frozen=True, eq=False)
class EntryScale(Transform):
    """Logarithms on the diagonal, which so stays positive, and a scale that crosses zero off it."""

    name: str = "tangent"
    units: Array = field(default_factory=lambda: np.ones(1))
    is_diagonal: Array = field(default_factory=lambda: np.ones(1, bool))

    def forward(self, values: Array) -> Array:
        relative = values / self.units
        return np.where(self.is_diagonal, np.log(np.maximum(relative, 1e-300)), np.arcsinh(relative))

    def unlimited_inverse(self, transformed: Array) -> Array:
        return self.units * np.where(self.is_diagonal, np.exp(transformed), np.sinh(transformed))


@dataclass(frozen=True, eq=False)
class Matrices(Geometry):
    basis: TangentBasis

    value_name = "entry"
    has_level = False
    measure = "squared Riemannian distance"

    @classmethod
    def around(cls, matrices: Array) -> Self:
        basis = TangentBasis(frechet_mean(matrices))
        return cls(basis, EntryScale(units=basis.units, is_diagonal=np.equal(*basis.entries)))

    def embed(self, matrices: Array) -> Array:
        return np.tensordot(logarithm(self.basis.factor, matrices), self.basis.directions, ((-2, -1), (1, 2)))

    def matrices(self, coefficients: Array) -> Array:
        tangents, factor = np.tensordot(coefficients, self.basis.directions, 1), self.basis.factor
        return (
            factor @ apply(lambda logs: np.exp(np.clip(logs, -LARGEST_LOG, LARGEST_LOG)), tangents) @ factor.T
        )

    def __call__(self, coefficients: Array, times: Array) -> Shown:
        return {
            "value": self.matrices(coefficients)[..., self.basis.entries[0], self.basis.entries[1]]
        }, Rectification()

    def squared_distances(self, coefficients: Array, other: Geometry, others: Array) -> Array:
        assert isinstance(other, Matrices)
        return squared_distance(other.matrices(others), self.matrices(coefficients))

    def refitted(self, coefficients: Array) -> tuple[Self, Array]:
        matrices = self.matrices(coefficients)
        geometry = self.around(matrices[:, 0])
        return geometry, geometry.embed(matrices)
