"""Laws that any correct kriging obeys."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fkrig_cli.methods.kriging.exact import ExactSystem
from fkrig_cli.methods.kriging.model import fit_model
from fkrig_cli.methods.moments.drift import drift_over
from fkrig_cli.methods.registry import VARIOGRAM_MODELS
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.models import Variogram
from tests.support import training_on

MODELS = st.sampled_from(list(VARIOGRAM_MODELS))
TERMS = st.sampled_from([(), ("x", "y"), ("x", "y", "x^2", "x*y", "y^2")])
SEEDS = st.integers(0, 1000)


def krige(points, targets, variogram, terms=()):
    sites = Places(points)
    system = ExactSystem(sites, variogram, drift_over(sites, terms))
    solution = system.solve(Places(targets))
    return system.weights(solution), solution.variance


@given(MODELS, TERMS, SEEDS)
def test_weights_solve_the_variogram_form_of_the_system(model, terms, seed):
    rng, variogram = np.random.default_rng(seed), Variogram(model, 2, 0.4, 0.1, shape=1.4)
    sites, targets = Places(rng.random((12, 2))), Places(rng.random((3, 2)))
    drift = drift_over(sites, terms)
    design = drift.design(sites)
    left = np.block([[variogram(sites.mutual_distances), design], [design.T, 0 * design.T @ design]])
    right = np.r_[variogram(sites.distances(targets)), drift.design(targets).T]
    solved = np.linalg.solve(left, right)
    weights, variance = krige(sites.coordinates, targets.coordinates, variogram, terms)
    assert_allclose(weights, solved[:12].T, atol=1e-8)
    assert_allclose(variance, np.sum(solved * right, axis=0), rtol=1e-8)


@given(MODELS, TERMS, SEEDS)
def test_a_site_predicts_itself(model, terms, seed):
    points = np.random.default_rng(seed).random((12, 2))
    weights, variance = krige(points, points, Variogram(model, 2, 0.4, 0.1), terms)
    assert_allclose(weights, np.eye(12), atol=1e-9)
    assert_allclose(variance, 0, atol=1e-9)


@given(MODELS, TERMS, SEEDS)
def test_origin_and_units_do_not_matter(model, terms, seed):
    points = np.random.default_rng(seed).random((15, 2))
    weights, variance = krige(points[3:], points[:3], Variogram(model, 2, 0.4, 0.1), terms)
    moved = 1000 * points + [5e5, 4e6]
    other_weights, other_variance = krige(moved[3:], moved[:3], Variogram(model, 18, 400, 0.9), terms)
    assert_allclose(other_weights, weights, atol=1e-8)
    assert_allclose(other_variance, 9 * variance, rtol=1e-8)


def test_a_singular_covariance_is_repaired_and_reported():
    sites = Places(np.random.default_rng(0).random((40, 2)))
    system = ExactSystem(sites, Variogram("gaussian", 1, 5), drift_over(sites, ()))
    assert system.weights(system.solve(Places(np.array([[0.5, 0.5]])))).sum() == pytest.approx(1)
    assert "added to its diagonal" in system.notes[0]


@pytest.mark.parametrize(
    ("method", "weights"), [("mean", [1, 1, 1]), ("nearest", [1, 0, 0]), ("idw", [1, 1 / 4, 1 / 16])]
)
def test_baseline_weights(method, weights):
    training = training_on(Places(np.array([[1.0, 0], [0, 2], [-4, 0]])), np.eye(3))
    prediction = fit_model(method, training).predict(Places(np.zeros((1, 2))))
    assert_allclose(prediction.means[0], np.divide(weights, sum(weights)))


def test_the_latest_factorisation_serves_the_same_system_and_no_other():
    points, variogram = np.random.default_rng(0).random((500, 2)), Variogram("exponential", 1, 0.3, 0.1)

    def factor(sites, model):
        return ExactSystem(sites, model, drift_over(sites, ())).dense.factor

    assert factor(Places(points), variogram) is factor(Places(points.copy()), variogram)
    for sites, model in [
        (Places(points, (0.5, 0.5)), variogram),
        (Places(points[::-1]), variogram),
        (Places(points, heights=points[:, 0]), variogram),
        (Places(points), Variogram("exponential", 1, 0.3, 0.2)),
    ]:
        factor(Places(points), variogram)
        found = factor(sites, model)
        assert_allclose(found @ found.T, 1 + model.nugget - model(sites.mutual_distances), atol=1e-10)
