"""Maps in their less usual forms: lines, the date line, collections, and shapes that name their system."""

import numpy as np
import pytest
import shapely
import yaml
from numpy.testing import assert_allclose

from tests.inputs import test_maps
from tests.inputs.test_maps import GLOBE, POINTS, TO_UTM, at_sites, plane, write_raster
from tests.support import invoke, write_features

hills = test_maps.hills


@pytest.mark.parametrize("reach", ["within", "decay"])
def test_a_line_is_shared_out_by_its_length_on_the_ground(hills, reach):
    line = shapely.LineString([(9.9, 60.1), (10.2, 60.1), (10.2, 60.3)])
    write_features(hills, "roads.geojson", [line], cars=[1000])
    hills.configure(covariates={"nearby": {"own": {"path": "roads.geojson", "sum": "cars", reach: "5 km"}}})
    along = shapely.get_coordinates(shapely.segmentize(line, 1e-4))
    steps = GLOBE.inv(*along[:-1].T, *along[1:].T)[2]
    away = np.array([GLOBE.inv(*np.tile(at, (len(steps), 1)).T, *along[1:].T)[2] for at in POINTS]) / 5000
    weights = away < 1 if reach == "within" else np.exp(-away)
    assert_allclose(at_sites(hills), 1000 * weights @ steps / steps.sum(), rtol=0.03, atol=0.5)


def test_a_circle_takes_in_both_sides_of_the_date_line(hills):
    rows = ((f"p{i:03d}", (lon + 349.8) % 360 - 180, lat) for i, (lon, lat) in enumerate(POINTS))
    hills.write("sites.csv", [("site", "lon", "lat"), *rows])
    halves = [shapely.box(179, 59.5, 180, 60.7), shapely.box(-180, 59.5, -179, 60.7)]
    write_features(hills, "tracts.geojson", halves, people=[1000, 1000])
    hills.configure(
        covariates={"nearby": {"own": {"path": "tracts.geojson", "sum": "people", "within": "5 km"}}}
    )
    area = abs(GLOBE.geometry_area_perimeter(halves[0])[0])
    assert_allclose(at_sites(hills), 1000 * np.pi * 5000**2 / area, rtol=0.01)


def test_zones_that_miss_all_sites_are_refused_despite_otherwise(hills):
    write_features(hills, "zones.geojson", [shapely.box(59.9, 9.9, 60.3, 10.5)], use=["park"])
    hills.configure(
        covariates={"zones": {"own": {"path": "zones.geojson", "column": "use", "otherwise": "none"}}}
    )
    assert "nothing at or near any site" in hills.fails(3, "smooth")


def test_a_grid_is_not_like_the_first_of_several_tiles(hills):
    write_raster(hills, plane)
    (hills.folder / "map.tif").rename(hills.folder / "tile.tif")
    write_raster(hills, plane, (10.41, 59.99, 10.83, 60.21))
    hills.configure(covariates=None, targets={"grid": {"like": "*.tif"}}, krige={"method": "idw"})
    assert "names 2 rasters" in hills.fails(2, "krige")


def test_a_collection_stands_for_its_polygons(hills):
    box = shapely.box(10.1, 60.05, 10.3, 60.15)
    clipped = shapely.GeometryCollection([shapely.Point(10, 60), shapely.MultiPolygon([box])])
    write_features(hills, "areas.geojson", [clipped, box], name=["clipped", "plain"])
    hills.configure(targets={"path": "areas.geojson"}, krige={"method": "ordinary"})
    hills.run("krige")
    assert_allclose(*hills.curves("predictions"))


@pytest.mark.parametrize("is_binary", [False, True])
def test_a_shapes_srid_names_its_system(hills, is_binary):
    west = shapely.transform(shapely.box(9.9, 59.9, 10.2, 60.3), lambda xy: np.column_stack(TO_UTM(*xy.T)))
    binary = shapely.to_wkb(shapely.set_srid(west, 32632), hex=True, include_srid=True)
    hills.write("zones.csv", [("use", "geom"), ("park", binary if is_binary else f"SRID=32632;{west.wkt}")])
    hills.configure(
        covariates={"zones": {"own": {"path": "zones.csv", "column": "use", "otherwise": "none"}}}
    )
    assert list(at_sites(hills) == "park") == list(POINTS[:, 0] < 10.2)


def test_init_joins_tiles_and_keeps_years_apart(hills, monkeypatch):
    sides = {"dem_1": (9.9, 10.2), "dem_2": (10.2, 10.5), "ndvi_2020": (9.9, 10.5), "ndvi_2021": (9.9, 10.5)}
    for name, (west, east) in sides.items():
        write_raster(hills, plane, (west, 59.9, east, 60.3))
        (hills.folder / "map.tif").rename(hills.folder / f"{name}.tif")
    hills.config.unlink()
    monkeypatch.chdir(hills.folder)
    assert invoke("init", ".").exit_code == 0
    rasters = yaml.safe_load(hills.config.read_text())["covariates"]["rasters"]
    assert list(rasters) == ["dem", "ndvi_2020", "ndvi_2021"]
    hills.run("smooth")
