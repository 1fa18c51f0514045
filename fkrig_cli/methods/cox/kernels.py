"""A region of the plane, and renormalised Gaussian kernels on it (Gervini 2019, section 2)."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy
import shapely

from fkrig_cli.methods.arrays import Array, Mask, chunks
from fkrig_cli.methods.cox.laplace import Factor

NODES_PER_KNOT, FEWEST_NODES = 12, 600
MOST_TILES = 250_000
STEPS_PER_SPREAD = 16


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
        pieces, prepared = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None]), copy(region)
        shapely.prepare(prepared)
        is_near = shapely.intersects(prepared, pieces)
        is_cut = is_near & ~shapely.contains(prepared, pieces)
        pieces[is_cut] = shapely.intersection(pieces[is_cut], region)
        inside = is_near & (shapely.area(pieces) > 1e-9 * region.area / count)
        return cls(
            (x, y),
            inside,
            shapely.get_coordinates(shapely.centroid(pieces[inside])),
            shapely.area(pieces[inside]),
        )

    @property
    def side(self) -> float:
        """Of a whole piece; the longer one."""
        return float(max(own[1] - own[0] for own in self.edges))

    def raster(self, values: Array) -> Array:
        """(pieces,) -> (rows, columns), NaN outside."""
        raster = np.full(self.inside.shape, np.nan)
        raster[self.inside] = values
        return raster


@dataclass(frozen=True, eq=False)
class KernelBasis:
    """βₖ(s) ∝ exp(−‖s − knotₖ‖² / 2 width²), summing to one.

    `mixing` makes them integrate to zero, and orthonormal when the region's area counts as one. The
    `tiles` are the nodes of its quadrature. An event stands for a Gaussian patch with the standard deviation
    `spread`, or for a point if that is zero.
    """

    knots: Array
    width: float
    mixing: Array
    tiles: Tiles
    spread: float = 0.0

    @classmethod
    def over(cls, region: shapely.Geometry, count: int, most: float = np.inf) -> Self:
        """About `count` knots on a lattice, in the region or just beside it. The width is their spacing.

        There are no more than `most`, unless the coarsest lattice has more.
        """
        spacings = np.sqrt(region.area / count) * np.geomspace(0.9, 6, 40)
        knots, width = min(
            (_knots(region, spacing) for spacing in spacings),
            key=lambda one: (max(len(one[0]) - most, 0), abs(len(one[0]) - count)),
        )
        tiles = Tiles.of(region, _nodes_for(len(knots)))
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

    @property
    def wanted_nodes(self) -> int:
        return _nodes_for(len(self.knots))

    def design(self, points: Array) -> Array:
        squares = scipy.spatial.distance.cdist(points, self.knots, "sqeuclidean")
        return scipy.special.softmax(-squares / (2 * self.width**2), axis=1) @ self.mixing

    def at_events(self, points: Array) -> Array:
        """The functions' means over each event's patch: (events, 2) -> (events, size).

        These are weighted means over the nodes, so no surface can be high at the events and low at all nodes.
        """
        if not self.spread:
            return self.design(points)
        step = self.spread / STEPS_PER_SPREAD  # events that are this close share the work
        distinct, which = np.unique(np.round(points / step) @ [step, 1j * step], return_inverse=True)
        centres, at_nodes = np.column_stack([distinct.real, distinct.imag]), self._factor.design
        means = np.zeros((len(centres), at_nodes.shape[1]))
        for part in chunks(len(centres), len(self.tiles.areas)):
            squares = scipy.spatial.distance.cdist(centres[part], self.tiles.centroids, "sqeuclidean")
            shares = scipy.special.softmax(np.log(self.tiles.areas) - squares / (2 * self.spread**2), axis=1)
            means[part] = shares @ at_nodes
        return np.asarray(means[which])

    def on(self, tiles: Tiles) -> Factor:
        """With these tiles as the quadrature, and the same roughness."""
        parts = chunks(len(tiles.areas), len(self.knots))
        design = np.vstack([self.design(tiles.centroids[part]) for part in parts])
        return Factor(design, tiles.areas / self.area, self._factor.roughness)

    def factor(self) -> Factor:
        return self._factor

    @cached_property
    def _factor(self) -> Factor:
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


def _nodes_for(knots: int) -> int:
    return max(NODES_PER_KNOT * knots, FEWEST_NODES)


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
