"""Cubic B-splines along one axis, and their tensor product on the map (equations 16.2 to 16.12).

Each margin is rotated to the eigenvectors of its second-difference penalty, so every penalty is diagonal.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.bspline import CUBICS, DEGREE
from fkrig_cli.methods.moments.span import softly_within

FEWEST_CELLS, CELLS_PER_SITE, MOST_CELLS = 64, 1.5, 600
"""The knots cut the sites' bounding box into about so many squares."""
MOST_PIECES = 60
FLAT = 1e-6
"""The sites have no extent along an axis that is shorter than this share of the other."""


@dataclass(frozen=True)
class PSplineMargin:
    """`size` functions on evenly spaced knots: a constant, a line, and then ever rougher ones.

    A size of 1 leaves only the constant.
    """

    low: float
    high: float
    size: int

    @cached_property
    def _eigen(self) -> tuple[Array, Array]:
        differences = np.diff(np.eye(self.size), 2, axis=0)
        values, vectors = np.linalg.eigh(differences.T @ differences)
        # Any pair spans the null space, but the analysis of variance needs the constant by itself.
        line = np.linspace(-1, 1, self.size)
        values[:2], vectors[:, 0], vectors[:, 1] = 0, self.size**-0.5, line / np.linalg.norm(line)
        return values, vectors

    @property
    def roughness(self) -> Array:
        """‖Δ²a‖² of each function's coefficients a."""
        return self._eigen[0] if self.size > 1 else np.zeros(1)

    @property
    def steepness(self) -> Array:
        """‖Δa‖², which only the constant is free of."""
        return np.sum(np.diff(self._eigen[1], axis=0) ** 2, axis=0) if self.size > 1 else np.zeros(1)

    def design(self, points: Array) -> Array:
        """(points, size). Beyond the ends, each function goes on in a straight line."""
        if self.size == 1:
            return np.ones((len(points), 1))
        pieces = self.size - DEGREE
        position = (points - self.low) / (self.high - self.low) * pieces
        inside = np.clip(position, 0, pieces)
        piece = np.minimum(inside.astype(np.intp), pieces - 1)
        local = polyval(inside - piece, CUBICS) + (position - inside) * polyval(
            inside - piece, polyder(CUBICS)
        )
        return np.einsum("jp,pjs->ps", local, self._eigen[1][piece[:, None] + np.arange(DEGREE + 1)])


@dataclass(frozen=True)
class PSplineSurface:
    """Column k · north.size + l is east function k times north function l. Column 0 is the constant."""

    east: PSplineMargin
    north: PSplineMargin

    @classmethod
    def over(cls, points: Array, size: tuple[int, ...], most_cells: float, *, widen: bool) -> Self:
        """On the bounding box of (sites, 2) points. Without a `size`, knots are as far apart each way.

        To `widen` a box that is thinner than one square lets a slope across it be as likely as one along it.
        """
        low, high = points.min(axis=0), points.max(axis=0)
        has_extent = high - low > FLAT * np.max(high - low)
        sizes = np.resize(size or DEGREE + 1, 2)
        if not size and has_extent.any():
            extents = (high - low)[has_extent]
            cells = min(max(CELLS_PER_SITE * len(points), FEWEST_CELLS), most_cells)
            step = max(
                (extents.prod() / cells) ** (1 / len(extents)), extents.max() / min(MOST_PIECES, cells)
            )
            sizes = DEGREE + np.maximum(np.round((high - low) / step), 1)
            if widen:
                padding = np.maximum(step - (high - low), 0) / 2
                low, high, has_extent = low - padding, high + padding, np.ones(2, bool)
        sizes[~has_extent] = 1
        return cls(*(PSplineMargin(float(low[at]), float(high[at]), int(sizes[at])) for at in range(2)))

    @property
    def size(self) -> int:
        return self.east.size * self.north.size

    @property
    def roughness(self) -> Array:
        """The diagonals of the penalties along east and along north (equation 16.7): (2, size)."""
        return np.array(np.meshgrid(self.east.roughness, self.north.roughness, indexing="ij")).reshape(2, -1)

    @property
    def steepness(self) -> Array:
        """The diagonal of the penalty on first differences both ways: (size,)."""
        return np.add.outer(self.east.steepness, self.north.steepness).ravel()

    def design(self, points: Array) -> Array:
        """(points, 2) -> (points, size)."""
        east, north = self.east.design(points[:, 0]), self.north.design(points[:, 1])
        return (east[:, :, None] * north[:, None]).reshape(len(points), self.size)

    def damped(self, points: Array) -> Array:
        """Points beyond the box are drawn towards it, so that a surface levels off there."""
        low, high = np.array([[self.east.low, self.north.low], [self.east.high, self.north.high]])
        return softly_within(points, low, high)
