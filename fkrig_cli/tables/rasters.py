"""Values of a raster at points. Only the windows that hold a point are read."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.interpolation import bilinear
from fkrig_cli.tables.extras import geo_library
from fkrig_cli.tables.paths import File

WINDOW = 512
CACHE_MEGABYTES = 64
FORMATS = ("GTiff", "AAIGrid", "EHdr", "HFA", "netCDF", "GPKG", "PNG", "JP2OpenJPEG", "SRTMHGT")
"""Not those that only point at other files, whose changes the store would miss."""


@dataclass(frozen=True, eq=False)
class Raster:
    """One `band` of an open rasterio dataset."""

    file: File
    dataset: Any
    band: int

    @property
    def crs(self) -> str | None:
        """Its code if it has an exact one, and else its WKT."""
        if not (own := self.dataset.crs):
            return None
        return ":".join(own.to_authority(confidence_threshold=100) or [own.to_wkt()])

    @property
    def bounds(self) -> Array:
        """The least x and y, and the greatest."""
        width, height = self.dataset.width, self.dataset.height
        corners = _mapped(
            self.dataset.transform, np.array([[0, 0], [0, height], [width, 0], [width, height]])
        )
        return np.concatenate([corners.min(axis=0), corners.max(axis=0)])

    def at(self, points: Array, *, by_cell: bool) -> Array:
        """At (points, 2) in its own system: bilinear, or the cell's value. NaN outside, and on no data."""
        size = np.array([self.dataset.height, self.dataset.width])
        positions = _mapped(~self.dataset.transform, np.nan_to_num(points, posinf=1e30))[:, ::-1]
        inside = np.flatnonzero(np.all((positions >= -1e-9) & (positions <= size + 1e-9), axis=1))
        cells, values = np.clip(positions[inside], 0, size - 1).astype(np.intp), np.full(len(points), np.nan)
        for rows in _by_window(cells):
            start, stop = (
                np.maximum(cells[rows].min(axis=0) - 1, 0),
                np.minimum(cells[rows].max(axis=0) + 2, size),
            )
            window = self._read(start, stop)
            own = window[tuple((cells[rows] - start).T)]
            between = own if by_cell else bilinear(window, positions[inside[rows]] - start - 0.5)
            values[inside[rows]] = np.where(np.isnan(own), np.nan, between)
        return values

    def _read(self, start: Index, stop: Index) -> Array:
        """No data is masked before the stored numbers are scaled."""
        stored = self.dataset.read(self.band, window=tuple(zip(start, stop, strict=True)), masked=True)
        values = stored.astype(float).filled(np.nan) * self.dataset.scales[self.band - 1]
        return np.where(np.abs(values) < 1e30, values + self.dataset.offsets[self.band - 1], np.nan)


@contextmanager
def open_raster(file: File, key: str, band: int = 1) -> Iterator[Raster]:
    rasterio = geo_library("rasterio", f"the raster of {key}")
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=CACHE_MEGABYTES << 20))
        try:
            path = (
                file
                if isinstance(file, Path)
                else stack.enter_context(rasterio.MemoryFile(file.open("rb").read())).name
            )
            dataset = stack.enter_context(rasterio.DatasetReader(path, driver=list(FORMATS)))
            if band > dataset.count:
                raise DataError(f"{file}: has {dataset.count} bands, and {key}.band is {band}. Check both.")
            if dataset.transform.is_identity and not dataset.crs:
                raise DataError(
                    f"{file}: does not say where it lies. Export it as a GeoTIFF with a position."
                )
            yield Raster(file, dataset, band)
        except (rasterio.errors.RasterioError, rasterio.errors.RasterioIOError) as error:
            raise DataError(
                f"{file}: cannot be read as a raster: {str(error)[:200]} Give a whole GeoTIFF in {key}."
            ) from None


def _mapped(transform: Any, points: Array) -> Array:
    matrix = np.reshape(transform[:6], (2, 3))
    return np.asarray(points @ matrix[:, :2].T + matrix[:, 2])


def _by_window(cells: Index) -> list[Index]:
    windows = cells[:, 0] // WINDOW * 2**32 + cells[:, 1] // WINDOW
    order = np.argsort(windows, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(windows[order])) + 1) if len(cells) else []
