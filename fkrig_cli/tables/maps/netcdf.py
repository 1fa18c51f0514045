"""A cube as a NetCDF file, or as the dataset that xarray would read from that file."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from fkrig_cli.tables.extras import geo_library
from fkrig_cli.tables.maps.cf import CfLayout, CfMap, cf_layout
from fkrig_cli.tables.maps.cube import GridCube

NUMBERS_IN_A_CHUNK = 65_536
CACHE_BYTES = 4 << 20


def write_netcdf(path: Path, cube: GridCube) -> None:
    """Any failure to write is an OSError."""
    netcdf, layout = geo_library("netCDF4", "output.maps: netcdf"), cf_layout(cube)
    try:
        with netcdf.Dataset(path, "w", format="NETCDF4") as file:
            file.setncatts(layout.attributes)
            _write_coordinates(file, layout)
            for name, one in layout.maps.items():
                _write_map(file, name, one, layout)
    except RuntimeError as error:
        raise OSError(f"{path.name} could not be finished ({error})") from None


def as_dataset(cube: GridCube) -> Any:
    """An `xarray.Dataset` in memory."""
    xarray, layout = geo_library("xarray", "a dataset"), cf_layout(cube)
    variables = {
        name: (one.dimensions, one.values, one.attributes) for name, one in layout.coordinates.items()
    }
    for name, one in layout.maps.items():
        values = np.empty(layout.shape_of(one))
        for rows, strip in zip(layout.rows, one.strips, strict=True):
            values[..., rows, :] = strip
        variables[name] = (one.dimensions, values, one.attributes)
    return xarray.decode_cf(xarray.Dataset(variables, attrs=layout.attributes), decode_timedelta=False).load()


def _write_coordinates(file: Any, layout: CfLayout) -> None:
    for name, one in layout.coordinates.items():
        if one.dimensions == (name,):
            file.createDimension(name, len(one.values))
        is_text = one.values.dtype.kind == "U"
        variable = file.createVariable(name, str if is_text else one.values.dtype, one.dimensions)
        variable.setncatts(one.attributes)
        variable[...] = one.values.astype(object) if is_text else one.values


def _write_map(file: Any, name: str, one: CfMap, layout: CfLayout) -> None:
    """A chunk is one strip at one time, or at several if that is small, so none is written twice."""
    *times, _, columns = layout.shape_of(one)
    strip = layout.rows[0].stop, columns
    together = [min(count, max(1, NUMBERS_IN_A_CHUNK // math.prod(strip))) for count in times]
    variable = file.createVariable(
        name,
        "f8",
        one.dimensions,
        compression="zlib",
        complevel=1,
        chunksizes=(*together, *strip),
        fill_value=np.nan,
        chunk_cache=CACHE_BYTES,
    )
    variable.setncatts(one.attributes)
    for rows, values in zip(layout.rows, one.strips, strict=True):
        variable[..., rows, :] = values
