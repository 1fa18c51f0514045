"""Interval-wise tests, against brute force, classical tests and their stated level."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fkrig_cli.methods.compare import correlation, intervals
from fkrig_cli.methods.compare.hypotheses import terms_of
from fkrig_cli.methods.compare.independent import least_p_value
from fkrig_cli.methods.compare.intervals import holm, interval_wise, selected_runs
from fkrig_cli.methods.compare.panel import ReplicateCurves, linked
from fkrig_cli.methods.compare.study import BOOTSTRAP, GroupStudy
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.adjacency import NeighbourRule
from fkrig_cli.methods.space.places import Places


def study_of(values, factors, places=None):
    factors = np.reshape(factors, (len(values), -1)).astype(int)
    places = places or Places(np.random.default_rng(9).random((len(values), 2)))
    return GroupStudy(values[..., None], factors, terms_of(factors.shape[1], interactions=True), places)


def null_of(study, method="permutation", count=500, term=(0,)):
    return study.null(study.models(term), study.everyone, method, count, np.random.default_rng(0))


def p_values(study, *arguments, wrap=False, **options):
    null = null_of(study, *arguments, **options)
    return interval_wise(null, study.values, np.ones(study.values.shape[1]), wrap=wrap)


def halves(rng, sites=50, scale=0.3, times=3):
    places = Places(rng.random((sites, 2)))
    values = gaussian_fields(places.mutual_distances, scale, times, rng).cumsum(axis=1)
    return values, places.coordinates[:, 0] < 0.5, places


@pytest.mark.parametrize("wrap", [False, True])
def test_the_p_value_functions_are_those_of_the_definition(wrap):
    rng = np.random.default_rng(0)
    values, widths = rng.integers(0, 4, (11, 9)) + 0.0, rng.integers(1, 3, 9) + 0.0
    values[:5, [0, 1, 8]] += 2
    values[:, 4] = 7
    taken = [np.isin(range(11), own) for own in combinations(range(11), 5)]
    squares = np.array([(6 * values[own].sum(axis=0) - 5 * values[~own].sum(axis=0)) ** 2 for own in taken])
    expected = np.zeros(9)
    for start in range(9):
        for stop in range(start + 1, start + 10 if wrap else 10):
            inside = np.arange(start, stop) % 9
            sums = squares[:, inside] @ widths[inside]
            expected[inside] = np.maximum(expected[inside], np.mean(sums >= sums[0]))
    study = study_of(values, np.arange(11) < 5)
    found = interval_wise(null_of(study), study.values, widths, wrap=wrap)
    assert_allclose(found.adjusted, expected)
    assert_allclose(found.raw, np.mean(squares >= squares[0], axis=0))
    assert found.whole == np.mean(squares @ widths >= squares[0] @ widths)


def test_one_time_gives_the_scalar_permutation_test():
    values, groups = np.random.default_rng(1).standard_normal(7), np.array([2, 0, 1, 0, 2, 1, 2])
    samples = [values[groups == group] for group in range(3)]
    peer = stats.permutation_test(
        samples, lambda *own, axis: stats.f_oneway(*own, axis=axis).statistic, alternative="greater"
    )
    found = p_values(study_of(values[:, None], groups))
    assert_allclose([found.raw[0], found.adjusted[0]], peer.pvalue)
    assert p_values(study_of(values[:, None] + 100 * groups[:, None], groups)).whole == least_p_value(groups)


def test_a_long_record_in_blocks_keeps_its_raw_values_and_finds_the_interval(monkeypatch):
    values, groups = np.random.default_rng(2).standard_normal((20, 120)), np.arange(20) < 10
    values[groups, 40:80] += 4
    exact = p_values(study_of(values, groups))
    monkeypatch.setattr(intervals, "MOST_BLOCKS", 30)
    monkeypatch.setattr(intervals, "chunks", lambda *_: [slice(0, 50), slice(50, 120)])
    blocked = p_values(study_of(values, groups))
    assert_array_equal(blocked.raw, exact.raw)
    assert blocked.whole == exact.whole
    assert np.all(blocked.adjusted <= exact.adjusted)
    assert blocked.adjusted[40:80].max() <= 0.01
    assert np.sum(blocked.adjusted <= 0.01) <= 42


@pytest.mark.parametrize("term", [(0,), (1,), (0, 1)])
def test_an_unbalanced_design_has_the_classical_f_and_nearly_its_p_value(term):
    rng = np.random.default_rng(3)
    first = rng.choice(3, 60, p=[0.5, 0.3, 0.2])
    second = rng.random(60) < 0.3 + 0.2 * first
    values = rng.standard_normal(60) + 0.5 * second
    a, b = np.eye(3)[first], np.eye(2)[second.astype(int)]
    both = np.eye(6)[2 * first + second]

    def error(design):
        return np.sum((values - design @ np.linalg.lstsq(design, values)[0]) ** 2)

    reduced, larger, freedom = {(0,): (b, np.c_[a, b], 2), (1,): (a, np.c_[a, b], 1)}.get(
        term, (np.c_[a, b], both, 2)
    )
    share = (error(reduced) - error(larger)) / error(both)
    study = study_of(values[:, None], np.c_[first, second])
    assert null_of(study, term=term).statistics(study.values)[0, 0] == pytest.approx(share)
    expected = stats.f.sf(share * 54 / freedom, freedom, 54)
    assert p_values(study, count=4000, term=term).whole == pytest.approx(expected, abs=0.025)


def test_chi_squared_draws_have_the_eigenvalues_of_the_interval():
    rng, groups = np.random.default_rng(4), np.arange(50) < 15
    values = rng.standard_normal((50, 8)).cumsum(axis=1) * np.where(groups, 3, 1)[:, None]
    study = study_of(values, groups)
    drawn = null_of(study, "chi_squared", 20_000).statistics(study.values)[2:6, 1:].mean(axis=0)
    kernel = 0.7 * np.cov(values[groups, 2:6].T) + 0.3 * np.cov(values[~groups, 2:6].T)
    law = rng.chisquare(1, (20_000, 4)) @ np.linalg.eigvalsh(kernel) / 4
    assert stats.ks_2samp(drawn, law).pvalue > 0.01


def test_a_difference_between_halves_does_not_enter_the_fitted_correlation():
    values, groups, places = halves(np.random.default_rng(5))
    fits = [study_of(values + size * groups[:, None], groups, places).correlation for size in (0, 100)]
    assert_allclose(fits[0].posterior, fits[1].posterior, atol=1e-9)
    assert fits[0].evidence > 5


def test_whitening_moves_no_difference_to_another_time():
    values, groups, places = halves(np.random.default_rng(6), times=6)
    morning = np.outer(groups, [50, 50, 50, 0, 0, 0])
    without, shifted = (
        p_values(study_of(own, groups, places), BOOTSTRAP) for own in (values, values + morning)
    )
    assert_allclose(shifted.raw[3:], without.raw[3:])
    assert shifted.raw[:3].max() == 1 / 500


@pytest.mark.parametrize("most_units", [400, 20])
def test_halves_of_a_field_are_seldom_found_to_differ(monkeypatch, most_units):
    monkeypatch.setattr(correlation, "MOST_UNITS", most_units)
    rng, rejections = np.random.default_rng(7), []
    for _ in range(50):
        study = study_of(*halves(rng, 40))
        rejections.append(
            [p_values(study, method, 100).whole <= 0.05 for method in (BOOTSTRAP, "permutation")]
        )
    allowed, plain = np.mean(rejections, axis=0)
    assert allowed <= 0.14
    assert plain >= 0.4


def test_independent_sites_are_seldom_taken_as_correlated():
    rng = np.random.default_rng(8)
    assert sum(study_of(*halves(rng, 30, 1e-9)).is_correlated for _ in range(50)) <= 6


def test_moran_is_the_textbook_ratio_and_its_p_values_are_uniform():
    rng = np.random.default_rng(10)
    values, groups, places = halves(rng, 30, times=1)
    left = values[:, 0] - np.where(groups, values[groups].mean(), values[~groups].mean())
    expected = left @ NeighbourRule(nearest=4).matrix(places) @ left / (left @ left)
    assert study_of(values, groups, places).moran[0] == pytest.approx(expected)
    found = [study_of(*halves(rng, 30, 1e-9)).moran[1] for _ in range(100)]
    assert stats.kstest(found, "uniform").pvalue > 0.01


def test_replicate_curves_are_the_two_way_least_squares_fit():
    rng = np.random.default_rng(11)
    values, observed = rng.standard_normal((5, 8, 2)), rng.random((5, 8)) < 0.7
    observed[0] = True
    site, replicate = np.nonzero(observed)
    fitted, squares = np.linalg.lstsq(np.c_[np.eye(5)[site], np.eye(8)[replicate, 1:]], values[observed])[:2]
    curves = ReplicateCurves.fit(values * observed[..., None], observed)
    assert_allclose(curves.coefficients, fitted[:5].mean(axis=0) + np.r_[[[0, 0]], fitted[5:]])
    assert curves.noise == pytest.approx(squares.sum() / (len(site) - 12))
    assert_array_equal(linked(np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]], bool)), [1, 1, 1, 0])


def test_evening_gives_the_contrast_its_true_variance_when_most_sites_open_late():
    after = np.arange(30) >= 15
    observed = (np.arange(10) < 1)[:, None] | after
    noise = np.random.default_rng(12).standard_normal((10, 30, 3000)) * observed[..., None]
    curves, design = ReplicateCurves.fit(noise, observed), np.c_[np.ones(30), after]
    variances = []
    for mix in (curves.evening(design), lambda rows: rows):
        basis, values = np.linalg.qr(mix(design), mode="complete")[0], mix(curves.coefficients)
        variances.append(np.mean((basis[:, 1] @ values) ** 2) / np.mean((basis[:, 2:].T @ values) ** 2))
    assert variances[0] == pytest.approx(1, abs=0.1)
    assert variances[1] > 1.6


def test_runs_wrap_and_holm_steps():
    selected = np.array([1, 0, 1, 1, 0, 1], bool)
    assert selected_runs(selected, wrap=True).tolist() == [[2, 3], [5, 0]]
    assert selected_runs(selected, wrap=False).tolist() == [[0, 0], [2, 3], [5, 5]]
    assert_allclose(holm(np.array([0.04, 0.01, 0.03])), [0.06, 0.03, 0.06])
