"""The domain's outline, and what holds along it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from fkrig_cli.methods.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class FlatShape:
    """A shape on the map of `Places.flat`, as well-known binary, which the store can keep."""

    binary: Array

    @classmethod
    def of(cls, shape: shapely.Geometry) -> Self:
        return cls(np.frombuffer(shapely.to_wkb(shape), np.uint8))

    def geometry(self) -> shapely.Geometry:
        """A new one each time, since threads cannot share a prepared geometry."""
        shape = shapely.from_wkb(self.binary.tobytes())
        shapely.prepare(shape)
        return shape

    @cached_property
    def width(self) -> float:
        return float(np.ptp(np.reshape(self.geometry().bounds, (2, 2)), axis=0).max())

    def holds(self, points: Array, reach: float = 0.0) -> Mask:
        """Which points (points, 2) lie in it, or within `reach` of it."""
        shape = self.geometry()
        inside = np.asarray(shapely.intersects_xy(shape, *points.T))
        if reach:
            inside[~inside] = shapely.dwithin(shape, shapely.points(points[~inside]), reach)
        return inside

    def distances(self, points: Array) -> Array:
        return np.asarray(shapely.distance(self.geometry(), shapely.points(points)))

    def rings(self) -> list[Array]:
        """The closed outlines of its polygons and of their holes, each (corners, 2)."""
        return list(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(self.geometry()))))


@dataclass(frozen=True, eq=False)
class FlatDomain:
    """A place within `snap` of the `shape` counts as on its edge. `bare_islands` were taken out of it."""

    shape: FlatShape
    snap: float = 0.0
    bare_islands: FlatShape | None = None


@dataclass(frozen=True, eq=False)
class WallCondition:
    """With n pointing outwards: ∂f/∂n = value (`neumann`), f = value (`dirichlet`), or f + length · ∂f/∂n =
    value (`robin`). It holds within `reach` of the shape `along`, or without one everywhere.
    """

    kind: str = "neumann"
    value: float = 0.0
    length: float = 1.0
    along: FlatShape | None = None
    reach: float = 0.0
    name: str = ""


@dataclass(frozen=True, eq=False)
class PdeOptions:
    """Later `conditions` override earlier ones.

    `spacing` is the side of the largest triangles. What is None is chosen from the data. Without
    `has_values`, as for matrices, the coefficients are smoothed in space alone.
    """

    domain: FlatDomain
    conditions: tuple[WallCondition, ...] = ()
    spacing: float | None = None
    space_penalty: float | None = None
    time_penalty: float | None = None
    criterion: str = "curves"
    effects_vary: bool | None = None
    has_values: bool = True
