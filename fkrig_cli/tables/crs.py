"""Coordinate reference systems. Whatever the input's system, distances are taken on the globe."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fkrig_cli.methods.arrays import Array

PLANAR = "planar"
LON_LAT = "EPSG:4326"


@dataclass(frozen=True)
class Crs:
    """`planar`, or anything that PROJ knows. x is always east or longitude. pyproj loads only if needed."""

    name: str

    @property
    def is_planar(self) -> bool:
        return self.name.lower() == PLANAR

    @property
    def is_lon_lat(self) -> bool:
        return not self.is_planar and (self._is_wgs84 or bool(self._definition.is_geographic))

    @property
    def title(self) -> str:
        """For a message: the code, or else the name within a long definition."""
        return self.name if len(self.name) < 30 else str(self._definition.name)

    @property
    def axis_names(self) -> tuple[str, str]:
        return ("lon", "lat") if self.is_lon_lat else ("x", "y")

    @property
    def is_projected(self) -> bool:
        return not self.is_planar and not self.is_lon_lat

    @property
    def metres_per_unit(self) -> float:
        """Of a projected system's axes, which may be in feet."""
        return float(self._definition.axis_info[0].unit_conversion_factor)

    @property
    def unit_name(self) -> str:
        """Of a projected system's axes."""
        return str(self._definition.axis_info[0].unit_name)

    def is_known(self) -> bool:
        if self.is_planar or self._is_wgs84:
            return True
        from pyproj.exceptions import ProjError

        try:
            self.to_lon_lat(np.zeros((2, 2)))
            return bool(self._definition.is_geographic or self._definition.is_projected)
        except ProjError:
            return False

    def to_lon_lat(self, coordinates: Array) -> Array:
        """(places, 2) in WGS 84 degrees, infinite where the system has no such point. Planar stays planar."""
        return self._transform(coordinates, "FORWARD")

    def from_lon_lat(self, lon_lat: Array) -> Array:
        return self._transform(lon_lat, "INVERSE")

    @property
    def _is_wgs84(self) -> bool:
        return self.name.upper() == LON_LAT

    @cached_property
    def _definition(self) -> Any:
        from pyproj import CRS

        return CRS.from_user_input(self.name)

    def _transform(self, coordinates: Array, direction: str) -> Array:
        if self.is_planar or self._is_wgs84:
            return coordinates
        from pyproj import Transformer

        transformer = Transformer.from_crs(self._definition, LON_LAT, always_xy=True)
        x, y = coordinates.T
        return np.column_stack(transformer.transform(x, y, direction=direction))


def azimuthal_equidistant(centre: tuple[float, float], radius: float) -> Crs:
    """In metres, about a longitude and latitude, on a sphere of this radius in metres.

    The null grid tells PROJ that the sphere's degrees are those of WGS 84, whatever datum they come from.
    """
    lon, lat = centre
    return Crs(f"+proj=aeqd +lat_0={lat!r} +lon_0={lon!r} +R={radius:.12g} +nadgrids=@null +units=m +no_defs")
