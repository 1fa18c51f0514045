"""The linear model of coregionalisation, and data with several variables."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.folds import leave_one_out
from fkrig_cli.methods.kriging.cokriging import CokrigingSystem, fit_cokriging
from fkrig_cli.methods.kriging.joint_scores import balanced_components
from fkrig_cli.methods.kriging.options import ScoreOptions
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_ordinary
from fkrig_cli.methods.kriging.training import Variable
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.coregional import (
    Coregionalisation,
    CrossVariograms,
    ScoreBlock,
    cross_variograms,
    goulard_voltz,
)
from fkrig_cli.methods.variogram.empirical import Binning
from fkrig_cli.methods.variogram.models import SummedVariogram, Variogram
from tests.support import gaussian_curves, invoke, read_columns, training_on

RNG = np.random.default_rng(0)
SITES, TARGETS = Places(RNG.random((20, 2))), Places(RNG.random((4, 2)))
SCORES = gaussian_curves(SITES, 3, RNG)
ROOTS = RNG.standard_normal((3, 3, 3))
STRUCTURES = Variogram("exponential", 1, 0.2), Variogram("spherical", 1, 0.9)
MODEL = Coregionalisation(STRUCTURES, ROOTS @ ROOTS.mT)


def trace(sites, curves, variogram):
    return TraceKriging(sites, curves, Drift(), VariogramFit(variogram))


def test_scores_at_different_sites_equal_the_bordered_system():
    seen = np.zeros((20, 3), bool)
    seen[:12, :2], seen[6:, 2] = True, True
    everywhere, loadings = (
        Places(np.r_[SITES.coordinates, TARGETS.coordinates[:1]]),
        RNG.standard_normal((3, 5)),
    )
    h = everywhere.mutual_distances
    whole = sum(
        np.kron(rho, sill)
        for rho, sill in zip([h == 0, *(1 - one(h) for one in STRUCTURES)], MODEL.sills, strict=True)
    )
    rows = np.flatnonzero(seen)
    design = np.eye(3)[rows % 3]
    right = np.vstack([whole[rows, -3:], np.eye(3)])
    solution = np.linalg.solve(
        np.block([[whole[np.ix_(rows, rows)], design], [design.T, np.zeros((3, 3))]]), right
    )

    blocks = (
        ScoreBlock(SITES.take(slice(12)), SCORES[:12, :2]),
        ScoreBlock(SITES.take(slice(6, None)), SCORES[6:, 2:]),
    )
    means, variance = CokrigingSystem(blocks, MODEL).predict(TARGETS, loadings)
    assert_allclose(means[0], SCORES[seen] @ solution[:-3] @ loadings)
    assert_allclose(variance[0], np.trace(loadings.T @ (whole[-3:, -3:] - solution.T @ right) @ loadings))


def test_proportional_sills_give_trace_kriging():
    shape = MODEL.sills[0] / MODEL.sills[0].trace()
    model = Coregionalisation(STRUCTURES[:1], np.array([0.3 * shape, 2 * shape]))
    expected = trace(SITES, SCORES, Variogram("exponential", 2, 0.2, 0.3)).predict(TARGETS)
    means, variance = CokrigingSystem([ScoreBlock(SITES, SCORES)], model).predict(TARGETS, np.eye(3))
    assert_allclose(means, expected.means, atol=1e-12)
    assert_allclose(variance, expected.variance)


def test_one_structure_splits_into_scalar_krigings():
    fit = fit_cokriging(training_on(SITES, SCORES, scores=ScoreOptions(3)))
    means, variance = CokrigingSystem(fit.scores.blocks, fit.model).predict(TARGETS, fit.scores.loadings)
    assert len(fit.fields) == 4
    assert_allclose(fit.predict(TARGETS).means, SCORES.mean(axis=0) + means, atol=1e-10)
    assert_allclose(fit.predict(TARGETS).variance, variance)


def test_all_scores_equal_the_coefficients_under_the_rotated_model():
    rotation = np.linalg.qr(ROOTS[0])[0]
    rotated = replace(MODEL, sills=rotation.T @ MODEL.sills @ rotation)
    plain = CokrigingSystem([ScoreBlock(SITES, SCORES)], MODEL).predict(TARGETS, np.eye(3))
    turned = CokrigingSystem([ScoreBlock(SITES, SCORES @ rotation)], rotated).predict(TARGETS, rotation.T)
    assert_allclose(np.c_[turned], np.c_[plain])


def test_the_total_model_is_not_trace_kriging(shared):
    table = read_columns(shared / "data/maritimes/sites.csv")
    sites, moncton = Places(np.c_[table["lon"], table["lat"]]), Places(np.array([[-64.69, 46.1]]))
    structures, scores = (Variogram("exponential", 1, 0.2), Variogram("exponential", 1, 5)), np.zeros((35, 2))
    model = Coregionalisation(structures, np.array([np.diag(one) for one in ([0, 0], [1, 0], [0, 1.0])]))
    assert CokrigingSystem([ScoreBlock(sites, scores)], model).predict(moncton, np.eye(2))[
        1
    ] == pytest.approx(1.0529, abs=1e-4)
    assert trace(sites, scores, SummedVariogram.of(structures)).predict(moncton).variance == pytest.approx(
        1.0911, abs=1e-4
    )


def test_cross_variograms_equal_a_loop_over_pairs():
    blocks = (
        ScoreBlock(SITES.take(slice(15)), SCORES[:15, :2]),
        ScoreBlock(SITES.take(slice(3, None)), SCORES[3:, 2:]),
    )
    found = cross_variograms(blocks, Binning(bins=2, cutoff=0.8))
    steps = np.array(
        [
            SCORES[a] - SCORES[b]
            for a in range(3, 15)
            for b in range(3, a)
            if 0.4 < SITES.mutual_distances[a, b] <= 0.8
        ]
    )
    assert found.pairs[1, 2, 0] == len(steps)
    assert_allclose(found.semivariance[1, 2, :2], steps[:, 2] @ steps[:, :2] / len(steps) / 2)


def test_goulard_voltz_recovers_a_valid_model_and_mends_an_invalid_one():
    distance = np.linspace(0.05, 1.2, 12)[:, None, None] * np.ones((3, 3))
    exact = CrossVariograms(distance, MODEL(distance), np.ones_like(distance))
    assert_allclose(goulard_voltz(exact, STRUCTURES, 0).sills, MODEL.sills, atol=0.02)
    invalid = replace(exact, semivariance=(1 - np.exp(-distance / 0.2)) * (2 - np.eye(3)))
    mended = goulard_voltz(invalid, STRUCTURES)
    assert np.linalg.eigvalsh(mended.sills).min() > -1e-12
    assert "singular" in mended.notes[0]


def test_balanced_components_of_the_canadian_weather(shared):
    basis = BSplineBasis(0.5, 365.5, 9)
    values = (
        read_columns(shared / "data/canadian-weather/curves.csv", variable=name)["value"].reshape(35, -1)
        for name in ("temperature", "precipitation")
    )
    variables = [
        Variable("", SITES, np.linalg.lstsq(basis.design(np.arange(1, 366.0)), one.T)[0].T) for one in values
    ]
    variances = balanced_components(variables, ScoreOptions(18)).variances
    assert_allclose(variances[:3], [1.4452, 0.3745, 0.1066], atol=1e-4)
    assert variances.sum() == pytest.approx(2)


@pytest.mark.parametrize("first_dense", [0, 20])
def test_a_dense_second_variable_clearly_wins(first_dense):
    errors = np.zeros(2)
    for rng in map(np.random.default_rng, range(3)):
        places = Places(rng.random((280, 2)))
        common, own = np.hsplit(gaussian_curves(places, 4, rng, 0.15, 0.01), 2)
        curves, sites, dense = (common + 0.25 * own) @ ROOTS[0, :2], slice(20), slice(first_dense, 220)
        training = replace(
            training_on(places.take(sites), curves[sites]),
            others=(Variable("b", places.take(dense), 50 * common[dense] @ ROOTS[1, :2]),),
        )
        errors += [
            np.mean((fit(training).predict(places.take(slice(220, None))).means - curves[220:]) ** 2)
            for fit in (fit_cokriging, fit_ordinary)
        ]
    assert errors[0] < (0.9 if first_dense else 0.7) * errors[1]


def test_a_hidden_site_lends_none_of_its_variables():
    other = Variable("b", SITES.take(slice(18)), SCORES[:18] ** 2)
    fit = fit_cokriging(replace(training_on(SITES, SCORES), others=(other,)))
    shifted = replace(
        fit,
        variables=tuple(
            replace(one, curves=one.curves + 9 * np.eye(len(one.curves), 1)) for one in fit.variables
        ),
    )
    before, after = (one.held_out(leave_one_out(SITES)[:2]).means for one in (fit, shifted))
    assert_array_equal(after[0], before[0])
    assert not np.allclose(after[1], before[1])


def test_a_variable_that_a_fold_leaves_constant_drops_out():
    rare = Variable("b", SITES, np.eye(20, 1))
    fit = fit_cokriging(replace(training_on(SITES, SCORES), others=(rare,)))
    assert [len(fit.on(np.arange(20) != site).variables) for site in (0, 1)] == [1, 2]


@pytest.fixture
def pair(workspace):
    assert invoke("simulate", "pair", "--out", workspace.folder, "--sites", 8).exit_code == 0
    workspace.configure(
        curves="curves.parquet", sites="sites.csv", targets="targets.csv", output={"times": 6}
    )
    return workspace


def test_several_variables_go_through_every_stage(pair):
    pair.configure(krige={"method": "cokriging"}, design={"add": 1}, draw={"draws": 20})
    assert len(pair.run().computed) == 9
    for name in (
        "smoothed",
        "validation",
        "predictions",
        "targets",
        "bands",
        "cross_variograms",
        "design",
        "draws",
    ):
        assert list(dict.fromkeys(pair.table(name)["variable"])) == ["dust", "soot"]
    assert_array_equal(pair.table("bands")["value"], pair.table("predictions")["value"])
    assert (pair.out / "report.html").read_text().count("<summary>Cross-variograms") == 2
    assert (pair.out / "figures/components-2.svg").exists()


def test_auto_tries_the_other_variables_also_when_nested(pair):
    pair.configure(validate={"nested": True, "folds": 2})
    pair.run("validate")
    assert "cokriging" in pair.diagnostics["validate"]["variables"]["dust"]["errors"]


def test_other_methods_treat_each_variable_alone(pair):
    pair.configure(krige={"method": "ordinary"}, variogram={"model": "exponential"})
    pair.run("krige")
    both = read_columns(pair.out / "predictions.parquet", variable="soot")["value"]
    pair.run("krige", "--set", "curves.variable=soot")
    assert_array_equal(pair.table("predictions")["value"], both)
    assert "variable" not in pair.table("predictions")
    assert "Did you mean 'soot'" in pair.fails(3, "krige", "--set", "curves.variable=[dust, sooot]")
