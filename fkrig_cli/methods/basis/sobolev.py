"""The Sobolev space H¹, with ‖f‖² = ∫ f² + weight · ∫ f′² (Mateu and Giraldo 2022, section 2.3.3)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import BasisFamily, SmoothBasis


@dataclass(frozen=True, eq=False)
class SobolevBasis(SmoothBasis):
    """The functions of `base`, mixed so that they are orthonormal in H¹."""

    base: BasisFamily
    weight: float

    @classmethod
    def over(cls, base: BasisFamily, weight: float | None) -> Self:
        """By default, a wave as long as the domain counts as much for its slope as for its height."""
        return cls(base, float(np.ptp(base.domain) / (2 * np.pi)) ** 2 if weight is None else weight)

    @cached_property
    def root(self) -> Array:
        """R, with RRᵀ the base's Gram matrix in H¹. The base's coefficients times R are this basis's."""
        return np.linalg.cholesky(np.eye(self.size) + self.weight * self.base.steepness)

    @property
    def size(self) -> int:  # type: ignore[override]
        return self.base.size

    @property
    def domain(self) -> tuple[float, float]:
        return self.base.domain

    def design(self, times: Array) -> Array:
        return self.base.design(times) @ self._inverse.T

    def integrals(self, times: Array) -> Array:
        return self.base.integrals(times) @ self._inverse.T

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.root)
