"""Orthonormal coordinates for a reducer to work in, with the way back to curves in time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, chunks, in_span, squared_norms
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.geometry.density import TrapezoidBasis


@dataclass(frozen=True, eq=False)
class SpanFrame:
    """The `coordinates` of centred curves, their `total` variance, and the `axes` as coefficients."""

    coordinates: Array
    total: float
    basis: Basis
    axes: Array

    @classmethod
    def of(cls, centred: Array, basis: Basis) -> Self:
        if isinstance(basis, SobolevBasis):
            coordinates, axes = in_span(np.linalg.solve(basis.root.T, centred.T).T)
            axes = axes @ basis.root
        else:
            coordinates, axes = in_span(centred)
        return cls(coordinates, float(squared_norms(coordinates).mean()), basis, axes)

    def coefficients(self, directions: Array) -> Array:
        return directions @ self.axes

    def values(self, directions: Array, times: Array) -> Array:
        return self.basis.values(self.coefficients(directions), times)


@dataclass(frozen=True, eq=False)
class StepFrame:
    """Each coordinate is a step: a curve that is constant over one stretch of t, and zero elsewhere.

    Each of the `times` lies in one of the `steps`, whose `lengths` are in t. The `total` variance includes
    any that lies within the steps.
    """

    coordinates: Array
    total: float
    basis: Basis
    times: Array
    steps: Index
    lengths: Array

    @classmethod
    def of(cls, centred: Array, basis: Basis, times: Array, most: int) -> Self:
        """A step for each of the times or, if there are more than `most`, for each run of them."""
        if isinstance(basis, SampledBasis):
            grid = basis
        else:
            ends_there = np.allclose(times[[0, -1]], basis.domain, rtol=0, atol=1e-9 * np.ptp(basis.domain))
            grid = TrapezoidBasis(times) if ends_there else SampledBasis(times)
        steps = np.arange(len(grid.times)) // -(-len(grid.times) // most)
        starts, lengths = np.flatnonzero(np.diff(steps, prepend=-1)), np.bincount(steps, grid.widths)
        coordinates, total = np.empty((len(centred), len(lengths))), 0.0
        for part in chunks(len(centred), len(steps)):
            values = basis.values(centred[part], grid.times)
            coordinates[part] = np.add.reduceat(values * grid.widths, starts, axis=1) / np.sqrt(lengths)
            total += float(np.sum(values**2 @ grid.widths)) / len(centred)
        return cls(coordinates, total, basis, grid.times, steps, lengths)

    def coefficients(self, directions: Array) -> Array:
        """Of the nearest curves in the basis."""
        return self.basis.project(self.values(directions, self.basis.nodes))

    def values(self, directions: Array, times: Array) -> Array:
        nearest = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)
        return (directions / np.sqrt(self.lengths))[:, self.steps[nearest]]


def upward_signs(values: Array) -> Array:
    """The signs that turn each row's greatest value positive. Of near ties, the earliest decides."""
    sizes = np.abs(values)
    peaks = np.argmax(sizes >= (1 - 1e-6) * sizes.max(axis=1, keepdims=True), axis=1)
    return np.where(values[np.arange(len(values)), peaks] < 0, -1.0, 1.0)
