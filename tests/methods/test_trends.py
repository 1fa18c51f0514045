"""The tests of chapter 14, against dense formulas, known laws and planted truths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.trends import gls
from fkrig_cli.methods.trends.book import book_change_point, book_trend, bridges_tail
from fkrig_cli.methods.trends.change import change_point, trend_at_sites
from fkrig_cli.methods.trends.chi_squares import chi_squares_tail
from fkrig_cli.methods.trends.choices import CHANGE_STATISTICS, SITE_WEIGHTS
from fkrig_cli.methods.trends.dating import dated_step
from fkrig_cli.methods.trends.expectiles import expectile_curves
from fkrig_cli.methods.trends.long_run import NullOptions
from fkrig_cli.methods.trends.panel import SeriesPanel, orthonormal
from fkrig_cli.methods.trends.persistence import CORRELATIONS, PersistenceFitter
from fkrig_cli.methods.trends.randomness import _fitted_to_signs, portmanteau, randomness
from fkrig_cli.methods.trends.scores import complete_block, pooled_scores
from fkrig_cli.methods.trends.separability import _norm_weights, flip_flop, separability
from fkrig_cli.methods.trends.slope import network_trend, reaches
from tests import trend_panels as panels

QUICK, PLAIN = NullOptions(draws=99), NullOptions(is_serial=False, draws=19_999)


@pytest.fixture
def rng():
    return np.random.default_rng(14)


def setting(count):
    return np.arange(float(count)), np.ones((count, 1))


@pytest.mark.parametrize("count", [1, 4, 1000])
@pytest.mark.parametrize("tail", [0.99, 0.05, 1e-8])
def test_equal_weights_give_the_chi_squared_law(count, tail):
    assert chi_squares_tail(3 * stats.chi2.isf(tail, count), np.full(count, 3.0)) == pytest.approx(tail, 1e-3)


def test_one_bridge_has_the_cramer_von_mises_critical_value():
    assert bridges_tail(0.461, np.ones(1)) == pytest.approx(0.05, abs=2e-4)


def test_the_portmanteau_statistic_is_the_books_with_kronecker_products(rng):
    scores = rng.standard_normal((30, 3)) @ rng.standard_normal((3, 3))
    scores -= scores.mean(axis=0)
    inverse = np.linalg.inv(scores.T @ scores / 30)
    lagged = [sum(np.kron(scores[n], scores[n + lag]) for n in range(30 - lag)) / 30 for lag in (1, 2)]
    assert_allclose(portmanteau(scores, 2), 30 * sum(one @ np.kron(inverse, inverse) @ one for one in lagged))


def test_randomness_is_judged_from_the_data_with_more_series_than_replicates(rng):
    found = [
        randomness(SeriesPanel.of(panels.white(rng, 30, rho)), np.ones((30, 1)), np.zeros(30, int), 1, QUICK)
        for rho in (0.0, 0.5)
    ]
    assert found[0].resampled.p_value > 0.05 > found[1].resampled.p_value


def test_flipped_series_are_each_centred_again(rng):
    panel = SeriesPanel.of(panels.coming_and_going(rng, panels.scores(rng, 20)))
    fit, signs = panel.fit(np.ones(20)), rng.choice([-1.0, 1.0], 20)
    loadings, lengths, scores = np.linalg.svd(fit.residuals.reshape(12, 20), full_matrices=False)
    wanted = fit.left_of(signs * fit.residuals).reshape(12, 20).T @ loadings[:, :3] / lengths[:3]
    found = signs[:, None] * scores[:3].T - np.tensordot(signs, _fitted_to_signs(fit, scores[:3].T), 1)
    assert_allclose(found, wanted, atol=1e-12)


def test_the_three_change_statistics_are_the_books(rng):
    table = panels.scores(rng, 20)
    panel, weights = SeriesPanel.of(table), np.array([0.1, 0.2, 0.3, 0.4])
    sums = np.cumsum(table, axis=2)
    bridges, steps = sums - np.arange(1, 21) / 20 * sums[..., -1:], np.diff(table)
    variances, axes = np.linalg.eigh(np.einsum("kcn,kdn->cd", steps, steps) / (2 * 4 * 19))
    each = weights @ np.sum((axes.T @ bridges) ** 2, axis=2) / 20**2
    wanted = {"whole": each.sum(), "reduced": each[1:].sum(), "standardised": each[1:] @ (1 / variances[1:])}
    for name, panel_for in CHANGE_STATISTICS.items():
        own = panel_for(panel, pooled_scores(panel, 2)).weighted(weights)
        assert_allclose(book_change_point(own).statistic, wanted[name])
        assert_allclose(change_point(own, *setting(20), QUICK).evidence.statistic, wanted[name])


def test_the_sites_weights_solve_their_problems(rng):
    panel = SeriesPanel.of(panels.scores(rng, 60) * np.array([1, 1.2, 3, 1])[:, None, None])
    steps = np.diff(panel.values).reshape(4, -1)
    for name, power in (("mean", 1), ("covariance", 2)):
        best = optimize.minimize(
            lambda w, p=power: w @ (steps @ steps.T / 200) ** p @ w,
            np.full(4, 0.25),
            bounds=[(0, 1)] * 4,
            constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
            tol=1e-12,
        )
        assert_allclose(SITE_WEIGHTS[name](panel), best.x, atol=1e-4)


@pytest.mark.parametrize("size", [3, 1000])
def test_a_step_is_dated_and_does_not_hide_itself(rng, size):
    table = panels.opening_late(rng, panels.scores(rng, 40)) + size * (np.arange(40) >= 8)
    found = change_point(SeriesPanel.of(table), *setting(40), QUICK)
    assert (found.first_after, found.evidence.p_value) == (8, 0.01)


def test_opposite_trends_show_at_the_sites_and_not_in_the_network(rng):
    panel = SeriesPanel.of(
        panels.scores(rng, 40) + np.multiply.outer([[1], [-1], [1], [-1]], np.arange(40) / 20)
    )
    assert trend_at_sites(panel, *setting(40), QUICK).p_value == 0.01
    assert network_trend(panel, *setting(40), QUICK).curve.evidence.p_value > 0.05


def test_for_one_independent_series_the_trend_is_students_test(rng):
    times = np.delete(np.arange(45.0), [3, 4, 20, 21, 22])
    values = rng.standard_normal(40) + 0.02 * times
    line = stats.linregress(times, values)
    found = network_trend(SeriesPanel.of(values[None, None]), times, np.ones((40, 1)), PLAIN).curve
    assert_allclose(found.value, line.slope)
    assert_allclose(reaches(found.rows, found.freedom, 0.9), stats.t.ppf(0.95, 38) * line.stderr, rtol=0.06)
    assert found.evidence.p_value == pytest.approx(line.pvalue, rel=0.25, abs=0.005)
    assert_allclose(book_trend(values[None], times).p_value, 2 * stats.norm.sf(abs(line.slope) / line.stderr))


def dummies(table):
    """The measured cells, and a column for each series' level."""
    site, cell, replicate = np.nonzero(~np.isnan(table))
    return (site, cell, replicate), np.eye(table[..., 0].size)[site * table.shape[1] + cell]


def test_with_gaps_the_slope_is_least_squares_with_a_level_for_each_site(rng):
    table = panels.coming_and_going(rng, panels.scores(rng, 30) + 20 * rng.random((4, 3, 1)))
    cells, levels = dummies(table)
    design = np.column_stack([np.eye(3)[cells[1]] * cells[2][:, None], levels])
    found = network_trend(SeriesPanel.of(table), *setting(30), QUICK).curve
    assert_allclose(found.value, np.linalg.lstsq(design, table[cells])[0][:3])


def test_gls_is_the_dense_solution(rng, monkeypatch):
    table = panels.coming_and_going(rng, panels.scores(rng, 16))
    panel, root = SeriesPanel.of(table), panels.along_a_line(4, 2)
    monkeypatch.setattr(
        gls, "_fitted_covariance", lambda *_: lambda x: panel.measured * np.tensordot(root @ root.T, x, 1)
    )
    (site, cell, replicate), levels = dummies(table)
    together = (cell[:, None] == cell) & (replicate[:, None] == replicate)
    whitening = np.linalg.inv(np.linalg.cholesky((root @ root.T)[np.ix_(site, site)] * together))
    design = whitening @ np.column_stack([replicate, levels])
    line = np.broadcast_to(np.arange(16.0), table.shape)
    (found,) = gls.gls_effects(panel, [line], np.ones((16, 1)), np.zeros((4, 4)), 0.9, QUICK)
    assert_allclose(
        found.value, np.linalg.lstsq(design, whitening @ table[site, cell, replicate])[0][0], 1e-3
    )


def test_the_expected_variogram_of_residuals_is_the_dense_one():
    times, at = np.arange(24.0), 90
    axes = orthonormal(np.column_stack([np.ones(24), times, times % 7 > 4]))
    fitter = PersistenceFitter.of(times[None] - times.mean(), axes, is_serial=True)
    left, correlation = np.eye(24) - axes @ axes.T, CORRELATIONS[at] ** np.abs(times[:, None] - times)
    steps = [left[lag:] - left[:-lag] for lag in fitter.lags]
    assert_allclose(fitter.rises[at], [np.trace(one @ correlation @ one.T) / np.sum(one**2) for one in steps])


def test_serial_correlation_and_late_sites_seldom_pass_for_a_change(rng):
    rejected = []
    for seed in range(60):
        panel = SeriesPanel.of(panels.opening_late(rng, panels.scores(rng, 50, 0.5, sites=3)))
        options = NullOptions(draws=99, seed=seed)
        ours = change_point(panel, *setting(50), options), network_trend(panel, *setting(50), options).curve
        rejected.append(
            [one.p_value <= 0.05 for one in (book_change_point(panel), *(o.evidence for o in ours))]
        )
    books, *ours = np.mean(rejected, axis=0)
    assert max(ours) < 0.14 and books > 0.5


def test_flip_flop_recovers_the_factors_of_a_product(rng):
    spatial, temporal = (np.cov(rng.standard_normal((size, 9))) for size in (4, 3))
    found = flip_flop(np.kron(spatial, temporal).reshape(4, 3, 4, 3))
    assert_allclose(found[0], spatial * 4 / np.trace(spatial), atol=1e-8)
    assert_allclose(np.kron(*found), np.kron(spatial, temporal), atol=1e-8)


def test_the_norms_weights_are_those_of_noise_without_partial_traces():
    spatial, temporal = np.array([3, 1, 0.2]), np.array([1, 0.4])
    noise = np.eye(36).reshape(36, 3, 2, 3, 2)
    noise = (noise + noise.transpose(0, 3, 4, 1, 2)) / np.sqrt(2)
    noise -= np.einsum("akikj,lm->alimj", noise, np.eye(3) / 3)
    noise -= np.einsum("akili,jm->akjlm", noise, np.eye(2) / 2)
    roots = np.sqrt(np.kron(spatial, temporal))
    lengths = np.linalg.svd((noise.reshape(36, 6, 6) * np.outer(roots, roots)).reshape(36, 36))[1]
    assert_allclose(np.sort(_norm_weights(spatial, temporal))[::-1], lengths[: 21 - 6 - 3 + 1] ** 2)


def test_separability_keeps_its_level_where_the_limit_fails_and_sees_unequal_ranges(rng):
    found = [separability(panels.scores(rng, 30), np.ones((30, 1)), 4, 3, QUICK) for _ in range(100)]
    assert np.mean([one.monte_carlo.p_value <= 0.05 for one in found]) < 0.12
    assert np.mean([one.likelihood.p_value <= 0.05 for one in found]) > 0.2
    found = separability(panels.scores(rng, 100, reaches=(4, 2, 0.5)), np.ones((100, 1)), None, None, QUICK)
    assert max(one.p_value for one in (found.monte_carlo, found.norm, found.wald, found.likelihood)) <= 0.01


def test_a_block_without_gaps_leaves_out_a_short_record_and_a_lost_year():
    is_known = np.ones((6, 30), bool)
    is_known[2, :20] = is_known[:, 25] = False
    sites, replicates = complete_block(is_known, 4)
    assert np.flatnonzero(~sites).tolist() == [2] and np.flatnonzero(~replicates).tolist() == [25]


def test_an_expectile_curve_follows_the_laws_expectile(rng):
    times = np.sort(rng.random(20_000))
    noise = rng.exponential(size=len(times))
    measurements = Measurements(1, 2, np.ones(len(times), int), times, times + (1 + times) * noise)
    at = np.array([0.2, 0.5, 0.8])
    absent, found = expectile_curves(measurements, 0.9, at)[0]
    assert_allclose(found, at + (1 + at) * stats.expectile(noise, 0.9), rtol=0.06)
    assert not absent.any()


def test_replicates_of_unequal_spread_are_still_separable(rng):
    def p_value(reaches):
        scores = panels.scores(rng, 100, reaches=reaches) * rng.lognormal(0, 0.4, 100)
        return separability(scores, np.ones((100, 1)), 4, 3, QUICK).monte_carlo.p_value

    assert np.mean([p_value((2, 2, 2)) <= 0.05 for _ in range(60)]) < 0.12
    assert np.mean([p_value((4, 2, 0.5)) <= 0.05 for _ in range(20)]) > 0.8


def test_the_interval_of_a_step_holds_its_date_and_is_narrow(rng):
    times, found = np.arange(40.0), []
    for _ in range(100):
        level = SeriesPanel.of(panels.opening_late(rng, panels.scores(rng, 40) + 1.0 * (times >= 28))).fit(
            np.ones(40)
        )
        date = change_point(level.panel, times, np.ones((40, 1)), QUICK).first_after
        found.append(dated_step(level, times, date, 0.9, is_serial=True))
    assert np.mean([one.earliest <= 28 <= one.latest for one in found]) >= 0.85
    assert np.median([one.latest - one.earliest for one in found]) <= 4
    assert np.mean([one.better == "step" for one in found]) > 0.5
    assert np.mean([one.better == "gradual" for one in found]) < 0.05
