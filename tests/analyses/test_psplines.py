"""`krige.method: psplines` through the command line."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapely import box

from tests.support import write_features, write_network


@pytest.fixture
def slope(workspace):
    """Curves that rise to the east and with a covariate. The last two places are targets."""
    rng = np.random.default_rng(0)
    points, size = np.vstack([rng.random((30, 2)), [[0.3, 0.5], [0.7, 0.5]]]), rng.random(32)
    workspace.truth = 20 + np.sin(np.arange(10)) * (1 + 2 * points[:, :1]) + 5 * size[:, None]
    write_network(workspace, points, workspace.truth + 0.05 * rng.standard_normal((32, 10)), 30, size=size)
    workspace.configure(sites={"covariates": ["size"]}, krige={"method": "psplines"})
    return workspace


def test_a_stored_fit_predicts_with_covariates_and_has_its_page(slope):
    slope.run("variogram")
    assert "variogram" not in slope.run().computed
    assert_allclose(slope.curves("bands"), slope.truth[30:], atol=0.1)
    assert slope.table("psplines_parts")["part"].tolist() == [
        *("constant", "space", "time", "interaction", "covariates", "residual")
    ]
    page = (slope.out / "report.html").read_text(encoding="utf-8")
    assert "The shape of the curves changes with place" in page
    assert "Maps of the interaction" in page


def test_nested_validation_beats_idw(slope):
    slope.configure(validate={"nested": True, "folds": 3})
    slope.run("validate")
    errors = slope.diagnostics["validate"]["errors"]
    assert errors["psplines"] < 0.05 * errors["idw"]


def test_a_polygon_gets_the_mean_of_the_surface(workspace):
    rng = np.random.default_rng(1)
    points = rng.random((31, 2))
    write_network(workspace, points, np.arange(5) + 4 * points[:, :1] + 0.01 * rng.random((31, 5)), 30)
    write_features(workspace, "areas.geojson", [box(0.2, 0.2, 0.4, 0.8)], site=["west"])
    workspace.configure(targets={"path": "areas.geojson"}, krige={"method": "psplines"})
    workspace.run("bands")
    assert_allclose(workspace.curves("bands")[0], np.arange(5) + 1.2, atol=0.03)


def test_the_days_of_events_average_to_the_prediction(city):
    city.configure(krige={"method": "psplines"}, output={"replicates": True})
    city.run("bands")
    totals = city.curves("replicates", "count")[:, -1].reshape(2, -1)
    assert_allclose(totals.mean(axis=1), city.table("summary")["total"], rtol=0.02)
    assert totals.std(axis=1).min() > 0.15 * totals.mean()


def test_angles_are_predicted_across_north(workspace):
    rng = np.random.default_rng(2)
    points = np.vstack([rng.random((20, 2)), [0.5, 0.5]])
    truth = 340 + 40 * points[:, :1] + 10 * np.sin(np.arange(6))
    write_network(workspace, points, (truth + rng.standard_normal(truth.shape)) % 360, 20)
    workspace.configure(curves={"angles": "degrees"}, krige={"method": "psplines"})
    workspace.run("krige")
    assert_allclose((workspace.curves("predictions")[0] - truth[20] + 180) % 360, 180, atol=2)


def test_keys_that_do_not_apply(weather):
    weather.configure(krige={"method": "ordinary", "psplines": {"size": [5, 6]}})
    assert "krige.psplines.size has no effect" in weather.invoke("variogram").stderr
    weather.configure(krige={"psplines": {"model": "tensor", "fit": "correlated"}})
    assert "has no parts" in weather.invoke("variogram").stderr
