"""`krige.method: pde` and the `domain`, through the command."""

import json

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Transformer

from tests.support import write_curves, write_features, write_network

POND = shapely.box(0, 0, 1, 1) - shapely.box(-1, 0.49, 0.8, 0.51)
COARSE = {"method": "pde", "pde": {"spacing": 0.2}}
SITES = 30


def truth(points):
    """Warm north of the wall and cold south of it, and even round its end."""
    x, y = points.T
    return 10 + np.outer(np.sign(y - 0.5) * np.clip(1 - x / 0.8, 0, 1), 3 + np.cos(np.arange(6) / 2))


@pytest.fixture
def pond(workspace):
    rng = np.random.default_rng(0)
    points = rng.random((SITES + 10, 2)).round(4)
    points = np.vstack([points[shapely.contains_xy(POND, *points.T)][:SITES], [[0.2, 0.53], [0.2, 0.47]]])
    workspace.points, depth = points, rng.uniform(0, 10, len(points)).round(1)
    workspace.values = truth(points) - 0.3 * depth[:, None] + 0.05 * rng.standard_normal((len(points), 6))
    write_network(workspace, points, workspace.values, SITES, depth=depth)
    write_features(workspace, "pond.geojson", [POND])
    workspace.configure(domain={"path": "pond.geojson"}, krige=COARSE, sites={"covariates": ["depth"]})
    workspace.configure(variogram={"model": "exponential"})
    return workspace


def warnings_of(workspace):
    return " ".join(
        text
        for stage in workspace.diagnostics.values()
        if isinstance(stage, dict)
        for text in stage.get("warnings", ())
    )


def test_both_sides_of_a_wall_and_the_effect_are_found_and_drawn(pond):
    pond.configure(krige={"pde": {"spacing": 0.2, "field": True}})
    pond.run("variogram")
    pond.run()  # from the store
    assert_allclose(pond.curves("bands"), pond.values[SITES:], atol=0.5)
    effects = pond.table("pde_effects")
    assert effects["term"].tolist() == ["depth"]
    assert -0.34 < effects["lower"][0] < -0.3 < effects["upper"][0] < -0.26
    assert len(pond.table("pde_field")["standard_error"]) == 6 * len(pond.table("pde_nodes")["node"])
    answer, checks = (pond.out / "report.html").read_text(encoding="utf-8").split("Checks for experts</h2>")
    assert "adds in pde" in answer and "<summary>Domain and mesh" in checks


def test_auto_leans_on_it_and_a_grid_keeps_to_the_domain(pond):
    pond.configure(targets=None, sites={"covariates": []}, krige={"method": "auto"})
    write_curves(pond, "curves.csv", truth(pond.points[:SITES]))
    pond.configure(targets={"grid": {"spacing": 0.1}})
    pond.run("krige")
    assert pond.diagnostics["variogram"]["auto"]["pde"]["weight"] > 0.6
    cells = pond.table("targets")
    assert shapely.intersects_xy(POND, cells["x"], cells["y"]).all()
    assert 105 < len(cells["x"]) < 121


def test_auto_keeps_to_its_side_of_a_wall_that_no_site_lies_near(pond):
    rng = np.random.default_rng(6)
    points = rng.random((60, 2))
    points = np.vstack([points[np.abs(points[:, 1] - 0.5) > 0.25][:18], pond.points[SITES:]])
    write_network(pond, points, truth(points) + 0.3 * rng.standard_normal((len(points), 6)), 18)
    pond.configure(sites={"covariates": []}, krige={"method": "auto"})
    pond.run("krige")
    assert pond.diagnostics["variogram"]["auto"]["pde"]["weight"] < 0.8
    assert np.abs(pond.curves("predictions") - truth(points[18:])).mean() < 0.35  # its usual weights give 0.6


def test_design_keeps_to_the_domain_and_straight_lines_are_warned_of(pond):
    pond.configure(targets=None, sites={"covariates": []}, krige={"method": "idw", "pde": {}})
    pond.configure(targets={"grid": {"spacing": 0.1, "margin": 0.5}}, draw={"draws": 20})
    pond.run("design")
    added = pond.table("design")
    assert shapely.intersects_xy(POND, added["x"], added["y"]).all()
    assert "design measures in straight lines, and a wall" in warnings_of(pond)
    pond.run("draw")
    for who in ("draw", "the idw method"):
        assert f"{who} measures in straight lines, and a wall" in warnings_of(pond)
    write_features(pond, "pond.geojson", [shapely.box(0, 0, 1, 1) - shapely.Point(0.5, 0.5).buffer(0.01)])
    pond.run("krige")
    assert "a wall of the domain" not in " ".join(pond.diagnostics["krige"]["warnings"])


def test_an_island_whose_record_stops_and_an_edge_left_at_zero_are_warned_of(pond):
    write_features(pond, "pond.geojson", [POND - shapely.box(0, 0.499, 1, 0.501)])
    pond.configure(krige={"pde": {"spacing": 0.2, "boundary": "dirichlet"}})
    pond.values[pond.points[:, 1] < 0.5, 4:] = np.nan
    write_curves(pond, "curves.csv", pond.values[:SITES] + 20)
    pond.run("variogram")
    assert "no measurement at 2 of the 6 times in a row" in warnings_of(pond)
    assert "krige.pde.boundary ties the edge to 0" in warnings_of(pond)


def test_a_bare_geometry_serves_as_a_domain_and_as_a_mask(pond):
    halves = [shapely.box(0, 0, 0.5, 0.4), shapely.box(0, 0.6, 0.5, 1)]
    for name, shape in (("pond", POND), ("mask", shapely.GeometryCollection(halves))):
        (pond.folder / f"{name}.geojson").write_text(shapely.to_geojson(shape))
    pond.configure(targets=None, sites={"covariates": []}, krige={"method": "idw", "pde": {}})
    pond.configure(targets={"grid": {"spacing": 0.13, "mask": "mask.geojson"}})
    pond.run("krige")
    cells = pond.table("targets")
    assert shapely.intersects_xy(shapely.union_all(halves), cells["x"], cells["y"]).all()
    assert cells["y"].min() < 0.2 and cells["y"].max() > 0.8


def test_a_polygon_gets_the_mean_over_its_part_in_the_domain(pond):
    write_features(pond, "parts.geojson", [shapely.box(-0.4, 0.5, 0.4, 1)], site=["bay"], depth=[0])
    pond.configure(targets={"path": "parts.geojson"})
    pond.run("bands")
    assert_allclose(pond.curves("bands"), truth(np.array([[0.2, 0.7]])), atol=0.3)
    assert pond.table("targets")["area"][0] == pytest.approx(0.4 * 0.49, rel=0.1)
    assert "only the part within the domain" in warnings_of(pond)


def test_the_coordinate_system_of_the_domain_makes_no_difference(pond):
    to_degrees = Transformer.from_crs(32660, 4326, always_xy=True)

    def in_metres(points):
        return 20_000 * points + [705_000, 5_000_000]

    def in_degrees(points):
        return np.column_stack(to_degrees.transform(*in_metres(points).T)) + np.array([0.2, 0])

    write_network(pond, (in_degrees(pond.points) + 180) % 360 - 180, truth(pond.points), SITES)
    pond.configure(sites={"covariates": [], "crs": "EPSG:4326"}, krige={"pde": {"spacing": "3 km"}})
    whole = shapely.transform(POND, lambda points: in_degrees(points) % 360)
    east = shapely.transform(whole & shapely.box(180, 0, 190, 80), lambda points: points - [360, 0])
    write_features(pond, "pond.geojson", [whole & shapely.box(170, 0, 180, 80), east])
    pond.run("krige")
    assert set(pond.table("pde_nodes")["piece"]) == {1} and not east.is_empty
    split = pond.curves("predictions")

    turned = "+proj=tmerc +lon_0=177.2 +k=0.9996 +x_0=500000 +datum=WGS84"
    (pond.folder / "metres.geojson").write_text(
        json.dumps(shapely.transform(POND, in_metres).__geo_interface__)
    )
    pond.configure(domain={"path": "metres.geojson", "crs": turned})
    pond.run("krige")
    assert_allclose(pond.curves("predictions"), split, atol=0.1)
    assert_allclose(split, truth(pond.points[SITES:]), atol=0.5)


def test_a_stretch_of_the_edge_holds_its_value_under_a_transform(pond):
    write_features(pond, "mouth.geojson", [shapely.LineString([(1, 0), (1, 1)])])
    pond.write("targets.csv", [("site", "x", "y"), ("mouth", 1, 0.3)])
    stretches = {"mouth": {"kind": "dirichlet", "value": 25, "along": "mouth.geojson"}}
    pond.configure(sites={"covariates": []}, curves={"transform": "log"})
    pond.configure(krige={"pde": {"spacing": 0.2, "stretches": stretches}})
    pond.run("krige")
    assert_allclose(pond.curves("predictions"), 25)


def test_events_are_predicted_for_each_day(city):
    write_features(city, "town.geojson", [shapely.box(-87.631, 41.879, -87.609, 41.901)])
    city.configure(domain="town.geojson", krige={"method": "pde", "pde": {"spacing": "400 m"}})
    city.configure(output={"replicates": True})
    city.run("bands")
    assert_allclose(city.table("summary")["total"], [30, 22.5], rtol=0.25)
    assert_allclose(
        city.curves("replicates", "count")[:, -1].reshape(2, -1).mean(axis=1), [30, 22.5], rtol=0.25
    )


def test_directions_are_predicted_across_north(pond):
    directions = 10 * (truth(pond.points) - 10)
    write_curves(pond, "curves.csv", directions[:SITES] % 360)
    pond.configure(curves={"angles": "degrees"})
    pond.run("krige")
    assert np.abs((pond.curves("predictions") - directions[SITES:] + 180) % 360 - 180).max() < 6


def test_an_island_with_no_site_is_named_and_a_target_on_it_refused(pond):
    write_features(pond, "pond.geojson", [POND, shapely.box(2, 0, 3, 1)])
    pond.run("variogram")
    assert "1 island with no site, at (2.5, 0.5)" in warnings_of(pond)
    pond.write("targets.csv", [("site", "x", "y", "depth"), ("skerry", 2.2, 0.2, 1), ("far", 5, 5, 1)])
    assert "on an island with no site, about which the data say nothing: skerry" in pond.fails(3, "krige")


def test_a_place_outside_is_refused_unless_it_may_snap(pond):
    pond.write("targets.csv", [("site", "x", "y", "depth"), ("pier", 0.2, 0.505, 1)])
    assert "1 target lies outside the domain: pier (by 0.005)" in pond.fails(3, "krige")
    pond.configure(domain={"snap": 0.01})
    pond.run("krige")
    assert "the nearest point of its edge is used" in warnings_of(pond)
    assert pond.curves("predictions").min() > 10  # the northern side
    write_features(pond, "pond.geojson", [POND - shapely.Point(pond.points[3]).buffer(0.02)])
    assert "1 site lies outside the domain: p003" in pond.fails(3, "krige")


def test_a_domain_that_is_missing_or_crosses_itself_is_refused(pond):
    bow = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    write_features(pond, "pond.geojson", [bow])
    assert "self-intersection at [0.5 0.5]" in pond.fails(3, "krige")
    (pond.folder / "pond.geojson").write_text(json.dumps(bow.__geo_interface__))
    assert "self-intersection at [0.5 0.5]" in pond.fails(3, "krige")
    pond.configure(domain=None)
    assert "`domain: {path: lake.geojson}`" in pond.fails(2, "krige")
