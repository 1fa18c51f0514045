"""A region of the plane, and renormalised Gaussian kernels on it (Gervini 2019, section 2)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
import shapely

from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.cox.laplace import Factor

NODES_PER_KNOT, FEWEST_NODES = 12, 600
MOST_TILES = 250_000


@dataclass(frozen=True, eq=False)
class Tiles:
    """A region cut along `edges` in x and y, with the `centroids` and `areas` of the pieces `inside`."""

    edges: tuple[Array, Array]
    inside: Mask
    centroids: Array
    areas: Array

    @classmethod
    def of(cls, region: shapely.Geometry, count: int) -> Self:
        """About `count` pieces, nearly square."""
        x, y = _lattice(region, np.sqrt(region.area / count))
        pieces = shapely.intersection(shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None]), region)
        inside = shapely.area(pieces) > 1e-9 * region.area / count
        return cls(
            (x, y),
            inside,
            shapely.get_coordinates(shapely.centroid(pieces[inside])),
            shapely.area(pieces[inside]),
        )

    def raster(self, values: Array) -> Array:
        """(pieces,) -> (rows, columns), NaN outside."""
        raster = np.full(self.inside.shape, np.nan)
        raster[self.inside] = values
        return raster


@dataclass(frozen=True, eq=False)
class KernelBasis:
    """βₖ(s) ∝ exp(−‖s − knotₖ‖² / 2 width²), summing to one.

    `mixing` makes them integrate to zero, and orthonormal when the region's area counts as one.
    """

    knots: Array
    width: float
    mixing: Array
    tiles: Tiles

    @classmethod
    def over(cls, region: shapely.Geometry, count: int) -> Self:
        """About `count` knots on a lattice, in the region or just beside it. The width is their spacing."""
        spacings = np.sqrt(region.area / count) * np.geomspace(0.9, 6, 40)
        knots, width = min(
            (_knots(region, spacing) for spacing in spacings), key=lambda one: abs(len(one[0]) - count)
        )
        tiles = Tiles.of(region, max(NODES_PER_KNOT * len(knots), FEWEST_NODES))
        raw, weights = (
            cls(knots, width, np.eye(len(knots)), tiles).design(tiles.centroids),
            tiles.areas / region.area,
        )
        centred = scipy.linalg.null_space((weights @ raw)[None])
        _, sizes, directions = np.linalg.svd(np.sqrt(weights)[:, None] * raw @ centred, full_matrices=False)
        return cls(knots, width, (centred @ directions.T / sizes)[:, sizes > 1e-5 * sizes[0]], tiles)

    @property
    def area(self) -> float:
        return float(self.tiles.areas.sum())

    def design(self, points: Array) -> Array:
        squares = scipy.spatial.distance.cdist(points, self.knots, "sqeuclidean")
        return scipy.special.softmax(-squares / (2 * self.width**2), axis=1) @ self.mixing

    def factor(self) -> Factor:
        """With the thin-plate roughness ∬ fₓₓ² + 2 fₓᵧ² + fᵧᵧ², by central differences."""
        step, weights = self.width / 200, self.tiles.areas / self.area

        def at(x: int, y: int) -> Array:
            return self.design(self.tiles.centroids + step * np.array([x, y]))

        middle, mixed = at(0, 0), (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / np.sqrt(8)
        bends = (
            np.array([at(1, 0) + at(-1, 0) - 2 * middle, mixed, at(0, 1) + at(0, -1) - 2 * middle])
            * self.area
            / step**2
        )
        return Factor(middle, weights, np.sum(bends.mT @ (weights[:, None] * bends), axis=0))


def _lattice(region: shapely.Geometry, spacing: float) -> list[Array]:
    """Coordinates along x and along y, from one side of the region's bounds to the other."""
    low, high = np.reshape(region.bounds, (2, 2))
    spacing = max(spacing, np.sqrt(np.prod(high - low) / MOST_TILES), (high - low).max() / MOST_TILES)
    return [
        np.linspace(start, stop, max(round((stop - start) / spacing), 1) + 1)
        for start, stop in zip(low, high, strict=True)
    ]


def _knots(region: shapely.Geometry, spacing: float) -> tuple[Array, float]:
    x, y = _lattice(region, spacing)
    points, width = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), max(x[1] - x[0], y[1] - y[0])
    return points[shapely.dwithin(region, shapely.points(points), 0.71 * width)], width
