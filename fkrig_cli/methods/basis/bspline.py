"""Cubic B-splines on evenly spaced knots, made orthonormal."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Self

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cholesky, solve_triangular

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.basis.base import SmoothBasis, gauss_legendre

DEGREE = 3


@dataclass(frozen=True)
class BSplineBasis(SmoothBasis):
    """z = L⁻¹β, where β are the B-splines and LLᵀ = ∫ ββᵀ."""

    start: float
    stop: float
    size: int
    periodic: bool = False

    @classmethod
    def spanning(cls, start: float, stop: float, size: int, *, periodic: bool) -> Self:
        return cls(start, stop, max(size, DEGREE + 1), periodic)

    @classmethod
    def is_periodic(cls, requested: bool) -> bool:
        return requested

    @classmethod
    def interpolating_size(cls, points: int, *, periodic: bool) -> int:
        return points if periodic else points + DEGREE - 1

    @property
    def domain(self) -> tuple[float, float]:
        return self.start, self.stop

    @cached_property
    def breaks(self) -> Array:
        """The ends of the polynomial pieces."""
        pieces = self.size if self.periodic else self.size - DEGREE
        return np.linspace(self.start, self.stop, pieces + 1)

    @cached_property
    def spline(self) -> BSpline:
        """z as one vector-valued spline."""
        step = self.breaks[1] - self.breaks[0]
        margin = step * np.arange(1, DEGREE + 1)
        knots = np.concatenate([self.start - margin[::-1], self.breaks, self.stop + margin])
        # A periodic basis ties the last three B-splines to the first three.
        tied = np.eye(self.size)[np.arange(len(knots) - DEGREE - 1) % self.size]
        nodes, weights = gauss_legendre(self.breaks)
        raw = BSpline(knots, tied, DEGREE)(nodes)
        factor = cholesky(raw.T @ (weights[:, None] * raw), lower=True)
        return BSpline(knots, solve_triangular(factor, tied.T, lower=True).T, DEGREE)

    def design(self, times: Array) -> Array:
        if self.periodic:
            times = self.start + (times - self.start) % (self.stop - self.start)
        return self.spline(times)

    def integrals(self, times: Array) -> Array:
        antiderivative = self.spline.antiderivative()
        return antiderivative(times) - antiderivative(self.start)

    @cached_property
    def roughness(self) -> Array:
        nodes, weights = gauss_legendre(self.breaks, order=2)
        curvature = self.spline(nodes, nu=2)
        return curvature.T @ (weights[:, None] * curvature)

    def sum_over_events(
        self, groups: Index, times: Array, group_count: int, smoother: Array
    ) -> tuple[Array, Array]:
        """On each piece z is a cubic in the offset u, so its sum needs only Σu⁰ … Σu³."""
        pieces, step = len(self.breaks) - 1, self.breaks[1] - self.breaks[0]
        position = (times - self.start) / step
        piece = np.minimum(position.astype(np.intp), pieces - 1)
        offset = position - piece
        cell = groups * pieces + piece
        cubic = [
            self.spline(self.breaks[:-1], nu=k) @ smoother * step**k / factorial(k) for k in range(DEGREE + 1)
        ]

        sums, power = np.zeros((group_count, self.size)), np.ones_like(offset)
        for taylor_term in cubic:
            sums += np.bincount(cell, power, group_count * pieces).reshape(-1, pieces) @ taylor_term
            power *= offset

        sextic = np.zeros((2 * DEGREE + 1, pieces))
        for j, k in np.ndindex(DEGREE + 1, DEGREE + 1):
            sextic[j + k] += np.sum(cubic[j] * cubic[k], axis=1)
        norms = np.zeros_like(offset)
        for term in sextic[::-1]:
            norms *= offset
            norms += term[piece]
        return sums, np.bincount(groups, norms, group_count)
