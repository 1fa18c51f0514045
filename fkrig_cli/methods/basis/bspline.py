"""Cubic B-splines on evenly spaced knots, made orthonormal."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyder, polyint, polyval

from fkrig_cli.methods.arrays import Array, Index, sparse_weights, weighted_gram
from fkrig_cli.methods.basis.base import BasisFamily, Design, gauss_legendre

DEGREE = 3
MOST_DENSE = 200_000
CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
"""Column j is the j-th of the four B-splines that meet on a piece, in powers of the offset u from 0 to 1."""
SUMS_OF_POWERS = np.eye(2 * DEGREE + 1)[np.add.outer(range(DEGREE + 1), range(DEGREE + 1)).ravel()]


@dataclass(frozen=True)
class BSplineBasis(BasisFamily):
    """z = L⁻¹β, where β are the B-splines and LLᵀ = ∫ ββᵀ.

    SciPy has these splines too, but takes longer to load than ten million events take to sum.
    """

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

    @property
    def pieces(self) -> int:
        return self.size if self.periodic else self.size - DEGREE

    @property
    def step(self) -> float:
        return (self.stop - self.start) / self.pieces

    @property
    def breaks(self) -> Array:
        """The ends of the polynomial pieces."""
        return np.linspace(self.start, self.stop, self.pieces + 1)

    @cached_property
    def mixing(self) -> Array:
        """A periodic basis ties the last three B-splines to the first three."""
        tied = np.eye(self.size)[np.arange(self.pieces + DEGREE) % self.size]
        nodes, weights = gauss_legendre(self.breaks)
        raw = self._combine(tied, CUBICS, nodes)
        return np.linalg.solve(np.linalg.cholesky(weighted_gram(raw, weights)), tied.T).T.copy()

    def design(self, times: Array) -> Array:
        return self._combine(self.mixing, CUBICS, self._wrapped(times))

    def compact_design(self, times: Array) -> Design:
        """Only four B-splines are not zero at any time."""
        if len(times) * self.size <= MOST_DENSE:
            return Design(self.design(times))
        piece, offset = self._locate(self._wrapped(times))
        splines = piece[:, None] + np.arange(DEGREE + 1)
        return Design(sparse_weights(splines, polyval(offset, CUBICS).T, len(self.mixing)), self.mixing)

    def derivative(self, times: Array, order: int) -> Array:
        """Of z, of shape (times, size)."""
        return self._combine(self.mixing, polyder(CUBICS, order) / self.step**order, times)

    def integrals(self, times: Array) -> Array:
        quartics = self.step * polyint(CUBICS)
        whole = self._windows(self.mixing) @ quartics.sum(axis=0)
        before = np.cumsum(whole, axis=0) - whole
        return before[self._locate(times)[0]] + self._combine(self.mixing, quartics, times)

    @cached_property
    def roughness(self) -> Array:
        nodes, weights = gauss_legendre(self.breaks, order=2)
        return weighted_gram(self.derivative(nodes, 2), weights)

    @property
    def steepness(self) -> Array:
        nodes, weights = gauss_legendre(self.breaks)
        return weighted_gram(self.derivative(nodes, 1), weights)

    def local_values(self, times: Array, gram: Array) -> tuple[Index, Array, Array]:
        """On each piece βᵀ gram β is a polynomial of degree six."""
        piece, offset = self._locate(times)
        runs = np.arange(self.pieces)[:, None] + np.arange(DEGREE + 1)
        products = CUBICS @ gram[runs[:, :, None], runs[:, None]] @ CUBICS.T
        sextics = (products.reshape(self.pieces, -1) @ SUMS_OF_POWERS).take(piece, axis=0)
        powers = np.ones((2 * DEGREE + 1, len(times)))
        for power in range(1, len(powers)):
            np.multiply(powers[power - 1], offset, out=powers[power])
        return piece, CUBICS.T @ powers[: DEGREE + 1], np.einsum("tk,kt->t", sextics, powers)

    def _wrapped(self, times: Array) -> Array:
        return self.start + (times - self.start) % (self.stop - self.start) if self.periodic else times

    def _locate(self, times: Array) -> tuple[Index, Array]:
        """The piece of each time, and its offset there."""
        position = (times - self.start) / self.step
        piece = np.clip(position.astype(np.intp), 0, self.pieces - 1)
        return piece, position - piece

    def _combine(self, mixing: Array, polynomials: Array, times: Array) -> Array:
        piece, offset = self._locate(times)
        return np.einsum("tsj,jt->ts", self._windows(mixing)[piece], polyval(offset, polynomials))

    def _windows(self, mixing: Array) -> Array:
        """For each piece, the rows of its four B-splines: (pieces, size, 4)."""
        return np.lib.stride_tricks.sliding_window_view(mixing, DEGREE + 1, axis=0)
