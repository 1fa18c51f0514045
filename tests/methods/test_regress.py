"""The regressions, beside dense formulas, laws and planted truths."""

from dataclasses import replace

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.regression import EFFECT, FOUR, GRID, chapter_8, chapter_12
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.regression import REGRESSIONS, SEMIMETRICS, filters
from fkrig_cli.methods.regression.base import RegressionOptions, SiteRegressors
from fkrig_cli.methods.regression.expansions import differ_in_level
from fkrig_cli.methods.regression.forecast import RecursiveForecast
from fkrig_cli.methods.regression.inference import least_p_value
from fkrig_cli.methods.regression.lasso import lasso_paths
from fkrig_cli.methods.regression.scoring import error_quantile, held_out_responses, scoring_folds
from fkrig_cli.methods.regression.voronoi import explain_curves
from fkrig_cli.methods.space.adjacency import NeighbourRule
from fkrig_cli.methods.space.places import Places

SIX = SampledBasis(np.arange(6.0))
LINKS = scipy.sparse.csr_array(np.random.default_rng(5).choice([0, 0.5, 2], (44, 44), p=[0.8, 0.1, 0.1]))


def network(count=44, seed=0, covariates=1):
    rng = np.random.default_rng(seed)
    points, curves, columns = (
        rng.random((count, 2)),
        rng.normal(3, 1, (count, 6)),
        rng.random((count, covariates)),
    )
    places = Places(points, covariates={f"z{at}": columns[:, [at]] for at in range(covariates)})
    response = curves @ [1, -1, 0.5, 0, 0, 0] + 4 * np.sin(5 * points[:, 0]) + columns.sum(axis=1)
    return SiteRegressors.of(places, curves, SIX), 20 + response + 0.3 * rng.standard_normal(count)


def estimates(fit):
    return {one.name: one for one in fit.summary().parameters}


@pytest.mark.parametrize("method", ["lag", "error"])
@pytest.mark.parametrize(
    "rule",
    [
        NeighbourRule(nearest=1),
        NeighbourRule(nearest=4, power=1.0),
        NeighbourRule(nearest=5, within=0.3, standardise=False),
        NeighbourRule(within=0.45, taper=2.0),
        NeighbourRule(decay=0.1),
        NeighbourRule(links=LINKS, power=1.0, offset=1.0),
    ],
)
def test_a_prediction_is_the_conditional_mean_under_the_enlarged_weights(method, rule):
    everywhere, response = network()
    sites, known = everywhere.take(slice(40)), response[:40]
    fit = REGRESSIONS[method](sites, known, RegressionOptions(rule, components=(6,)))
    found, summary = {name: one.value for name, one in estimates(fit).items()}, fit.summary()
    trend = (everywhere.curves - sites.mean_curve) @ summary.coefficient.value
    trend += found["intercept"] + found["z0"] * everywhere.covariates[:, 0]
    predicted = fit.predict(everywhere.take(slice(40, None))).values
    for target, value in enumerate(predicted, start=40):
        rows = np.r_[:40, target]
        inverse = np.linalg.inv(
            np.eye(41) - found["spatial"] * rule.take(rows).matrix(everywhere.places.take(rows))
        )
        mean, covariance = inverse @ trend[rows] if method == "lag" else trend[rows], inverse @ inverse.T
        expected = mean[-1] + covariance[-1, :-1] @ np.linalg.solve(covariance[:-1, :-1], known - mean[:-1])
        assert value == pytest.approx(expected, abs=1e-8)


def test_linear_is_least_squares_with_its_f_test_and_hc3():
    sites, response = network()
    design = np.column_stack([np.ones(44), sites.covariates, sites.centred])
    inverse = np.linalg.inv(design.T @ design)
    coefficients = inverse @ design.T @ response
    residuals = response - design @ coefficients
    variance, options = residuals @ residuals / 36, RegressionOptions(components=(6,))
    summary = REGRESSIONS["linear"](sites, response, options).summary()
    assert_allclose(summary.coefficient.value, coefficients[2:])
    reach = scipy.stats.t.ppf(0.95, 36) * np.sqrt(variance * inverse.diagonal()[2:])
    assert_allclose(summary.coefficient.half_widths(SIX, SIX.times, 0.9), reach)
    reach = scipy.stats.t.ppf(0.95, 36) * np.sqrt(variance * inverse[2:, 2:].sum())
    assert_allclose(summary.coefficient.integral(SIX, 0.9), [coefficients[2:].sum(), reach])
    statistic = (np.linalg.lstsq(design[:, :2], response)[1][0] / variance - 36) / 6
    assert summary.tests[0].p_value == pytest.approx(scipy.stats.f.sf(statistic, 6, 36))
    terms = design * (residuals / (1 - np.diag(design @ inverse @ design.T)))[:, None]
    robust = estimates(REGRESSIONS["linear"](sites, response, replace(options, sandwich=True)))
    expected = np.sqrt(np.diag(inverse @ terms.T @ terms @ inverse))[:2]
    assert_allclose([robust[name].standard_error for name in ("intercept", "z0")], expected)


def test_unequal_errors_get_the_robust_test_and_a_warning():
    sites, options = network(300, covariates=0)[0], RegressionOptions(components=(6,))
    response = np.sum(sites.centred**2, axis=1) * np.random.default_rng(1).standard_normal(300)
    plain, robust = (
        REGRESSIONS["linear"](sites, response, replace(options, sandwich=one)).summary()
        for one in (False, True)
    )
    assert plain.tests == robust.tests
    assert (len(plain.notes), len(robust.notes)) == (1, 0)


def test_a_shift_of_the_response_shifts_the_predictions_even_with_lone_sites():
    sites, response = network()
    options, targets = RegressionOptions(NeighbourRule(within=0.1)), network(20, seed=1)[0]
    low, high = (REGRESSIONS["lag"](sites, response + shift, options).predict(targets) for shift in (0, 1000))
    assert 0 < low.fallback.sum() < 20
    assert_allclose(high.values, low.values + 1000, atol=1e-5)


@pytest.mark.parametrize(
    ("basis", "criterion"), [("pca", "cv"), ("fourier", "aic"), ("bspline", "cv"), ("treelets", "aic")]
)
def test_every_basis_finds_the_planted_coefficient_curve(basis, criterion):
    rng = np.random.default_rng(0)
    sites, response = chapter_12(rng, 100, errors=lambda values: 0.05 * rng.standard_normal(len(values)))
    summary = REGRESSIONS["lag"](sites, response, replace(FOUR, basis=basis, criterion=criterion)).summary()
    assert np.mean((sites.basis.values(summary.coefficient.value, GRID) - EFFECT) ** 2) < 0.15
    assert summary.parameters[0].value == pytest.approx(0.4, abs=0.02)


def test_curves_with_one_mean_leave_the_constant_out():
    sites, response = network()
    level = replace(sites, curves=sites.curves - sites.curves.mean(axis=1, keepdims=True))
    summary = REGRESSIONS["linear"](
        level, response, RegressionOptions(basis="fourier", components=(5,))
    ).summary()
    assert summary.choices["components"] == 4
    assert not differ_in_level(level)
    assert differ_in_level(replace(sites, curves=sites.curves + response[:, None]))
    assert summary.coefficient.value.sum() == pytest.approx(0, abs=1e-9)


def test_probed_traces_are_near_the_exact_ones(monkeypatch):
    space = filters.SpatialFilter(FOUR.rule.matrix(network(500)[0].places), True)
    exact = space.traces(0.7, 0)
    monkeypatch.setattr(filters, "MOST_EXACT_TRACES", 0)
    probed = space.traces(0.7, 0)
    assert_allclose([probed.squares, probed.diagonal.sum()], [exact.squares, exact.diagonal.sum()], rtol=0.03)


def test_the_least_of_independent_p_values_follows_sidak():
    scores = np.split(np.eye(6), [1, 3], axis=1)
    assert least_p_value(np.array([0.5, 0.2, 0.9]), scores, 0) == pytest.approx(1 - 0.8**3, abs=0.015)


@pytest.mark.parametrize("radius", [0.2, np.inf])
def test_the_kernel_is_equations_8_7_and_8_8(radius):
    everywhere, response = network(covariates=0)
    sites, known = everywhere.take(slice(30)), response[:30]
    fit = REGRESSIONS["kernel"](sites, known, RegressionOptions(curve_bandwidth=2.6, radius=radius))
    likeness = np.maximum(1 - (scipy.spatial.distance.cdist(everywhere.curves, sites.curves) / 2.6) ** 2, 0)
    u = everywhere.places.distances(sites.places) / radius
    weights = likeness * np.select([u < 0.5, u < 1], [1 - 6 * u**2 + 6 * u**3, 2 * (1 - u) ** 3])
    np.fill_diagonal(weights, 0)
    is_empty = ~weights.any(axis=1)
    weights[is_empty] = 1 - np.eye(44, 30)[is_empty]
    expected = weights @ known / weights.sum(axis=1)
    found = fit.predict(everywhere.take(slice(30, None)))
    assert_allclose(found.values, expected[30:])
    assert_array_equal(found.fallback, is_empty[30:])
    assert fit.chosen.errors[0, 0] == pytest.approx(np.mean((expected[:30] - known) ** 2))


def test_the_derivative_semimetrics_are_integrals():
    basis = BSplineBasis(0, 2, 9)
    curves = basis.project(np.array([basis.nodes**3, 5 + basis.nodes]))
    sites = SiteRegressors.of(Places(np.eye(2)), curves, basis)
    squares = [np.sum(SEMIMETRICS[name](sites, None)(curves) ** 2, axis=1) for name in ("slope", "curvature")]
    assert_allclose(squares, [[9 * 32 / 5, 2], [96, 0]], atol=1e-7)


def test_the_spatial_kernel_gains_as_in_table_8_1_unless_a_buffer_hides_the_neighbours():
    sites, response = chapter_8(np.random.default_rng(0), "B")
    options = RegressionOptions(semimetrics=("curvature",))
    near, far = (
        REGRESSIONS["kernel"](sites, response, replace(options, buffer=one)).chosen.errors for one in (0, 8)
    )
    assert near.min() == pytest.approx(0.0015, rel=0.3)
    assert min(near[:, 0].min(), far.min()) > 3 * near.min()


def test_the_lasso_is_that_of_scikit_learn():
    from sklearn.linear_model import lasso_path

    rng, penalties = np.random.default_rng(0), np.array([0.5, 0.1, 0.01])
    columns = rng.standard_normal((2, 40, 8)) + rng.standard_normal((2, 40, 1))
    responses = columns[..., 0] - columns[..., 3] + rng.standard_normal((2, 40))
    found, has_converged = lasso_paths(
        columns.mT @ columns / 40, np.einsum("qnp,qn->qp", columns, responses) / 40, penalties, 1e-10
    )
    expected = [
        lasso_path(*one, alphas=penalties, tol=1e-12)[1].T for one in zip(columns, responses, strict=True)
    ]
    assert has_converged
    assert_allclose(found, expected, atol=1e-7)


def test_one_site_in_each_cell_is_plain_least_squares():
    sites, response = network()
    options, targets = (
        RegressionOptions(components=(3,), cells=(44,), penalty=0, replicates=3),
        network(9, 1)[0],
    )
    bagged, plain = (REGRESSIONS[name](sites, response, options) for name in ("voronoi", "linear"))
    assert_allclose(bagged.summary().coefficient.value, plain.summary().coefficient.value, atol=1e-9)
    assert_allclose(bagged.predict(targets).values, plain.predict(targets).values)


def test_the_bagged_lasso_recovers_planted_covariates_in_both_directions():
    sites, _ = network(300, covariates=8)
    rng, planted, options = (
        np.random.default_rng(1),
        np.array([3, 0, 0, -2, 0, 0, 0, 0]),
        RegressionOptions(replicates=10),
    )
    effect = sites.covariates @ planted
    found = estimates(REGRESSIONS["voronoi"](sites, effect + 0.2 * rng.standard_normal(300), options))
    assert_allclose([found[f"z{at}"].value for at in range(8)], planted, atol=0.15)
    shape = np.array([0, 0.6, 0.8, 0, 0, 0])
    explained = explain_curves(replace(sites, curves=0.2 * sites.curves + np.outer(effect, shape)), options)
    assert_allclose(explained.scores[0].mean(axis=0), planted, rtol=0.1, atol=0.05)
    assert_allclose(explained.curves.mean(axis=0), np.outer(planted, shape), atol=0.2)


def test_no_hidden_response_reaches_its_own_fold():
    sites, response = network()
    fold, options = scoring_folds(sites.places, 4, 0.1, 0)[0], RegressionOptions(replicates=3, buffer=0.1)
    assert sites.places.take(fold.kept).nearest(sites.places.take(fold.scored))[0].min() > 0.1
    before, after = (
        held_out_responses(list(REGRESSIONS), sites, own, options, [fold], [sites.curves])[0]
        for own in (response, np.where(fold.kept, response, -1e3))
    )
    for name in REGRESSIONS:
        assert_array_equal(before[name].values, after[name].values)


@pytest.mark.parametrize("buffer", [0, 0.01])
def test_every_site_of_a_large_network_is_scored_once(buffer):
    folds = scoring_folds(network(2500)[0].places, 10, buffer, 0)
    assert_array_equal(np.sort(np.concatenate([fold.scored for fold in folds])), np.arange(2500))


def test_the_quantile_of_errors_is_the_conformal_rank():
    assert error_quantile(-np.arange(1.0, 20), 0.9) == 18
    assert error_quantile(np.ones(4), 0.9) == pytest.approx(scipy.stats.t.ppf(0.95, 4))


def test_the_forecast_continues_a_recurrence_without_seeing_ahead():
    sites, rng = network(covariates=0)[0], np.random.default_rng(0)
    record = 5 + rng.standard_normal((44, 2)) @ [np.sin(np.arange(12) / 2), np.cos(np.arange(12) / 2)]
    seen = record.copy()
    seen[0, 8:], seen[1, 10:] = 1e6, np.nan
    found = RecursiveForecast(sites, seen, 4, ["lag"], FOUR).run(
        np.arange(44) > 1, np.arange(2), np.array([8, 10])
    )
    record[0, :8] = record[1, :10] = np.nan
    assert_allclose(found[0], record[:2], atol=1e-2)
