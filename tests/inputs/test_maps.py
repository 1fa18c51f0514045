"""Covariates from rasters and layers, and grids within masks, against planted truths."""

import json
import sys
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod, Transformer

from fkrig_cli.engine.codec import load_result
from fkrig_cli.methods.space.places import EARTH_RADIUS_KM, Places
from tests.support import gaussian_curves, invoke, write_curves, write_features

RNG = np.random.default_rng(0)
POINTS = ([10.0, 60.0] + RNG.random((30, 2)) * [0.4, 0.2]).round(5)
GLOBE = Geod(a=1000 * EARTH_RADIUS_KM, f=0)
TO_UTM = Transformer.from_crs(4326, 32632, always_xy=True).transform


@pytest.fixture
def hills(workspace):
    workspace.write(
        "sites.csv", [("site", "lon", "lat"), *((f"p{i:03d}", *at) for i, at in enumerate(POINTS))]
    )
    write_curves(workspace, "curves.csv", gaussian_curves(Places(POINTS), 4, np.random.default_rng(1)))
    workspace.configure(curves="curves.csv", sites={"path": "sites.csv"}, smooth={"basis": "none"})
    return workspace


def write_raster(workspace, surface, box=(9.99, 59.99, 10.41, 60.21), *, south_up=False, crs=4326, **stored):
    """`surface` gives the stored number at the cells' centres."""
    west, south, east, north = box
    width, height = (east - west) / 21, (north - south) / 13 * (1 if south_up else -1)
    transform = rasterio.Affine(width, 0, west, 0, height, south if south_up else north)
    values = surface(
        *np.meshgrid(west + width * (np.arange(21) + 0.5), transform.f + height * (np.arange(13) + 0.5))
    )
    with rasterio.open(
        workspace.folder / "map.tif",
        "w",
        "GTiff",
        21,
        13,
        1,
        crs,
        transform,
        values.dtype,
        stored.pop("nodata", None),
    ) as raster:
        raster.write(values, 1)
        for name, value in stored.items():
            setattr(raster, name, [value])
    workspace.configure(covariates={"rasters": {"own": {"path": "map.tif"}}})


def at_sites(workspace):
    workspace.configure(store_budget=0)
    workspace.run("smooth")
    (entry,) = workspace.folder.glob(".fkrig/entries/smooth-*")
    places = load_result(entry).sample.places
    if "own" in places.levels:
        return np.array(places.levels["own"])[
            (places.covariates["own"] @ np.arange(1, len(places.levels["own"]))).astype(int)
        ]
    return places.covariates["own"][:, 0]


def plane(x, y):
    return 3 * x - 7 * y


@pytest.mark.parametrize("south_up", [False, True])
def test_a_plane_is_sampled_exactly_up_to_the_rasters_edge(hills, south_up):
    write_raster(hills, plane, (*POINTS.min(axis=0), *POINTS.max(axis=0)), south_up=south_up)
    assert_allclose(at_sites(hills), plane(*POINTS.T), atol=1e-9)


def test_a_projected_plane_is_sampled_in_its_own_system(hills):
    write_raster(hills, plane, (550e3, 6645e3, 585e3, 6680e3), crs=32632)
    assert_allclose(at_sites(hills), plane(*TO_UTM(*POINTS.T)), atol=1e-4)


def test_no_data_is_masked_before_scaling_and_names_the_site_on_it(hills):
    def stored(hole):
        rows, columns = np.indices((13, 21))
        return lambda *_: np.where(
            (rows == hole[0]) & (columns == hole[1]), -99, 2 * columns + 5 * rows
        ).astype("int16")

    columns, rows = ((POINTS - [9.99, 60.21]) / [0.02, -0.22 / 13] - 0.5).T
    own = round(rows[0]), round(columns[0])
    write_raster(
        hills,
        stored((own[0], own[1] + int(np.sign(columns[0] - own[1])))),
        nodata=-99,
        scales=0.1,
        offsets=500,
    )
    assert_allclose(at_sites(hills), 500 + 0.1 * (2 * columns + 5 * rows), atol=1e-9)
    write_raster(hills, stored(own), nodata=-99, scales=0.1)
    assert "p000, which lie outside the raster or on no data" in hills.fails(3, "smooth")


def test_classes_are_not_blended_and_a_new_one_leaves_its_cells_empty(hills):
    write_raster(
        hills,
        lambda x, _: np.select([x < 10.2, x < 10.6], [10, 30], 50).astype("uint8"),
        (9.9, 59.9, 10.74, 60.3),
    )
    hills.configure(covariates={"rasters": {"own": {"path": "map.tif", "classes": True}}})
    assert_array_equal(at_sites(hills), np.where(POINTS[:, 0] < 10.18, "10", "30"))
    hills.configure(targets={"grid": {"like": "map.tif"}}, krige={"method": "universal"})
    assert any("a class that no site has (50)" in warning for warning in hills.run("krige").warnings)
    assert_allclose(np.unique(hills.table("targets")["lon"].round(9)), 9.92 + 0.04 * np.arange(17))


@pytest.mark.parametrize(
    "keys", [{"within": "3 km"}, {"within": "3 km", "sum": "n"}, {"decay": "2 km", "sum": "n"}]
)
def test_points_nearby_are_those_of_a_search_over_all(hills, keys):
    rng = np.random.default_rng(2)
    things, amounts = [10, 60] + rng.random((200, 2)) * [0.4, 0.2], rng.integers(1, 9, 200)
    hills.write("things.csv", [("lon", "lat", "n"), *np.c_[things, amounts]])
    hills.configure(covariates={"nearby": {"own": {"path": "things.csv", **keys}}})
    metres = GLOBE.inv(*np.repeat(POINTS, 200, axis=0).T, *np.tile(things, (30, 1)).T)[2].reshape(30, 200)
    weights = metres <= 3000 if "within" in keys else np.exp(-metres / 2000)
    assert_allclose(at_sites(hills), weights @ (amounts if "sum" in keys else np.ones(200)), rtol=2e-3)


@pytest.mark.parametrize(("keys", "area"), [({"within": "2 km"}, 4 * np.pi), ({"decay": "1 km"}, 2 * np.pi)])
def test_people_spread_evenly_are_shared_out_by_area(hills, keys, area):
    west, south = np.meshgrid(9.8 + 0.1 * np.arange(8), 59.9 + 0.1 * np.arange(4))
    tracts = shapely.box(west, south, west + 0.1, south + 0.1).ravel()
    people = [abs(GLOBE.geometry_area_perimeter(one)[0]) / 1e4 for one in tracts]
    write_features(hills, "tracts.geojson", tracts, people=people)
    hills.configure(covariates={"nearby": {"own": {"path": "tracts.geojson", "sum": "people", **keys}}})
    assert_allclose(at_sites(hills), 100 * area, rtol=0.006)


@pytest.mark.parametrize("name", ["zones.geojson", "zones.gpkg", "zones.shp", "zones.zip"])
def test_the_zone_is_that_of_the_polygon_around(hills, name):
    inner = shapely.box(10.1, 60.05, 10.3, 60.15)
    shapes = [shapely.box(9, 59, 11, 61).difference(inner), inner]
    for labels in (["field", "town"], ["wood", "town"]):
        write_features(hills, "zones.geojson", shapes, use=labels)
        projected = shapely.to_wkb(
            shapely.transform(shapely.segmentize(shapes, 0.01), lambda xy: np.column_stack(TO_UTM(*xy.T)))
        )
        for own in ("zones.gpkg", "zones.shp"):
            pyogrio.raw.write(
                hills.folder / own,
                projected,
                [np.array(labels, object)],
                ["use"],
                crs="EPSG:32632",
                geometry_type="Polygon",
            )
        with zipfile.ZipFile(hills.folder / "zones.zip", "w") as archive:
            for suffix in ("shp", "shx", "dbf", "prj"):
                archive.write(hills.folder / f"zones.{suffix}", f"zones.{suffix}")
        hills.configure(covariates={"zones": {"own": {"path": name, "column": "use"}}})
        assert_array_equal(at_sites(hills), np.where(shapely.contains_xy(inner, POINTS), "town", labels[0]))


def test_a_grid_fills_its_mask_but_for_the_hole_and_serves_a_design(hills):
    mask = shapely.box(9.995, 60, 10.4, 60.2).difference(shapely.box(10.1, 60.05, 10.3, 60.15))
    write_features(hills, "mask.geojson", [mask])
    write_raster(hills, lambda x, y: np.hypot(x - 10.2, y - 60.1))
    hills.configure(
        targets={"grid": {"spacing": "1 km", "mask": "mask.geojson"}}, krige={"method": "universal"}
    )
    hills.run("design", "--set=design.add=2")
    hills.run("krige", "--set=design.add=2")
    cells, chosen = hills.table("targets"), hills.table("design")
    assert shapely.intersects_xy(
        mask, np.r_[cells["lon"], chosen["lon"]], np.r_[cells["lat"], chosen["lat"]]
    ).all()
    assert len(cells["lon"]) == pytest.approx(abs(GLOBE.geometry_area_perimeter(mask)[0]) / 1e6, rel=0.08)
    columns = hills.diagnostics["krige"]["grid"]["shape"][1]
    assert [int(name[1:]) for name in cells["target"]] == list((cells["row"] - 1) * columns + cells["column"])


def test_a_planted_effect_of_points_nearby_is_found_among_useless_layers(workspace):
    rng = np.random.default_rng(3)
    points, layers = rng.random((90, 2)), rng.random((11, 400, 2))
    counts = np.sum(np.linalg.norm(points[:, None] - layers[0], axis=2) <= 0.06, axis=1)
    truth = np.outer(counts, [1, 2, 1]) + gaussian_curves(Places(points), 3, rng) - 10
    rows = [(f"p{i:03d}", *at) for i, at in enumerate(points)]
    for name, own in (("sites", rows[:60]), ("targets", rows[60:])):
        workspace.write(f"{name}.csv", [("site", "x", "y"), *own])
    write_curves(workspace, "curves.csv", truth[:60])
    for number, layer in enumerate(layers):
        workspace.write(f"{number}.csv", [("x", "y"), *layer])
    nearby = {f"layer_{number}": {"path": f"{number}.csv", "within": 0.06} for number in range(11)}
    workspace.configure(
        curves="curves.csv", sites="sites.csv", targets="targets.csv", covariates={"nearby": nearby}
    )
    workspace.run("krige")
    assert np.mean((workspace.curves("predictions") - truth[60:]) ** 2) < 0.05 * truth.var(axis=0).mean()


def test_bad_maps_get_a_clear_error(hills, monkeypatch):
    def refusal(shape):
        write_features(hills, "mask.geojson", [shape])
        return hills.fails(3, "krige", "--set=targets.grid={spacing: 1 km, mask: mask.geojson}")

    assert "self-intersection" in refusal(shapely.Polygon([(10, 60), (10.4, 60.2), (10.4, 60), (10, 60.2)]))
    assert "holds no point or polygon" in refusal(shapely.Polygon())
    assert "is not a polygon" in refusal(shapely.Point(10, 60))
    assert "date line" in refusal(shapely.box(179.9, 60, -179.9, 61))
    hills.write("coded.csv", [("lon", "lat", "n"), *((10.2, 60.1, n) for n in (*range(30), -9999))])
    coded = "--set=covariates.nearby.own={path: coded.csv, sum: n, within: 9}"
    assert "row 32, column 'n'" in hills.fails(3, "smooth", coded)
    assert "not degrees" in refusal(shapely.box(5e5, 6e6, 6e5, 7e6))
    assert "grid is empty" in refusal(shapely.box(10, 60, 10.4, 60.2).boundary.buffer(1e-7))
    hills.write("far.csv", [("lon", "lat"), (60, 10)])
    assert "nothing at or near any site" in hills.fails(
        3, "smooth", "--set=covariates.nearby.own={path: far.csv, within: 1}"
    )
    write_raster(hills, plane, (20, 20, 21, 21))
    assert "nothing at or near any site" in hills.fails(3, "smooth")
    write_raster(hills, plane, crs=None)
    assert "covariates.rasters.own.crs" in hills.fails(3, "smooth")
    hills.run("smooth", "--set=covariates.rasters.own.crs=4326")
    (hills.folder / "map.tif").write_text("no raster")
    assert "cannot be read as a raster" in hills.fails(3, "smooth")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert "[geo]" in hills.fails(2, "smooth")


def test_init_finds_the_raster_and_the_polygons(workspace):
    invoke("simulate", "terrain", "--out", workspace.folder / "data", "--sites", 12)
    for name in ("fkrig.yaml", "truth.csv"):
        (workspace.folder / "data" / name).unlink()

    def guessed():
        result = invoke("init", workspace.folder / "data", "--out", workspace.config, "--force", "--json")
        assert json.loads(result.stdout)["unused"] == []
        assert "elevation: {path: data/elevation.tif}" in workspace.config.read_text()
        workspace.run("krige", "--set=krige.method=universal")
        return workspace.table("targets")["target"]

    assert guessed().tolist() == ["West", "Middle", "East"]
    (workspace.folder / "data/districts.geojson").unlink()
    assert len(guessed()) > 100
    assert "mask: data/region.geojson" in workspace.config.read_text()
