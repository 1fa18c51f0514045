"""Kriging of scores, and weights that vary with t."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.folds import random_folds
from fkrig_cli.methods.kriging.options import ScoreOptions
from fkrig_cli.methods.kriging.pointwise import fit_pointwise
from fkrig_cli.methods.kriging.scores import fit_scores
from fkrig_cli.methods.kriging.trace import fit_ordinary
from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.models import Variogram
from tests.support import gaussian_curves, training_on

RNG = np.random.default_rng(0)
SITES, TARGETS = Places(RNG.random((30, 2))), Places(RNG.random((5, 2)))
CURVES = 4 + gaussian_curves(SITES, 8, RNG) * np.geomspace(3, 0.3, 8)
ONE_CORRELATION = VariogramOptions(("exponential",), held={"range": 0.4, "nugget": 0})
SPATFD = {
    "smooth": {"basis": "fourier", "size": 65, "penalty": 0, "period": 364},
    "variogram": {"scores": [{"partial_sill": 450, "range": 2}, {"partial_sill": 86, "range": 2}]},
    "krige": {"method": "scores", "simple": True, "remainder": False},
}


@pytest.mark.parametrize("fit", [fit_scores, fit_pointwise])
def test_one_correlation_for_every_part_is_ordinary_kriging(fit):
    training = training_on(SITES, CURVES, variogram=ONE_CORRELATION, windows=3)
    found, expected = fit(training).predict(TARGETS), fit_ordinary(training).predict(TARGETS)
    assert_allclose(found.means, expected.means)
    assert_allclose(found.variance, expected.variance, rtol=1e-3)


@pytest.mark.parametrize("options", [{}, {"remainder": False}, {"simple": True}])
def test_each_fold_finds_its_own_components(options):
    given = (Variogram("exponential", 9, 0.8, 0.1), Variogram("spherical", 4, 0.3, 1))

    def fitted(kept):
        scores = ScoreOptions(given=given, **options)
        return fit_scores(
            training_on(SITES.take(kept), CURVES[kept], variogram=ONE_CORRELATION, scores=scores)
        )

    found = fitted(slice(None)).held_out(folds := random_folds(SITES, 3, 0))
    for fold in folds:
        assert_allclose(found.means[fold.scored], fitted(fold.kept).predict(SITES.take(fold.scored)).means)


@pytest.mark.parametrize("fit", [fit_scores, fit_pointwise])
def test_parts_with_different_structure_beat_one_variogram(fit):
    rng = np.random.default_rng(1)
    places = Places(rng.random((160, 2)))
    curves = np.hstack(
        [
            3 * gaussian_curves(places, 1, rng, 2, 0).repeat(6, axis=1),
            rng.standard_normal((160, 1)).repeat(6, axis=1),
        ]
    )
    training = training_on(places.take(slice(60)), curves[:60], windows=4)
    own, ordinary = (
        np.mean((one(training).predict(places.take(slice(60, None))).means - curves[60:]) ** 2)
        for one in (fit, fit_ordinary)
    )
    assert own < 0.97 * ordinary


def test_without_the_remainder_its_variance_is_added():
    training = training_on(SITES, CURVES, scores=ScoreOptions(2, remainder=False))
    variance = fit_scores(training).predict(SITES.take([0])).variance
    assert_allclose(variance, np.sum(np.linalg.eigvalsh(np.cov(CURVES.T, bias=True))[:-2]))


def test_scalar_weights_come_from_the_summed_covariances():
    options = ScoreOptions(remainder=False, simple=True, scalar_weights=True)
    options = replace(options, given=(Variogram("exponential", 9, 0.8), Variogram("exponential", 4, 0.1)))
    between, towards = (
        9 * np.exp(-h / 0.8) + 4 * np.exp(-h / 0.1)
        for h in (SITES.mutual_distances, SITES.distances(TARGETS))
    )
    found = fit_scores(training_on(SITES, CURVES, scores=options)).predict(TARGETS)
    assert_allclose(found.weights, np.linalg.solve(between, towards).T, atol=1e-12)


def test_spatfd_scores_variance_and_weights(maritimes, shared):
    peer = json.loads((shared / "reference/maritimes/spatfd.json").read_text())
    maritimes.configure(**SPATFD)
    maritimes.run("krige")
    fitted, prediction = maritimes.diagnostics["variogram"]["scores"], maritimes.curves("predictions")[0]
    assert_allclose(prediction, peer["scores_method"]["prediction"], atol=2e-3)
    variance = maritimes.table("targets")["variance"][0] - fitted["discarded_variance"]
    assert variance == pytest.approx(100.67014, abs=1e-5)
    mean, plus = (maritimes.curves("kriged_components", column) for column in ("value", "plus"))
    scores = np.linalg.lstsq((plus - mean).T, prediction - mean[0])[0] * maritimes.table("kriged_scores")[
        "score"
    ].reshape(35, 2).std(axis=0)
    assert_allclose(np.abs(scores), [5.22919, 3.16114], atol=2e-3)
    maritimes.run("krige", "--set", "krige.scalar_weights=true", "--set", "output.weights=true")
    assert_allclose(maritimes.table("weights")["weight"][:35], peer["lambda_method"]["weights"], atol=1e-8)


@pytest.mark.parametrize("method", ["scores", "cokriging"])
def test_too_many_components_are_an_error(weather, method):
    weather.configure(krige={"method": method, "components": 14})
    assert "Ask for fewer" in weather.fails(3, "krige")


def test_a_method_without_scalar_weights_writes_none(weather):
    weather.configure(krige={"method": "scores"}, output={"weights": True})
    assert "no single weight" in " ".join(weather.run("krige").warnings)
    assert not (weather.out / "weights.parquet").exists()
