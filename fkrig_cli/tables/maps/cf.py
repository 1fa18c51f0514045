"""A cube as the variables of the CF conventions, which a NetCDF file and an xarray dataset share."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.space.grid import CellGrid
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.maps.cube import GridCube

CONVENTIONS = "CF-1.8"
LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
LENGTHS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "US_survey_foot"}
AZIMUTHAL_PARAMETERS = {
    "latitude_of_projection_origin": "8801",
    "longitude_of_projection_origin": "8802",
    "false_easting": "8806",
    "false_northing": "8807",
}
"""By their EPSG codes."""


@dataclass(frozen=True, eq=False)
class CfCoordinate:
    """A variable that is small enough to be held whole."""

    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class CfMap:
    """A variable whose last dimensions are the rows and columns. Its `strips` can be read once."""

    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    strips: Iterable[Array]


@dataclass(frozen=True, eq=False)
class CfLayout:
    """Each map has a strip for each run of `rows`."""

    attributes: Mapping[str, Any]
    coordinates: Mapping[str, CfCoordinate]
    maps: Mapping[str, CfMap]
    rows: Sequence[slice]

    def shape_of(self, one: CfMap) -> tuple[int, ...]:
        return tuple(len(self.coordinates[name].values) for name in one.dimensions)


def cf_layout(cube: GridCube) -> CfLayout:
    grid, crs = cube.grid, Crs(cube.grid.system)
    rows, plane = list(chunks(grid.shape[0], 1, cube.rows_at_once)), crs.axis_names[::-1]
    time, along_time = _time(cube)
    coordinates = {time: along_time, **_axes(grid, crs)}
    maps, links = {}, {}
    if not crs.is_planar:
        coordinates["crs"], links["grid_mapping"] = _grid_mapping(grid), "crs"
    if crs.is_projected:
        maps["lon"] = CfMap(plane, LONGITUDE, _degrees(grid, crs, rows, 0))
        maps["lat"] = CfMap(plane, LATITUDE, _degrees(grid, crs, rows, 1))
    if cube.entries:
        names = np.array(cube.time_names)
        coordinates["entry"] = CfCoordinate((time,), {"long_name": "row and column of the matrix"}, names)
    for name, field in cube.fields.items():
        beside = ["lat", "lon"] if crs.is_projected else []
        beside += ["entry"] if cube.entries and field.has_times else []
        described = {"long_name": field.title, "units": field.units, **links, "coordinates": " ".join(beside)}
        maps[name] = CfMap(
            (time, *plane) if field.has_times else plane,
            {key: text for key, text in described.items() if text},
            cube.strips(field, rows),
        )
    return CfLayout({"Conventions": CONVENTIONS, **cube.attributes}, coordinates, maps, rows)


def _time(cube: GridCube) -> tuple[str, CfCoordinate]:
    """Dates count a whole unit, since a reader would take a third of an hour to the nanosecond."""
    if not (cube.axis and cube.axis.origin):
        return "t", CfCoordinate(("t",), {"long_name": cube.time_label}, cube.times.astype(float))
    elapsed = cube.axis.times(cube.times) - np.datetime64(cube.axis.origin)
    units = {"days": "D", "hours": "h", "minutes": "m", "seconds": "s", "milliseconds": "ms"}
    unit = next(name for name, code in units.items() if np.all(elapsed.astype(f"m8[{code}]") == elapsed))
    attributes = {
        "standard_name": "time",
        "long_name": "time, on the clock of the data",
        "units": f"{unit} since {cube.axis.origin} 00:00:00",
        "calendar": "proleptic_gregorian",
        "axis": "T",
    }
    return "time", CfCoordinate(("time",), attributes, elapsed.astype(f"m8[{units[unit]}]").astype(float))


def _axes(grid: CellGrid, crs: Crs) -> dict[str, CfCoordinate]:
    """The cells' centres, from the least x and y."""
    return {
        name: CfCoordinate((name,), _axis_attributes(crs, name), centres)
        for name, centres in zip(crs.axis_names, grid.axes, strict=True)
    }


def _axis_attributes(crs: Crs, name: str) -> dict[str, str]:
    """A plane's unit is unknown, and CF checkers take an `axis` that is not a length for degrees."""
    if crs.is_planar:
        return {"long_name": name}
    if crs.is_lon_lat:
        return LONGITUDE | {"axis": "X"} if name == "lon" else LATITUDE | {"axis": "Y"}
    return {
        "standard_name": f"projection_{name}_coordinate",
        "long_name": name,
        "units": LENGTHS.get(crs.unit_name, f"{crs.metres_per_unit!r} m"),
        "axis": name.upper(),
    }


def _grid_mapping(grid: CellGrid) -> CfCoordinate:
    """A single row or column does not show its cells' size, so GDAL is told that in its own attribute."""
    from pyproj import CRS

    system = CRS.from_user_input(grid.system)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of parameters that only the WKT can hold
        attributes = system.to_cf()
    attributes = _left_out(system.source_crs if system.is_bound else system, attributes) | attributes
    if min(grid.shape) == 1:
        attributes["GeoTransform"] = " ".join(map(repr, north_up(grid)))
    known = {name: value for name, value in attributes.items() if value is not None}
    return CfCoordinate((), known, np.array(0, np.int32))


def _left_out(system: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """What CF asks for and pyproj does not give."""
    if given.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in given:
        return {"latitude_of_projection_origin": math.copysign(90, given["standard_parallel"])}
    projection = system.coordinate_operation
    if projection and projection.method_name.endswith("Azimuthal Equidistant"):  # "Modified" in older PROJ
        by_code = {parameter.code: parameter.value for parameter in projection.params}
        parameters = {name: by_code[code] for name, code in AZIMUTHAL_PARAMETERS.items()}
        earth = system.ellipsoid
        figure = {"semi_major_axis": earth.semi_major_metre, "semi_minor_axis": earth.semi_minor_metre}
        figure = figure if earth.inverse_flattening else {"earth_radius": earth.semi_major_metre}
        return {"grid_mapping_name": "azimuthal_equidistant", **parameters, **figure}
    return {}


def north_up(grid: CellGrid) -> tuple[float, float, float, float, float, float]:
    """GDAL's geotransform, from the outer corner of the cell at the least x and the greatest y."""
    (x, y), (width, height) = grid.first, grid.steps
    return x - width / 2, width, 0.0, y + (grid.shape[0] - 0.5) * height, 0.0, -height


def _degrees(grid: CellGrid, crs: Crs, rows: Sequence[slice], axis: int) -> Iterator[Array]:
    x, y = grid.axes
    for part in rows:
        centres = np.stack(np.meshgrid(x, y[part]), axis=-1)
        degrees = crs.to_lon_lat(centres.reshape(-1, 2))[:, axis].reshape(centres.shape[:2])
        yield np.where(np.isfinite(degrees), degrees, np.nan)
