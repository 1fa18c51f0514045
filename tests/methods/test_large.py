"""The shortcuts for large networks, against the dense mathematics that they stand in for."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from fkrig_cli.methods.bands.envelopes import pointwise
from fkrig_cli.methods.folds import leave_one_out, random_folds, spatial_blocks, with_buffer
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_trace
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit, VariogramOptions
from fkrig_cli.methods.moments.drift import drift_over
from fkrig_cli.methods.registry import PREDICTORS
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.empirical import Binning, empirical_variogram
from fkrig_cli.methods.variogram.models import Variogram
from tests.support import gaussian_curves, training_on, write_network

RNG = np.random.default_rng(0)
SITES, TARGETS = Places(RNG.random((60, 2)), neighbours=12), Places(RNG.random((7, 2)))
CURVES = 10 + gaussian_curves(SITES, 4, RNG)
FOLDS = {
    "one": leave_one_out(SITES),
    "random": random_folds(SITES, 4, 0),
    "buffer": with_buffer(leave_one_out(SITES), SITES, 0.15),
    "few left": with_buffer(spatial_blocks(SITES, 2), SITES, 0.3),
}


def kriging(sites, curves, variogram, terms=()):
    return TraceKriging(sites, curves, drift_over(sites, terms, strict=False), VariogramFit(variogram))


@pytest.mark.parametrize("centre", [None, (0.5, 0.5)])
@pytest.mark.parametrize(
    "variogram", [Variogram("spherical", 2, 60, 0.1, angle=30, ratio=0.5), Variogram("power", 1, 1)]
)
def test_local_kriging_is_exact_kriging_of_the_nearest(variogram, centre):
    sites, targets = (
        replace(SITES, centre=centre),
        Places(np.r_[TARGETS.coordinates, SITES.coordinates[:1]], centre),
    )
    found = kriging(sites, CURVES, variogram).predict(targets)
    for target, rows in enumerate(np.argsort(targets.distances(sites))[:, :12]):
        expected = kriging(sites.take(rows), CURVES[rows], variogram).predict(targets.take([target]))
        assert_allclose(found.weights.toarray()[target, rows], expected.weights[0], atol=1e-7)
        assert_allclose(found.means[target], expected.means[0], atol=1e-6)
        assert_allclose(found.variance[target], expected.variance[0], atol=1e-6)


@pytest.mark.parametrize("scheme", FOLDS)
@pytest.mark.parametrize("method", ["ordinary", "universal", "idw", "mean"])
def test_local_held_out_equals_predicting_without_the_hidden_sites(method, scheme):
    options = VariogramOptions(("exponential",), held={"partial_sill": 1, "range": 0.4, "nugget": 0.1})

    def fitted(kept):
        return PREDICTORS[method](
            training_on(SITES.take(kept), CURVES[kept], variogram=options, neighbours=12)
        )

    found = fitted(slice(None)).held_out(FOLDS[scheme])
    for fold in FOLDS[scheme][:8]:
        assert_allclose(found.means[fold.scored], fitted(fold.kept).predict(SITES.take(fold.scored)).means)
    assert np.allclose(found.weights @ CURVES, found.means) == (method != "universal")


@pytest.mark.parametrize("terms", [(), ("x", "y", "x^2", "x*y")])
def test_neighbourhoods_lose_little_between_clusters(terms):
    rng = np.random.default_rng(4)
    places = Places(
        np.r_[
            rng.random((12, 2)).repeat(40, axis=0) + 0.01 * rng.standard_normal((480, 2)),
            rng.random((150, 2)),
        ]
    )
    curves, model = gaussian_curves(places, 30, rng, 0.1), Variogram("exponential", 1, 0.1, 0.02)
    local, exact = (
        kriging(replace(places.take(slice(480)), neighbours=count), curves[:480], model, terms).predict(
            places.take(slice(480, None))
        )
        for count in (50, None)
    )
    errors = [np.mean((one.means - curves[480:]) ** 2) for one in (local, exact)]
    assert errors[0] < 1.35 * errors[1]
    assert np.mean(local.variance) == pytest.approx(errors[0], rel=0.25)


def test_a_category_that_a_neighbourhood_lacks_gets_its_effect_from_all_sites():
    is_east = SITES.coordinates[:, :1] > 0.8
    sites = replace(SITES, covariates={"kind": is_east * 1.0})
    fit = kriging(sites, 3 + 5.0 * is_east, Variogram("exponential", 1, 0.3), ["kind"])
    assert_allclose(
        fit.predict(Places(np.zeros((2, 2)), covariates={"kind": np.array([[0.0], [1.0]])})).means, [[3], [8]]
    )


def test_sites_that_share_a_position_are_repaired_and_reported():
    sites = replace(SITES, coordinates=np.r_[SITES.coordinates[:-1], SITES.coordinates[:1]])
    fit = kriging(sites, CURVES, Variogram("exponential", 1, 0.3))
    assert_allclose(fit.predict(sites.take([0])).means[0], (CURVES[0] + CURVES[-1]) / 2, atol=1e-4)
    assert "was added to its diagonal" in fit.notes[0]


def test_vecchia_factor_nearly_whitens_the_covariance():
    system = kriging(SITES, CURVES, Variogram("exponential", 1, 0.3, 0.05)).system
    covariance = np.exp(-SITES.mutual_distances / 0.3) + 0.05 * np.eye(60)
    white = system.whiten(system.whiten(covariance).T)
    assert_allclose(np.diag(white), 1)
    assert np.sqrt(np.mean((white - np.eye(60)) ** 2)) < 0.003
    assert_allclose(system.whiten(system.colour(CURVES)), CURVES)
    assert_allclose(system.colour(np.eye(60), transposed=True), system.colour(np.eye(60)).T, atol=1e-12)


@pytest.mark.parametrize("model", ["exponential", "blend"])
def test_composite_likelihood_recovers_a_planted_variogram(model):
    rng = np.random.default_rng(1)
    sites = Places(rng.random((700, 2)))
    curves = gaussian_curves(sites, 20, rng, scale=0.1, nugget=0.2) / np.sqrt(20)
    variogram, lags = (
        fit_trace(sites, curves, (), VariogramOptions((model,))).fit.variogram,
        np.array([0.01, 0.05, 0.2]),
    )
    assert_allclose(variogram(lags), 1.2 - np.exp(-lags / 0.1), rtol=0.12)


def test_blockwise_variogram_equals_the_mean_over_all_pairs():
    points, curves = np.random.default_rng(2).random((2, 900, 2))
    found = empirical_variogram(Places(points), curves, Binning(bins=5, cutoff=0.5))
    distance, semivariance = pdist(points), pdist(curves, "sqeuclidean") / 2
    pairs, totals = (np.histogram(distance, 5, (0, 0.5), weights=one)[0] for one in (None, semivariance))
    assert_array_equal(found.pairs, pairs)
    assert_allclose(found.semivariance, totals / pairs)
    assert Places(points).width == distance.max()


@given(
    seed=st.integers(0, 1000), likeness=st.sampled_from([0, 1, 30]), level=st.sampled_from([0.1, 0.9, 0.999])
)
def test_pointwise_limits_are_the_sorted_draws(seed, likeness, level):
    rng = np.random.default_rng(seed)
    errors = (rng.standard_normal((6, 199, 3)) + likeness * rng.standard_normal((199, 3))).round(1)
    ordered, rank = np.sort(errors, axis=1), max(round(100 * (1 - level)) - 1, 0)
    assert_array_equal(pointwise(errors, level), (ordered[:, rank], ordered[:, -1 - rank]))


def test_a_large_network_switches_by_itself_and_says_so(workspace):
    rng = np.random.default_rng(3)
    points = rng.random((2150, 2))
    truth = np.sin(6 * points[:, :1] + np.arange(3)) * np.cos(5 * points[:, 1:])
    write_network(workspace, points, truth + 0.05 * rng.standard_normal(truth.shape), 2100)
    workspace.configure(krige={"method": "ordinary"}, variogram={"model": "blend"}, output={"weights": True})
    findings = workspace.run().findings
    assert "composite likelihood" in findings["variogram"]
    assert "a sample of 2,000 sites" in findings["validate"]
    assert "from the 50 nearest sites" in findings["krige"]
    assert np.sqrt(np.mean((workspace.curves("predictions") - truth[2100:]) ** 2)) < 0.025
    assert_allclose(workspace.table("weights")["weight"].reshape(50, 50).sum(axis=1), 1)
    assert 0.87 < workspace.diagnostics["validate"]["coverage"][2]["coverage"] < 0.93


@pytest.mark.parametrize("method", ["auto", "residual", "scaled", "mean"])
def test_every_output_works_from_neighbourhoods(city, method):
    city.configure(
        sites={"covariates": ["docks"]},
        krige={"method": method, "neighbours": 7},
        output={"weights": True, "replicates": True, "times": 9},
        bands={"refit": method == "scaled", "draws": 20},
    )
    city.run("validate")
    city.run("bands")
    assert len(city.table("weights")["weight"]) <= (24 if method != "scaled" else 14)
    assert np.all(city.curves("bands", "upper") >= city.curves("predictions"))
    assert city.curves("replicates", "count")[:10, -1].std() > 0


def test_a_large_network_s_sample_is_spread_over_all_folds():
    folds = random_folds(Places(np.random.default_rng(0).random((6000, 2))), 10, 0)
    assert len(folds) == 10
    assert all(150 < len(fold.scored) < 250 for fold in folds)
