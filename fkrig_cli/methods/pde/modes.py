"""Patterns in time that the penalty on ∂²f/∂t² does not mix, so that each is a problem in space alone."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index

MOST_SPLINE_TIMES = 400
OWN_BANDS, BAND_GROWTH = 12, 1.25


@dataclass(frozen=True, eq=False)
class SplineModes:
    """Orthonormal `vectors` (times, modes), from the constant to the roughest. None stands for cosines.

    The modes from one of the `edges` to the next are a band, and share one `roughness`: ∫ f″² over the mean
    square of f, where t runs from 0 to 1.
    """

    times: Array
    vectors: Array | None
    edges: Index
    roughness: Array

    @cached_property
    def bands(self) -> list[slice]:
        return [slice(start, stop) for start, stop in pairwise(self.edges)]

    @property
    def sizes(self) -> Index:
        return np.diff(self.edges)

    def forth(self, values: Array) -> Array:
        """(..., times) -> (..., modes)."""
        return scipy.fft.dct(values, norm="ortho") if self.vectors is None else values @ self.vectors

    def back(self, modal: Array) -> Array:
        return scipy.fft.idct(modal, norm="ortho") if self.vectors is None else modal @ self.vectors.T

    def by_band(self, modal: Array) -> Array:
        """Sums: (..., modes) -> (..., bands)."""
        return np.add.reduceat(modal, self.edges[:-1], axis=-1)


def spline_modes(times: Array, most_bands: int = 100) -> SplineModes:
    """Of the natural cubic spline with a knot at each time. A long record takes their limit, cosines."""
    count, vectors = len(times), None
    roughness = (np.pi * np.arange(count)) ** 4
    if count < 3:
        roughness = np.zeros(count)
    elif count <= MOST_SPLINE_TIMES:
        vectors, roughness = _natural_modes((times - times[0]) / np.ptp(times))
    own, edges = min(OWN_BANDS, most_bands // 2), [0]
    growth = max(BAND_GROWTH, (count / own) ** (1 / (most_bands - own)))
    while edges[-1] < count:
        edges.append(min(edges[-1] + 1 if edges[-1] < own else int(np.ceil(edges[-1] * growth)), count))
    shared = [np.median(roughness[start:stop]) for start, stop in pairwise(edges)]
    return SplineModes(times, vectors, np.array(edges), np.array(shared))


def without_time(count: int) -> SplineModes:
    """For components that have no order: one band, which is not smoothed."""
    return SplineModes(np.arange(count, dtype=float), None, np.array([0, count]), np.zeros(1))


def _natural_modes(times: Array) -> tuple[Array, Array]:
    """For values g, ∫ f″² = ‖L⁻¹Dg‖², with D the second differences and LLᵀ the hat functions' overlaps."""
    steps, count = np.diff(times), len(times)
    differences = np.diff(np.diff(np.eye(count), axis=0) / steps[:, None], axis=0)
    overlaps = np.diag(steps[:-1] + steps[1:]) / 3 + np.diag(steps[1:-1], -1) / 6
    root = scipy.linalg.solve_triangular(scipy.linalg.cholesky(overlaps, lower=True), differences, lower=True)
    _, singular, rows = np.linalg.svd(root, full_matrices=False)
    lines = np.column_stack([np.ones(count), times - times.mean()])
    vectors = np.hstack([lines / np.linalg.norm(lines, axis=0), rows[::-1].T])
    return vectors, np.r_[0, 0, count * singular[::-1] ** 2]
