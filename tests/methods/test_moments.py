from itertools import product

import numpy as np
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from fkrig_cli.methods.basis.base import gauss_legendre
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.kriging.effects import drift_effects
from fkrig_cli.methods.moments.components import principal_components
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.space.places import Places
from tests.support import gaussian_curves


def test_moments_equal_a_double_loop_over_events(city):
    """Gervini (2022), equations 14 to 16 as printed: B-splines, their Gram matrix, pairs of events."""
    rng, sites, days = np.random.default_rng(0), 3, 4
    seconds = [[rng.integers(86400, size=rng.integers(1, 7)) for _ in range(days)] for _ in range(sites)]
    seconds[0][1] = np.array([], int)
    seconds[1][2] = np.array([30000, 30000, 500])
    rows = [
        (site + 1, np.datetime64("2024-07-01T00:00:00") + 86400 * day + second)
        for site, day in product(range(sites), range(days))
        for second in seconds[site][day]
    ]
    city.write("events.csv", [("site", "time"), *rows])
    city.configure(smooth={"size": 7, "penalty": 0})
    city.run("moments")

    splines = BSpline(np.r_[0, 0, 0, np.linspace(0, 24, 5), 24, 24, 24], np.eye(7), 3)
    nodes, weights = gauss_legendre(np.linspace(0, 24, 5))
    inverse_gram = np.linalg.inv(splines(nodes).T @ (weights[:, None] * splines(nodes)))
    at = [[splines(times / 3600) for times in site] for site in seconds]
    totals = [sum(day.sum(axis=0) for day in site) / days for site in at]
    products, covariance = np.zeros((2, sites, sites))
    for j, k in product(range(sites), repeat=2):
        products[j, k] = totals[j] @ inverse_gram @ totals[k]
        for day in range(days):
            for (a, u), (b, v) in product(enumerate(at[j][day]), enumerate(at[k][day])):
                covariance[j, k] += (j != k or a != b) * (u @ inverse_gram @ v) / days
    table = city.table("covariance")
    assert_allclose(table["mean_product"], products.ravel(), atol=1e-10)
    assert_allclose(table["covariance"], (covariance - products).ravel(), atol=1e-10)


def test_a_site_that_missed_the_warm_years_is_not_taken_for_a_cold_one():
    truth = np.arange(4.0)[:, None, None] + np.arange(6.0)[:, None] + np.zeros(3)
    observed = np.ones((4, 6), bool)
    observed[0, 3:] = False
    sample = Sample(Places(np.eye(4, 2)), SampledBasis(np.arange(3.0)), truth * observed[..., None], observed)
    assert_allclose(estimate_moments(sample).means, truth.mean(axis=1))


def test_components_are_the_eigenvectors_of_the_covariance():
    curves = np.random.default_rng(0).standard_normal((30, 5)) * [5, 3, 1, 1, 1]
    found = principal_components(curves, 2)
    values, vectors = np.linalg.eigh(np.cov(curves.T, bias=True))
    assert_allclose(found.variances, values[:-3:-1])
    assert_allclose(np.abs(found.directions @ vectors[:, :-3:-1]), np.eye(2), atol=1e-10)
    assert_allclose(found.scores.var(axis=0), found.variances)


def test_drift_intervals_cover_a_planted_effect():
    rng, times = np.random.default_rng(0), np.arange(300.0)
    height = rng.uniform(0, 1000, (50, 1))
    places, effect = Places(rng.random((50, 2)), covariates={"height": height}), 0.005 * np.sin(times / 40)
    curves = height * effect + gaussian_curves(places, 300, rng, scale=0.3)
    found = drift_effects(places, curves, ["x", "height"], SampledBasis(times), times)
    assert 0.91 < np.mean(np.abs(found.values[2] - effect) <= found.margins[2]) < 0.985
    assert found.margins[2].max() < 0.002
