"""Conditional simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.methods import draws
from fkrig_cli.methods.kriging.model import fit_model
from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions
from fkrig_cli.methods.space.places import Places
from tests.support import gaussian_curves, training_on

RNG = np.random.default_rng(0)
SITES = Places(RNG.random((25, 2)))
CURVES = 9 + gaussian_curves(SITES, 5, RNG) * [2, 1, 1, 0.5, 0.2]
TARGETS = Places(np.r_[SITES.coordinates[:2], RNG.random((40, 2))])


def drawn(method, count=3000, **options):
    model = fit_model(
        method, training_on(SITES, CURVES, variogram=VariogramOptions(("exponential",)), **options)
    )
    prediction = model.predict(TARGETS)
    simulator = draws.conditional_simulator(model, TARGETS, prediction.means, prediction.variance)
    return model, prediction, simulator.draw(range(count))


@pytest.mark.parametrize(
    "method", ["ordinary", "universal", "scores", "cokriging", "pointwise", "auto", "idw"]
)
def test_draws_honour_the_data_and_converge_to_kriging(method):
    _, prediction, curves = drawn(method)
    assert_allclose(curves[:, :2] - CURVES[:2], 0, atol=1e-7)
    misses = np.sum((curves.mean(axis=0) - prediction.means) ** 2, axis=1)
    assert np.all(misses[2:] < 12 * prediction.variance[2:] / 3000)
    assert_allclose(curves.var(axis=0).sum(axis=1)[2:], prediction.variance[2:], rtol=0.1)


@pytest.mark.parametrize("most_exact", [4000, 0])
def test_errors_at_different_targets_have_the_kriging_covariance(monkeypatch, most_exact):
    monkeypatch.setattr(draws, "MOST_FACTORISED", most_exact)
    monkeypatch.setattr(draws, "MOST_KEPT", most_exact)
    model, prediction, curves = drawn("ordinary")
    variogram, weights = model.reference.fit.variogram, prediction.weights
    contrasts = np.hstack([-weights, np.eye(len(TARGETS))])
    expected = (
        -contrasts
        @ variogram(Places(np.r_[SITES.coordinates, TARGETS.coordinates]).mutual_distances)
        @ contrasts.T
    )
    errors = curves - prediction.means
    assert_allclose(np.einsum("dak,dbk->ab", errors, errors) / 3000, expected, atol=0.07 * expected.max())
    assert np.sum(errors.sum(axis=1) ** 2) / 3000 == pytest.approx(expected.sum(), rel=0.07)


def test_exceedance_and_totals_summarise_the_draws(city):
    city.configure(draw={"draws": 40, "threshold": [4, 1], "level": 0.5}, output={"times": 9})
    city.run("draw")
    curves = city.curves("draws").reshape(40, 2, 9)
    assert curves.min() >= 0
    assert_allclose(
        city.table("exceedance")["probability"], (curves[..., None] > [1, 4]).mean(axis=0).ravel()
    )
    assert_allclose(city.table("totals")["upper"], np.quantile(curves.sum(axis=1), 0.75, axis=0))
    city.run("draw", "--set", "draw.draws=3", "--jobs", "1")
    assert_allclose(city.curves("draws").reshape(3, 2, 9), curves[:3], atol=1e-12)
    city.run("draw", "--set", "seed=1")
    assert not np.allclose(city.curves("draws"), curves.reshape(-1, 9))


def test_a_draw_at_a_site_is_its_smoothed_curve(weather):
    weather.configure(targets={"path": "sites.csv"}, draw={"draws": 2}, curves={"transform": "log"})
    weather.run("draw")
    first, second = weather.curves("draws").reshape(2, 14, -1)
    assert_array_equal(first, second)
    assert_allclose(first, weather.curves("smoothed"))
