"""The blended variogram, the scaled method, transforms and stacking."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.optimize import minimize

from fkrig_cli.methods.kriging.stack import SHRINKAGE, ridge_weights
from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions, fit_variogram
from fkrig_cli.methods.moments.drift import drift_over
from fkrig_cli.methods.registry import PREDICTORS
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram import blend
from tests.support import gaussian_curves, training_on, write_network


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_stacking_weights_minimise_the_stated_objective(seed, members):
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=(30, 1, 3)) + rng.normal(size=(30, members, 3)) * rng.lognormal(
        size=(members, 1)
    )
    products = errors @ errors.mT
    scaled = products.mean(axis=0) / np.median(np.diag(products.mean(axis=0)))
    direct = minimize(
        lambda w: w @ scaled @ w + SHRINKAGE / 30 * np.sum((w - 1 / members) ** 2),
        np.full(members, 1 / members),
        bounds=[(0, 1)] * members,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    )
    assert_allclose(ridge_weights(products.mean(axis=0), SHRINKAGE / 30), direct.x, atol=1e-5)


@pytest.mark.parametrize("sites", [150, 450])
def test_the_blend_follows_a_planted_variogram(sites):
    rng = np.random.default_rng(0)
    places = Places(rng.random((sites, 2)))
    curves = gaussian_curves(places, 60, rng, scale=0.15, nugget=0.2)
    blend = fit_variogram(places, curves, drift_over(places, ()), VariogramOptions().steadied()).variogram
    lags = np.array([0.03, 0.1, 0.2])
    assert_allclose(blend(lags), 60 * (1.2 - np.exp(-lags / 0.15)), rtol=0.2)


def test_the_blend_is_the_posterior_mean_by_brute_force():
    rng, distance = np.random.default_rng(0), 0.5
    places = Places(rng.random((15, 2)))
    curves, design = gaussian_curves(places, 40, rng), np.c_[np.ones(15), places.coordinates[:, 0]]
    contrasts, lags = null_space(design.T), np.array([0.05, 0.3, 1.0])
    deviances, variograms = [], []
    for slope, length, nugget in product((0, 1), blend.RANGES, blend.NUGGETS):

        def rising(h, slope=slope, length=length):
            return 1 - np.exp(-h / distance / length) * (1 + slope * h / distance / length)

        shape = nugget * np.eye(15) - rising(places.mutual_distances) / rising(distance)
        covariance, values = contrasts.T @ shape @ contrasts, contrasts.T @ curves
        sill = np.sum(values * np.linalg.solve(covariance, values)) / 13
        deviances.append(13 * np.log(sill) + np.linalg.slogdet(covariance)[1])
        variograms.append(sill * (nugget + rising(lags) / rising(distance)))
    expected = np.average(variograms, axis=0, weights=np.exp((min(deviances) - np.array(deviances)) / 2))
    fitted = blend.fit_blend(places, curves, design, distance)
    assert_allclose(fitted(lags), expected, rtol=1e-3)
    many = np.r_[0, np.geomspace(1e-9, 1e5, 20_000)]
    assert_allclose(fitted.quick_structure(many), fitted.structure(many), atol=1e-6 * fitted.partial_sill)


def levels_times_shapes():
    rng = np.random.default_rng(1)
    places = Places(rng.random((50, 2)), covariates={"docks": rng.integers(5, 60, (50, 1)).astype(float)})
    shapes = 1 + np.outer(places.coordinates[:, 0], np.sin(np.linspace(0, 2 * np.pi, 20)))
    return places, places.covariates["docks"] ** 2 * shapes * rng.lognormal(0, 0.02, (50, 1))


def relative_error(method, places, curves):
    predictor = PREDICTORS[method](training_on(places.take(slice(40)), curves[:40]))
    return np.linalg.norm(predictor.predict(places.take(slice(40, 50))).means - curves[40:]) / np.linalg.norm(
        curves[40:]
    )


def test_scaled_recovers_a_product_and_auto_finds_it():
    places, curves = levels_times_shapes()
    assert relative_error("scaled", places, curves) < 0.05
    assert relative_error("auto", places, curves) < 0.15
    assert relative_error("ordinary", places, curves) > 0.4


def test_similarity_learns_an_effect_that_no_linear_drift_has():
    places, _ = levels_times_shapes()
    curves = np.abs(places.covariates["docks"] - 32) * np.ones(20)
    assert relative_error("similarity", places, curves) < 0.6 * relative_error("universal", places, curves)


@pytest.mark.parametrize("method", ["auto", "scaled", "similarity", "residual"])
def test_a_site_predicts_itself(method):
    places, curves = levels_times_shapes()
    assert_allclose(PREDICTORS[method](training_on(places, curves)).predict(places).means, curves, rtol=1e-5)


def test_auto_says_what_it_chose(city):
    finding = city.run("variogram").findings["variogram"]
    chosen = city.diagnostics["variogram"]["auto"]
    assert sum(one["weight"] for one in chosen.values()) == pytest.approx(1)
    assert max(chosen, key=lambda name: chosen[name]["weight"]) in finding
    assert chosen["ordinary"]["model"] == "exponential"


@pytest.mark.parametrize(("transform", "inverse"), [("log", np.exp), ("sqrt", np.square)])
def test_a_transform_is_undone_on_predictions_and_bands(workspace, transform, inverse):
    rng = np.random.default_rng(2)
    points = rng.random((23, 2))
    values = 6 + gaussian_curves(Places(points), 10, rng)
    workspace.configure(krige={"method": "ordinary"})
    write_network(workspace, points, values, 20)
    workspace.run("bands", "--set", "curves.amounts=false")
    plain = workspace.table("bands")
    write_network(workspace, points, inverse(values) - 1, 20)
    workspace.configure(curves={"transform": transform, "offset": 1})
    workspace.run("bands")
    for column in ("value", "lower", "upper"):
        assert_allclose(workspace.table("bands")[column], inverse(plain[column]) - 1, rtol=1e-4)


def test_a_value_without_a_logarithm_is_pointed_at(weather):
    message = weather.fails(3, "smooth", "--set", "curves.transform=log", "--set", "curves.offset=-100")
    assert "row 2, column 'value'" in message
    assert "curves.offset" in message
