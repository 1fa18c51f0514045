"""Monthly temperatures in an invented mountain region with a lake, and its terrain as a raster."""

import json

import numpy as np
import shapely

from fkrig_cli.analyses.common.scenario import Columns, Simulation, curve_columns, numbered
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.extras import geo_library

WEST, NORTH, CELL, COLUMNS, ROWS = 9.0, 47.2, 0.02, 120, 60
MIDDLE = np.array([WEST + CELL * COLUMNS / 2, NORTH - CELL * ROWS / 2])
HILLS, LAPSE = 40, 0.0062
"""The fall of temperature, in degrees for each metre."""


def simulate_terrain(rng: np.random.Generator, sites: int = 60, replicates: int = 1) -> Simulation:
    """The stations' values are means over `replicates` years."""
    peaks, heights = MIDDLE + rng.uniform(-1, 1, (HILLS, 2)) * (1.2, 0.6), rng.uniform(200, 1100, HILLS)
    widths = rng.uniform(0.04, 0.13, HILLS)

    def elevation(points: Array) -> Array:
        squares = np.sum(((points[..., None, :] - peaks) * (0.7, 1)) ** 2, axis=-1)
        return 300 + np.exp(-squares / (2 * widths**2)) @ heights

    region, months = _region(rng), np.arange(1, 13)
    points = (MIDDLE + rng.uniform(-1, 1, (4 * sites + 40, 2)) * (1.1, 0.55)).round(4)
    points = points[shapely.contains_xy(region, points)][:sites]
    level, swing = gaussian_fields(Places(points, tuple(MIDDLE)).mutual_distances, 60, 2, rng).T
    truth = (14 - LAPSE * elevation(points) + 0.5 * level)[:, None]
    truth = truth - np.outer(10 + 0.5 * swing, np.cos(2 * np.pi * (months - 1.2) / 12))
    measured, ids = truth + 0.3 / np.sqrt(replicates) * rng.standard_normal(truth.shape), numbered("m", sites)
    tables: dict[str, Columns] = {
        "curves": curve_columns("site", ids, months, measured.round(1)),
        "sites": {"site": ids, "lon": points[:, 0], "lat": points[:, 1]},
        "truth": curve_columns("site", ids, months, truth.round(3)),
    }
    cells = np.meshgrid(WEST + CELL * (np.arange(COLUMNS) + 0.5), NORTH - CELL * (np.arange(ROWS) + 0.5))
    thirds = shapely.box(WEST + 0.8 * np.arange(3), 40, WEST + 0.8 * np.arange(1, 4), 50)
    maps = {
        "elevation.tif": _geotiff(elevation(np.stack(cells, axis=-1))),
        "region.geojson": _geojson({"The region": region}),
        "districts.geojson": _geojson(
            dict(zip(("West", "Middle", "East"), shapely.intersection(region, thirds), strict=True))
        ),
    }
    settings = {
        "covariates": ["rasters: {elevation: elevation.tif}"],
        "targets": ["grid: {spacing: 2 km, mask: region.geojson}"],
        "output": ["maps: [netcdf, geotiff]  # remove this to have districts.geojson as the targets"],
        "report": ["unit: °C"],
    }
    description = "Monthly temperatures at simulated stations in the mountains, with a raster of the terrain."
    return Simulation(description, tables, settings, "the stations' true curves", maps)


def _region(rng: np.random.Generator) -> shapely.Geometry:
    """A wavy oval with a hole for the lake."""
    angles = np.linspace(0, 2 * np.pi, 80, endpoint=False)
    radius = 0.87 + 0.04 * np.cos(np.outer(angles, [2, 3, 5]) + rng.uniform(0, 2 * np.pi, 3)).sum(axis=1)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    shore = MIDDLE + (0.1, -0.15) + circle[::4] * (0.2, 0.07)
    return shapely.Polygon((MIDDLE + radius[:, None] * circle * (1.15, 0.57)).round(4), [shore.round(4)])


def _geojson(shapes: dict[str, shapely.Geometry]) -> bytes:
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in shapes.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def _geotiff(metres: Array) -> bytes:
    rasterio = geo_library("rasterio", "the scenario with terrain")
    position = {"crs": "EPSG:4326", "transform": rasterio.Affine(CELL, 0, WEST, 0, -CELL, NORTH)}
    with rasterio.MemoryFile() as file:
        with file.open("GTiff", COLUMNS, ROWS, 1, dtype="int16", compress="deflate", **position) as raster:
            raster.write(metres.round().astype(np.int16), 1)
        return bytes(file.read())
