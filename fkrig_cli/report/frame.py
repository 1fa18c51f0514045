"""The plane on which a map is drawn."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.grid import CellGrid
from fkrig_cli.methods.space.places import EARTH_RADIUS_KM, Places
from fkrig_cli.tables.crs import Crs, azimuthal_equidistant

METRES_PER_KM = 1000


@dataclass(frozen=True)
class MapFrame:
    """A grid's own `system`, in km or degrees; without one, the azimuthal map about the `centre`.

    Without a centre it is the user's plane. A unit of x is `unit_length` km long in the middle of the map,
    and a unit of y `aspect` times as long.
    """

    centre: tuple[float, float] | None
    system: Crs | None = None
    middle_x: float = 0.0
    unit_length: float = 1.0
    aspect: float = 1.0

    @classmethod
    def along(cls, grid: CellGrid | None, centre: tuple[float, float] | None) -> Self:
        if not grid or not centre:
            return cls(centre)
        system, steps = Crs(grid.system), np.array(grid.steps)
        middle = grid.first + steps * (np.array(grid.shape[::-1]) - 1) / 2
        nudge = steps.min() / 10
        near = Places(system.to_lon_lat(middle + nudge * np.array([[0, 0], [1, 0], [0, 1]])), centre)
        across, up = near.mutual_distances[0, 1:] / (nudge * _scale_of(system))
        return cls(centre, system, middle[0], across, up / across if system.is_lon_lat else 1.0)

    @property
    def scale(self) -> float:
        """From the coordinates of the system to those of the map."""
        return _scale_of(self.system) if self.system else 1.0

    @property
    def is_in_degrees(self) -> bool:
        return bool(self.system and self.system.is_lon_lat)

    @property
    def axis_labels(self) -> tuple[str, str]:
        if not self.centre:
            return "x", "y"
        if self.is_in_degrees:
            return "longitude", "latitude"
        if self.system in (None, azimuthal_equidistant(self.centre, METRES_PER_KM * EARTH_RADIUS_KM)):
            return "km east of the centre", "km north of the centre"
        return "easting (km)", "northing (km)"

    def positions(self, coordinates: Array) -> Array:
        """From the `coordinates` of places, (places, 2). NaN where the system has no such point."""
        if not self.system:
            return Places(coordinates, self.centre).flat
        points = self.scale * self.system.from_lon_lat(coordinates)
        points[~np.isfinite(points).all(axis=1)] = np.nan
        if self.is_in_degrees:
            points[:, 0] -= 360 * np.round((points[:, 0] - self.middle_x) / 360)
        return points


def bounds_of(points: Array) -> Array:
    """The least and the greatest x and y, (2, 2), of the points that are not NaN."""
    return np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])


def _scale_of(system: Crs) -> float:
    return system.metres_per_unit / METRES_PER_KM if system.is_projected else 1.0
