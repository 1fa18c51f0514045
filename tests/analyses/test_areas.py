"""Polygons as targets, the summary of each target, and the ridge on many covariates."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy.spatial.distance import cdist

from fkrig_cli.methods.folds import random_folds
from fkrig_cli.methods.kriging import ridge
from fkrig_cli.methods.space.places import EARTH_RADIUS_KM, Places
from tests.support import gaussian_curves, training_on, write_features, write_network

SHAPES = {
    "holed": shapely.box(0.1, 0.1, 0.7, 0.6).difference(shapely.box(0.25, 0.2, 0.5, 0.45)),
    "parts": shapely.box(0, 0.8, 0.2, 1).union(shapely.Point(0.8, 0.3).buffer(0.15)),
    "tiny": shapely.box(0.5, 0.9, 0.501, 0.902),
}


def network(workspace, values=np.asarray):
    rng = np.random.default_rng(0)
    points = rng.random((25, 2))
    curves = gaussian_curves(Places(points), 3, rng) + 3
    write_network(workspace, points, values(curves), 25)
    write_features(workspace, "areas.geojson", SHAPES.values(), name=list(SHAPES))
    model = {"model": "exponential", "partial_sill": 3, "range": 0.4, "nugget": 0.3}
    workspace.configure(targets={"path": "areas.geojson"}, krige={"method": "ordinary"}, variogram=model)
    return points, curves


def block_kriging(points, shape):
    """By the textbook system on a fine lattice: each of its points' weights, and the mean's variance."""
    west, south, east, north = shape.bounds
    count = round(40 * np.sqrt(shape.envelope.area / shape.area))
    steps = (np.arange(count) + 0.5) / count
    cells = np.stack(np.meshgrid(west + (east - west) * steps, south + (north - south) * steps), -1).reshape(
        -1, 2
    )
    cells = cells[shapely.contains_xy(shape, cells)]
    system = np.pad(3 * np.exp(-cdist(points, points) / 0.4) + 0.3 * np.eye(25), (0, 1), constant_values=1)
    system[-1, -1] = 0
    right = np.vstack([3 * np.exp(-cdist(points, cells) / 0.4), np.ones(len(cells))])
    solved = np.linalg.solve(system, right)
    variance = np.mean(3 * np.exp(-cdist(cells, cells) / 0.4)) - solved.mean(axis=1) @ right.mean(axis=1)
    return solved[:-1], variance


def test_a_polygon_gets_the_mean_and_the_variance_of_block_kriging(workspace):
    points, curves = network(workspace)
    workspace.run("bands")
    targets, expected = (
        workspace.table("targets"),
        [block_kriging(points, shape) for shape in SHAPES.values()],
    )
    assert_allclose(
        workspace.curves("predictions"), [own.mean(axis=1) @ curves for own, _ in expected], rtol=3e-3
    )
    assert_allclose(targets["variance"], [variance for _, variance in expected], rtol=0.02)
    assert_allclose(targets["area"], shapely.area(list(SHAPES.values())), rtol=1e-6)
    widths = np.mean(workspace.curves("bands", "upper") - workspace.curves("bands", "lower"), axis=1)
    assert widths[0] / widths[2] == pytest.approx(np.sqrt(expected[0][1] / expected[2][1]), rel=0.15)


def test_under_a_transform_the_values_are_averaged(workspace):
    points, curves = network(workspace, np.exp)
    workspace.run("krige", "--set=curves.transform=log")
    expected = np.exp(block_kriging(points, SHAPES["holed"])[0].T @ curves).mean(axis=0)
    assert_allclose(workspace.curves("predictions")[0], expected, rtol=0.01)


def test_pieces_weigh_by_their_true_area_on_the_globe(workspace):
    points = np.random.default_rng(0).uniform([0, 5], [40, 80], (20, 2))
    write_network(workspace, points, np.outer(points[:, 1], [1, 1]), 20)
    workspace.write("sites.csv", [("site", "lon", "lat"), *workspace.rows("sites.csv")[1:]])
    write_features(workspace, "areas.geojson", [band := shapely.box(10, 10, 30, 80)], name=["band"])
    workspace.configure(
        targets={"path": "areas.geojson"}, krige={"method": "universal"}, moments={"drift": ["y"]}
    )
    workspace.run("krige")
    latitudes = np.linspace(10, 80, 100_001)
    assert_allclose(
        workspace.curves("predictions"),
        np.average(latitudes, weights=np.cos(np.radians(latitudes))),
        rtol=1e-3,
    )
    true_area = Geod(a=1000 * EARTH_RADIUS_KM, f=0).geometry_area_perimeter(band.segmentize(0.1))[0] / 1e6
    assert_allclose(workspace.table("targets")["area"], true_area, rtol=1e-3)


def test_what_needs_points_refuses_polygons(workspace):
    network(workspace)
    assert "polygons" in workspace.fails(2, "draw")
    assert "polygons" in workspace.fails(2, "design")
    assert "polygons" in workspace.fails(2, "bands", "--set=bands.method=bootstrap")
    write_features(workspace, "areas.geojson", SHAPES.values(), name=["a", "b", "a"])
    assert "shares the id 'a'" in workspace.fails(3, "krige")


def test_the_summary_holds_the_means_of_new_places(workspace):
    rng = np.random.default_rng(0)
    points = rng.random((400, 2))
    truth = gaussian_curves(Places(points), 8, rng, scale=0.2)
    write_network(workspace, points, truth, 120)
    workspace.run("bands", "--set=krige.method=ordinary")
    found, means = workspace.table("summary"), truth[120:].mean(axis=1)
    assert list(found) == ["target", "mean", "lower", "upper"]
    assert_allclose(found["mean"], workspace.curves("predictions").mean(axis=1), atol=1e-12)
    assert np.mean((found["lower"] < means) & (means < found["upper"])) == pytest.approx(0.9, abs=0.06)


def test_the_total_is_a_whole_days_whatever_times_are_written(city):
    finding = city.run("bands", "--set=output.times=2401").findings["bands"]
    found = city.table("summary")
    assert_allclose(found["total"], np.trapezoid(city.curves("predictions"), dx=0.01), rtol=2e-3)
    assert np.all((found["total_lower"] < found["total"]) & (found["total"] < found["total_upper"]))
    assert finding.startswith(f"events a day: {found['total'][0]:.3g} (")
    city.run("bands", "--set=output.times=[8, 9]")
    assert_allclose(city.table("summary")["total"], found["total"])


def test_one_ridge_is_kriging_with_the_covariates_in_the_covariance(monkeypatch):
    monkeypatch.setattr(ridge, "RIDGES", np.array([0.3]))
    rng = np.random.default_rng(0)
    places = Places(rng.random((30, 2)), covariates={name: rng.normal(size=(30, 1)) for name in "abcd"})
    curves = gaussian_curves(places, 5, rng) + places.covariates["a"]
    fitted = ridge.fit_ridge(training_on(places, curves))
    variogram, terms = fitted.ordinary.fit.variogram, ridge.standardised(places, places)
    penalty = 0.3 * np.trace(terms.T @ fitted.ordinary.system.dense.precision @ terms) / 4
    covariance = terms @ terms.T / penalty - variogram(places.mutual_distances)
    folds = random_folds(places, 4, 0)
    found = fitted.held_out(folds)
    for fold in folds:
        system = np.pad(covariance[np.ix_(fold.kept, fold.kept)], (0, 1), constant_values=1)
        system[-1, -1] = 0
        right = np.vstack([covariance[np.ix_(fold.kept, fold.scored)], np.ones(len(fold.scored))])
        solved = np.linalg.solve(system, right)
        assert_allclose(found.means[fold.scored], solved[:-1].T @ curves[fold.kept], atol=1e-7)
        assert_allclose(
            found.variance[fold.scored],
            covariance.diagonal()[fold.scored] - np.sum(solved * right, axis=0),
            rtol=1e-6,
        )
    assert_allclose(fitted.predict(places).means, curves, atol=1e-7)
