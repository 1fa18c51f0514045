"""Held-out scores, against brute force and against leaks."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.folds import leave_one_out, random_folds, spatial_blocks, with_buffer
from fkrig_cli.methods.kriging.abilities import scalar_share
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit
from fkrig_cli.methods.moments.drift import drift_over
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.registry import PREDICTORS
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.validation.count_errors import CountErrors
from fkrig_cli.methods.validation.scores import INDICES, indices, skill
from fkrig_cli.methods.variogram.models import Variogram
from tests.support import gaussian_curves, read_columns, training_on, write_network

RNG = np.random.default_rng(5)
SITES = Places(RNG.random((24, 2)), covariates={"size": 1 + RNG.random((24, 1))})
CURVES = 10 + gaussian_curves(SITES, 6, RNG)
SCHEMES = {
    "one": leave_one_out(SITES),
    "folds": random_folds(SITES, 5, 0),
    "blocks": spatial_blocks(SITES, 3),
    "buffer": with_buffer(leave_one_out(SITES), SITES, 0.25),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("terms", [(), ("x", "size"), ("alone",)])
def test_the_closed_form_equals_solving_each_fold(scheme, terms):
    sites = replace(SITES, covariates={**SITES.covariates, "alone": np.eye(24)[:, :1]})
    fit = VariogramFit(Variogram("spherical", 2.0, 0.7, 0.1))
    held_out = TraceKriging(sites, CURVES, drift_over(sites, terms), fit).held_out(SCHEMES[scheme])
    for fold in SCHEMES[scheme]:
        kept = sites.take(fold.kept)
        direct = TraceKriging(kept, CURVES[fold.kept], drift_over(kept, terms), fit).predict(
            sites.take(fold.scored)
        )
        assert_allclose(held_out.means[fold.scored], direct.means, atol=1e-9)
        assert_allclose(held_out.variance[fold.scored], direct.variance, atol=1e-9)


@pytest.mark.parametrize("method", [name for name in PREDICTORS if name not in ("replicated", "pde")])
def test_hidden_sites_get_no_weight(method):
    predictor = PREDICTORS[method](training_on(SITES, CURVES))
    held_out = predictor.held_out(SCHEMES["buffer"])
    assert not held_out.weights[SITES.mutual_distances <= 0.25].any()
    assert np.allclose(held_out.weights @ CURVES, held_out.means) == (scalar_share(predictor) == 1)


def test_every_site_is_scored_once_and_blocks_are_compact():
    for folds in SCHEMES.values():
        assert sorted(np.concatenate([fold.scored for fold in folds])) == list(range(24))
    line = Places(np.column_stack([RNG.permutation(12), np.zeros(12)]))
    blocks = [sorted(line.coordinates[fold.scored, 0]) for fold in spatial_blocks(line, 3)]
    assert blocks == [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]


def test_indices_on_a_worked_example():
    observed = np.array([[1.0, 2, 3, np.nan]] * 3)
    found = indices(observed, np.array([[2.0, 4, 6, 99], [0.5, 1, 1.5, 99], [3, 2, 1, 99]]))
    found = dict(zip(INDICES, found.T, strict=True))
    assert_allclose(found["bias_factor"], [1, -1, 0])
    assert_allclose(found["correlation"], [1, 1, -1])
    assert_allclose(found["rmse"][2], np.sqrt(8 / 3))


def test_the_standard_error_of_skill_matches_its_sampling_spread():
    rng = np.random.default_rng(0)
    baseline = rng.chisquare(6, (400, 60))
    skills = [skill(row * rng.uniform(0.3, 1.3, 60), row, 0.5) for row in baseline]
    typical = np.sqrt(np.mean([one.standard_error**2 for one in skills]))
    assert typical == pytest.approx(np.std([one.value for one in skills]), rel=0.1)


@pytest.mark.parametrize("method", ["auto", "universal"])
def test_a_nested_score_is_that_of_a_run_without_the_site(weather, method):
    weather.configure(
        smooth={"keep_shared": False}, variogram=None, krige={"method": method}, validate={"nested": True}
    )
    weather.run("validate")
    held_out = read_columns(weather.out / "held_out.parquet", site="s03")
    scores = read_columns(weather.out / "validation.parquet", method=method, site="s03")

    sites = weather.rows("sites.csv")
    weather.write("targets.csv", [sites[0], sites.pop(4)])
    weather.write("sites.csv", sites)
    weather.run("krige")
    predicted = weather.table("predictions")["value"]
    measured = [float(value) for site, _, value in weather.rows("curves.csv") if site == "s03"]
    assert_allclose(held_out["value"], predicted, atol=1e-6)
    assert_allclose(held_out["observed"], measured)
    assert_allclose(scores["error"], np.mean((predicted - measured) ** 2), rtol=1e-5)
    assert scores["nested"].all()


def test_events_are_scored_by_their_raw_count_functions(city):
    city.configure(krige={"method": "mean"})
    city.run("validate")
    site, time = np.array(city.rows("events.csv")[1:]).T
    minutes = (time.astype("datetime64[m]") - np.datetime64("2024-07-01T00:00")).astype(int)
    counts = np.zeros((12, 10 * 1440))
    np.add.at(counts, (site.astype(int) - 1, minutes), 1)
    counts = counts.reshape(12, 10, 1440).cumsum(axis=2)
    others = (counts.sum(axis=0) - counts) / 11
    expected = np.sqrt(np.mean(np.sum((counts - others) ** 2, axis=2) / 60, axis=1))
    assert_allclose(
        read_columns(city.out / "validation.parquet", method="mean")["error"], expected, rtol=0.01
    )
    assert city.diagnostics["validate"]["errors"]["mean"] == pytest.approx(
        np.sqrt(np.mean(expected**2)), rel=0.01
    )


def test_replicated_is_validated_on_request(city):
    city.configure(validate={"methods": "replicated"})
    city.run("validate")
    errors = city.diagnostics["validate"]["errors"]
    assert errors["replicated"] < errors["mean"]


@pytest.mark.parametrize("structured", [True, False])
def test_the_verdict_tells_structure_from_noise(workspace, structured):
    rng = np.random.default_rng(3)
    points = rng.random((41, 2))
    write_network(
        workspace, points, gaussian_curves(Places(points), 30, rng, 0.5 if structured else 1e-6), 40
    )
    result = workspace.run("validate")
    assert workspace.diagnostics["validate"]["verdict"]["grade"] == ("better" if structured else "unclear")
    assert any("no spatial structure" in warning for warning in result.warnings) != structured
    assert any("does not beat" in warning for warning in result.warnings) != structured
    assert "not nested" in result.findings["validate"]


def test_a_buffer_raises_the_error_and_cannot_hide_every_site(weather):
    weather.run("validate")
    close = weather.diagnostics["validate"]["errors"]["auto"]
    weather.run("validate", "--set", "validate.buffer=0.4")
    assert weather.diagnostics["validate"]["errors"]["auto"] > 1.2 * close
    assert "leaves too few sites" in weather.fails(2, "validate", "--set", "validate.buffer=5")


def test_a_transform_does_not_move_the_baselines(weather):
    weather.configure(smooth={"basis": "none"})
    weather.run("validate")
    plain = read_columns(weather.out / "validation.parquet", method="idw")
    weather.run("validate", "--set", "curves.transform=log")
    logged = read_columns(weather.out / "validation.parquet", method="idw")
    assert_array_equal(logged["site"], plain["site"])
    assert_allclose(logged["error"], plain["error"])


@pytest.mark.parametrize("are_sparse", [False, True])
def test_count_errors_equal_the_integrals_of_each_open_day(are_sparse):
    rng, basis, times = np.random.default_rng(2), BSplineBasis(0.0, 24.0, 7), np.linspace(0, 24, 2001)
    is_open = rng.random((24, 9)) < 0.7
    is_open[:, 4], is_open[:, 0], is_open[3, 1:] = False, True, False
    days = basis.project(rng.gamma(3, size=(24, 9, len(basis.nodes)))) * is_open[..., None]
    sample = Sample(SITES, basis, days, is_open, poisson=np.zeros((24, 9)))
    moments, rows, weights = estimate_moments(sample), np.array([1, 3, 20]), rng.normal(0, 0.2, (3, 24))
    means = rng.normal(size=(3, 7))
    prediction = Prediction(means, lambda: csr_array(weights) if are_sparse else weights)

    missed = (prediction.replicates(moments.departures) - days[rows]) @ basis.integrals(times).T
    expected = np.mean(np.trapezoid(missed**2, times), axis=1, where=is_open[rows])
    assert_allclose(CountErrors.of(sample, moments)(rows, prediction), expected, rtol=1e-5)
