"""Covariates of every kind, against planted effects."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.kriging.external import ExternalDrift
from fkrig_cli.methods.kriging.residual import fit_residual
from fkrig_cli.methods.kriging.selection import select_drift
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit
from fkrig_cli.methods.moments.drift import drift_over
from fkrig_cli.methods.space.places import KnownCurves, Places
from fkrig_cli.methods.variogram.models import Variogram
from tests.support import gaussian_curves, read_columns, training_on, write_curves, write_network

RNG = np.random.default_rng(7)
POINTS, TIMES, SITES = RNG.random((50, 2)), np.arange(24.0), 40
FIELD = 0.3 * gaussian_curves(Places(POINTS), 24, RNG)
WAVE = 2 + np.sin(TIMES / 4)
MODEL = VariogramFit(Variogram("exponential", 1.0, 0.5, 0.02))


def check_recovery(workspace, truth, term, effect):
    """The targets are predicted about as well as the field allows, and the interval holds the effect."""
    workspace.run("krige")
    assert np.sqrt(np.mean((workspace.curves("predictions") - truth[SITES:]) ** 2)) < 0.25
    found = read_columns(workspace.out / "drift.parquet", term=term)
    assert_allclose(found["value"], effect, atol=0.1 * np.abs(effect).max())
    assert np.mean((found["lower"] < effect) & (effect < found["upper"])) >= 0.75


@pytest.mark.parametrize("method", ["auto", "universal", "residual"])
def test_a_logged_column(workspace, method):
    size = np.exp(np.random.default_rng(1).normal(size=50))
    truth = FIELD + np.outer(np.log(size), WAVE)
    write_network(workspace, POINTS, truth, SITES, size=size)
    workspace.configure(sites={"covariates": ["log(size)"]}, krige={"method": method})
    check_recovery(workspace, truth, "log(size)", WAVE)


@pytest.mark.parametrize(
    ("names", "listed"), [(["park", "shop", "town"], "zone"), ([1, 2, 3], "category(zone)")]
)
def test_a_categorical_column(workspace, names, listed):
    zone = np.arange(50) % 3
    truth = FIELD + np.outer(zone == 1, WAVE)
    write_network(workspace, POINTS, truth, SITES, zone=np.array(names)[zone])
    workspace.configure(sites={"covariates": [listed]})
    check_recovery(workspace, truth, f"zone={names[1]}", WAVE)


def test_the_distance_to_a_landmark(workspace):
    stops = np.random.default_rng(2).random((12, 2))
    truth = FIELD + 10 * np.outer(np.linalg.norm(POINTS[:, None] - stops, axis=2).min(axis=1), WAVE)
    write_network(workspace, POINTS, truth, SITES)
    workspace.write("stops.csv", [("name", "x", "y"), *(("stop", *at) for at in stops)])
    workspace.configure(covariates={"landmarks": {"rail": "stops.csv"}})
    check_recovery(workspace, truth, "rail", 10 * WAVE)

    workspace.write("stops.csv", [("x", "y"), (0, 0)])
    assert "input changed: stops.csv" in workspace.run("status").reasons["smooth"]
    workspace.configure(targets={"path": None, "grid": {"spacing": 0.5}})
    workspace.run("krige")
    assert len(workspace.curves("predictions")) == 9


@pytest.mark.parametrize("method", ["auto", "universal"])
def test_a_covariate_curve(workspace, method):
    forecast = np.random.default_rng(3).normal(size=(50, 24))
    truth = FIELD + forecast * WAVE
    write_network(workspace, POINTS, truth, SITES)
    write_curves(workspace, "forecast.csv", forecast)
    workspace.configure(covariates={"curves": {"forecast": "forecast.csv"}}, krige={"method": method})
    check_recovery(workspace, truth, "forecast", WAVE)

    write_curves(workspace, "forecast.csv", forecast[:-1])
    assert "no curve of forecast for p049" in workspace.fails(3, "krige")


def test_external_drift_without_pooling_is_universal_kriging_at_each_time():
    known = np.random.default_rng(4).normal(size=(50, 24))
    places = Places(POINTS, curves={"z": KnownCurves(TIMES, known)})
    sites, targets = places.take(slice(SITES)), places.take(slice(SITES, None))
    kriging = TraceKriging(sites, FIELD[:SITES], drift_over(sites, ["x"]), MODEL)
    predicted = ExternalDrift(sites, SampledBasis(TIMES), ("z",), 0.0, kriging).predict(targets).means
    for time in (0, 11, 23):
        now = replace(places, covariates={"now": known[:, [time]]})
        here = now.take(slice(SITES))
        direct = TraceKriging(here, FIELD[:SITES, [time]], drift_over(here, ["x", "now"]), MODEL)
        assert_allclose(predicted[:, [time]], direct.predict(now.take(slice(SITES, None))).means, atol=1e-8)


def test_residual_kriging_is_regression_plus_kriged_residuals():
    sites, targets = Places(POINTS[:SITES]), Places(POINTS[SITES:])
    fitted = fit_residual(training_on(sites, FIELD[:SITES]))
    design = np.column_stack([np.ones(50), POINTS])
    trend = design @ np.linalg.lstsq(design[:SITES], FIELD[:SITES])[0]
    kriged = TraceKriging(sites, (FIELD - trend)[:SITES], drift_over(sites, ()), fitted.kriging.fit)
    assert_allclose(fitted.predict(targets).means, trend[SITES:] + kriged.predict(targets).means, atol=1e-10)


def test_selection_takes_the_real_term_in_its_real_form():
    rng = np.random.default_rng(5)
    covariates = {name: np.exp(rng.normal(size=(50, 1))) for name in ("noise", "size", "other")}
    sites, basis = Places(POINTS, covariates=covariates), SampledBasis(TIMES)
    assert select_drift(sites, FIELD + np.log(covariates["size"]) * WAVE, basis) == ("log(size)",)
    assert select_drift(sites, FIELD, basis) == ()


@pytest.mark.parametrize(
    ("listed", "at_site", "at_target", "expected"),
    [
        ("size", "1O", "1", "sites.csv, row 3, column 'size': '1O' is not a number"),
        ("log(size)", "0", "1", "row 3, column 'size': '0' has no logarithm"),
        ("category(size)", "2", "3", "targets.csv, row 2, column 'size': '3' is a category that no site"),
    ],
)
def test_a_bad_covariate_is_pointed_at(workspace, listed, at_site, at_target, expected):
    write_network(workspace, POINTS, FIELD, SITES, size=["1", at_site, *["1"] * 38, *[at_target] * 10])
    workspace.configure(sites={"covariates": [listed]})
    assert expected in workspace.fails(3, "krige")
