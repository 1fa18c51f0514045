"""What every basis offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Weights, narrowed


@dataclass(frozen=True, eq=False)
class Design:
    """Z (times, size), as `generators`, which may be sparse, times any `mixing`."""

    generators: Weights
    mixing: Array | None = None

    @property
    def gram(self) -> Array:
        """ZᵀZ."""
        gram = self.generators.T @ self.generators
        return gram if self.mixing is None else self.mixing.T @ (gram @ self.mixing)

    def products(self, values: Array) -> Array:
        """(curves, times) -> (curves, size)."""
        products = values @ self.generators
        return products if self.mixing is None else products @ self.mixing

    def values(self, coefficients: Array) -> Array:
        """(..., size) -> (..., times)."""
        if self.mixing is None:
            return coefficients @ self.generators.T
        rows = coefficients.reshape(-1, coefficients.shape[-1]) @ self.mixing.T
        return np.ascontiguousarray(rows @ self.generators.T).reshape(*coefficients.shape[:-1], -1)


class Basis(ABC):
    """Functions z(t) that are orthonormal over `domain`."""

    @property
    @abstractmethod
    def domain(self) -> tuple[float, float]:
        """The interval of integration."""

    @property
    def length(self) -> float:
        """Of t, over which an integral runs."""
        return float(np.ptp(self.domain))

    @abstractmethod
    def values(self, coefficients: Array, times: Array) -> Array:
        """Curves at the given times: (..., size) -> (..., times)."""

    @property
    @abstractmethod
    def nodes(self) -> Array:
        """Rising times, dense enough to determine a curve."""

    @abstractmethod
    def project(self, values: Array) -> Array:
        """The inverse of `values` at the nodes: (..., nodes) -> (..., size)."""

    @property
    @abstractmethod
    def total(self) -> Array:
        """∫ z over the domain, so that `coefficients @ total` is a curve's integral."""


class SmoothBasis(Basis):
    """A basis of smooth functions, which can be integrated."""

    size: int

    @abstractmethod
    def design(self, times: Array) -> Array:
        """z(t), of shape (times, size)."""

    @abstractmethod
    def integrals(self, times: Array) -> Array:
        """∫ z from the start of the domain to t, of shape (times, size)."""

    def compact_design(self, times: Array) -> Design:
        """The same, in the form that is cheapest to multiply by."""
        return Design(self.design(times))

    def values(self, coefficients: Array, times: Array) -> Array:
        return self.compact_design(times).values(coefficients)

    @property
    def nodes(self) -> Array:
        return np.linspace(*self.domain, 3 * self.size + 1)

    def project(self, values: Array) -> Array:
        return values @ self._projection

    @cached_property
    def total(self) -> Array:
        return self.integrals(np.array(self.domain[1:]))[0]

    @cached_property
    def cumulative_metric(self) -> Array:
        """R (size, size) such that ‖coefficients @ R‖² = ∫ (∫₀ᵗ f)² dt."""
        times, weights = gauss_legendre(self.nodes)
        return narrowed(self.integrals(times).T * np.sqrt(weights))

    @cached_property
    def _projection(self) -> Array:
        return np.linalg.pinv(self.design(self.nodes)).T


class BasisFamily(SmoothBasis):
    """A smooth basis whose size is free to choose, and to which data can be fitted."""

    @classmethod
    @abstractmethod
    def spanning(cls, start: float, stop: float, size: int, *, periodic: bool) -> Self:
        """A basis of `size` functions on [start, stop]."""

    @classmethod
    @abstractmethod
    def is_periodic(cls, requested: bool) -> bool:
        """Whether the curves will join up at the ends of the domain."""

    @classmethod
    @abstractmethod
    def interpolating_size(cls, points: int, *, periodic: bool) -> int:
        """The size that passes through `points` evenly spaced values."""

    @property
    @abstractmethod
    def roughness(self) -> Array:
        """∫ z″ z″ᵀ, of shape (size, size)."""

    @property
    @abstractmethod
    def steepness(self) -> Array:
        """∫ z′ z′ᵀ, of shape (size, size)."""

    @property
    def mixing(self) -> Array:
        """M (generators, size) in z = Mᵀβ, where β are the functions that `local_values` evaluates."""
        return np.eye(self.size)

    def local_values(self, times: Array, gram: Array) -> tuple[Index, Array, Array]:
        """Where the run of β that is not zero starts at each time; its values (run, times); and βᵀ gram β."""
        values = self.design(times).T
        return np.zeros(len(times), np.intp), values, np.einsum("kt,kt->t", gram @ values, values)


def gauss_legendre(breaks: Array, order: int = 4) -> tuple[Array, Array]:
    """Nodes and weights that integrate piecewise polynomials of degree 2·order − 1 exactly."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half_widths = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + half_widths * (nodes + 1)).ravel(), (half_widths * weights).ravel()
