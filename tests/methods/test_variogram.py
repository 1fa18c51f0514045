import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.stats import multivariate_normal

from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions, fit_variogram
from fkrig_cli.methods.moments.drift import Drift, drift_over
from fkrig_cli.methods.registry import VARIOGRAM_MODELS
from fkrig_cli.methods.space.places import Places, centre_of
from fkrig_cli.methods.variogram.criteria import RestrictedLikelihood
from fkrig_cli.methods.variogram.empirical import Binning, empirical_variogram
from fkrig_cli.methods.variogram.models import Variogram

SITES = Places(np.random.default_rng(0).random((50, 2)))


def field(variogram, components=300, seed=1):
    lags = variogram.lags(SITES, SITES)
    covariance = variogram.ceiling(lags) + variogram.nugget - variogram(lags)
    noise = np.random.default_rng(seed).standard_normal((len(SITES), components))
    return np.linalg.cholesky(covariance / components) @ noise


@pytest.mark.parametrize("fit", ["reml", "wls", "ols"])
@pytest.mark.parametrize("model", VARIOGRAM_MODELS)
def test_a_planted_variogram_is_recovered(model, fit):
    truth = Variogram(model, partial_sill=4, range=0.3, nugget=0.5, shape=1.3)
    found = fit_variogram(SITES, field(truth), Drift(), VariogramOptions((model,), fit)).variogram
    lags = np.linspace(0.05, 0.6, 12)
    assert_allclose(found(lags), truth(lags), rtol=0.12)


@pytest.mark.parametrize("fit", ["reml", "wls"])
def test_anisotropy_is_recovered(fit):
    truth = Variogram("exponential", 4, 0.5, 0.1, angle=60, ratio=0.3)
    options = VariogramOptions(("exponential",), fit, anisotropic=True)
    found = fit_variogram(SITES, field(truth), Drift(), options).variogram
    assert found.angle == pytest.approx(60, abs=8)
    assert found.ratio == pytest.approx(0.3, abs=0.12)


def test_the_angle_runs_clockwise_from_north():
    ends = Places(np.array([[np.sin(np.pi / 6), np.cos(np.pi / 6)], [np.cos(np.pi / 6), -np.sin(np.pi / 6)]]))
    lags = Variogram("exponential", 1, 1, angle=30, ratio=0.25).lags(Places(np.zeros((1, 2))), ends)
    assert_allclose(lags, [[1, 4]])


def test_the_automatic_model_finds_a_smooth_field():
    curves = field(Variogram("gaussian", 4, 0.3, 0.05))
    assert fit_variogram(SITES, curves, Drift(), VariogramOptions()).variogram.model == "gaussian"


@pytest.mark.parametrize("held", [{"nugget": 0.2}, {"range": 0.9}, {"partial_sill": 7.0, "shape": 0.6}])
def test_held_parameters_keep_their_values(held):
    curves, options = field(Variogram("exponential", 4, 0.3)), VariogramOptions(("stable",), held=held)
    assert held.items() <= fit_variogram(SITES, curves, Drift(), options).variogram.parameters().items()


@pytest.mark.parametrize("fit", ["reml", "wls"])
def test_a_drift_does_not_leak_into_the_variogram(fit):
    truth = Variogram("exponential", 1, 0.1)
    curves = field(truth) + 3 * SITES.coordinates[:, :1]
    found = fit_variogram(SITES, curves, drift_over(SITES, ["x"]), VariogramOptions(("exponential",), fit))
    assert found.variogram(np.array(0.5)) == pytest.approx(1, rel=0.15)


def test_reml_is_the_likelihood_of_contrasts():
    first, second = Variogram("exponential", 4, 0.3, 0.5), Variogram("spherical", 2, 0.6, 1)
    curves, design = field(first, 6), drift_over(SITES, ["x", "y"]).design(SITES)
    contrasts = null_space(design.T)

    def log_likelihood(model):
        covariance = -contrasts.T @ model(SITES.mutual_distances) @ contrasts / 6
        return multivariate_normal(cov=covariance).logpdf(curves.T @ contrasts).sum()

    criterion = RestrictedLikelihood(SITES, curves, design, Binning(), False)
    assert (criterion.loss(first) - criterion.loss(second)) * 47 * 6 == pytest.approx(
        -2 * (log_likelihood(first) - log_likelihood(second))
    )


def test_the_robust_estimator_is_unbiased_and_resists_an_outlier():
    curves = np.random.default_rng(0).standard_normal((50, 8))

    def sill(estimator):
        return empirical_variogram(SITES, curves, Binning(estimator, bins=1)).semivariance[0]

    clean = sill("binned")
    assert sill("robust") == pytest.approx(clean, rel=0.03)
    curves[0] += 10
    assert sill("robust") < 1.5 * clean < 3 * clean < sill("binned")


def test_directions_separate_pairs():
    square = Places(np.array([[0.0, 0], [0, 1], [2, 0], [2, 1]]))
    found = empirical_variogram(square, square.coordinates[:, :1], Binning(cutoff=2, directions=(0, 90)))
    assert_allclose(np.c_[found.direction, found.distance, found.semivariance], [[0, 1, 0], [90, 2, 2]])


def test_distances_are_great_circles_across_the_date_line():
    points = np.array([[179.5, 0], [-179.5, 0], [179.5, 60]])
    places = Places(points, centre_of(points))
    assert_allclose(places.mutual_distances[0], [0, 111.195, 60 * 111.195], rtol=1e-5)
    assert_allclose(places.at_flat(places.flat).coordinates, points, atol=1e-9)
