"""One field of a cube as a GeoTIFF, with a band for each time."""

import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.extras import geo_library
from fkrig_cli.tables.maps.cf import north_up
from fkrig_cli.tables.maps.cube import CellField, GridCube

MOST_BANDS = 65_535
LEAST_TILE, LARGEST_TILE = 16, 256
"""A tile's sides are multiples of the least."""
CACHE_BYTES = 32 << 20

Window = tuple[tuple[int, int], tuple[int, int]]


def write_geotiff(path: Path, cube: GridCube, field: CellField) -> None:
    """North-up, in single precision. Any failure to write is an OSError.

    GDAL writes its last tiles on closing, and rasterio raises no error for those. So the file is read back.
    """
    rasterio = geo_library("rasterio", "output.maps: geotiff")
    with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            with rasterio.open(path, "w", **_profile(rasterio, cube)) as file:
                _describe(file, cube, field)
                checksums = _write_strips(file, cube, field)
            with rasterio.open(path) as file:
                is_whole = all(zlib.crc32(file.read(window=at)) == own for at, own in checksums.items())
        except (rasterio.errors.RasterioError, rasterio.errors.RasterioIOError):
            is_whole = False
    if not is_whole:
        raise OSError(f"{path.name} could not be finished")


def _profile(rasterio: Any, cube: GridCube) -> dict[str, Any]:
    (rows, columns), system = cube.grid.shape, cube.grid.system
    return {
        "driver": "GTiff",
        "height": rows,
        "width": columns,
        "count": len(cube.times),
        "dtype": "float32",
        "nodata": np.nan,
        "crs": None if Crs(system).is_planar else system,
        "transform": rasterio.Affine.from_gdal(*north_up(cube.grid)),
        "tiled": True,
        "blockysize": _tile_side(min(rows, cube.rows_at_once)),
        "blockxsize": _tile_side(columns),
        "interleave": "band",
        "compress": "deflate",
        "predictor": 3,
        "bigtiff": "if_safer",
    }


def _tile_side(cells: int) -> int:
    return min(LARGEST_TILE, cells + -cells % LEAST_TILE)


def _describe(file: Any, cube: GridCube, field: CellField) -> None:
    file.descriptions = cube.time_names
    if field.units:
        file.units = [field.units] * file.count
    file.update_tags(long_name=field.title, t=cube.time_label, **cube.attributes)


def _write_strips(file: Any, cube: GridCube, field: CellField) -> dict[Window, int]:
    """A row of tiles at a time, from the bottom, where the grid begins. Returns each one's checksum."""
    (rows, columns), height = file.shape, file.block_shapes[0][0]
    spans = [(top, min(top + height, rows)) for top in reversed(range(0, rows, height))]
    strips = cube.strips(field, [slice(rows - bottom, rows - top) for top, bottom in spans], np.float32)
    checksums = {}
    for span, strip in zip(spans, strips, strict=True):
        window, upright = (span, (0, columns)), np.ascontiguousarray(strip[:, ::-1])
        file.write(upright, window=window)
        checksums[window] = zlib.crc32(upright.data)
    return checksums
