"""The mathematics of filling gaps, against dense formulas and planted truths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.methods.arrays import runs
from fkrig_cli.methods.filling import conditional, courses
from fkrig_cli.methods.filling.intervals import Reach
from fkrig_cli.methods.filling.series import USUAL_SHARES, fill_series, neighbourhoods
from fkrig_cli.methods.filling.suspects import find_suspects
from fkrig_cli.methods.filling.trials import Hidden, hide_like
from fkrig_cli.methods.smoothing.neighbours import carried
from fkrig_cli.methods.space.places import Places
from tests.support import persistent_curves


@given(st.integers(0, 10**6), st.integers(0, 2), st.sampled_from([0.05, 0.4, 0.8]))
def test_the_conditional_law_is_the_dense_gaussian_one(seed, order, share):
    """The covariance of all values is built by running the autoregression forwards, and then conditioned."""
    rng, sites, times = np.random.default_rng(seed), 4, 50
    lags = [np.eye(sites) + np.tril(0.3 * rng.normal(size=(sites, sites)), -1)]
    lags += [0.15 * rng.normal(size=(sites, sites)) for _ in range(order)]
    weights, level_mean = np.r_[np.zeros(order), rng.uniform(0.5, 2, times - order)], rng.normal(size=sites)
    series, is_missing = rng.normal(size=(times, sites)), rng.random((times, sites)) < share
    is_missing[20:24], is_missing[:order] = True, False
    model = conditional.Autoregression(np.hstack(lags), weights, level_mean, 0.5 * np.eye(sites))
    found = conditional.condition(model, np.where(is_missing, np.nan, series))

    whitening = sum(np.kron(np.eye(times, k=-lag), matrix) for lag, matrix in enumerate(lags))[
        order * sites :
    ]
    colouring, given_start = np.linalg.inv(whitening[:, order * sites :]), whitening[:, : order * sites]
    on_levels = colouring @ whitening @ np.tile(np.eye(sites), (times, 1))
    mean = on_levels @ level_mean - colouring @ given_start @ series[:order].ravel()
    covariance = colouring / weights[order:].repeat(sites) @ colouring.T + 2 * on_levels @ on_levels.T
    missing, values = is_missing[order:].ravel(), series[order:].ravel()
    gain = np.linalg.solve(covariance[np.ix_(~missing, ~missing)], covariance[np.ix_(~missing, missing)]).T
    left = covariance[np.ix_(missing, missing)] - gain @ covariance[np.ix_(~missing, missing)]
    assert_allclose(found.means[is_missing], mean[missing] + gain @ (values - mean)[~missing], atol=1e-8)
    assert_allclose(found.variances[is_missing], np.diag(left), atol=1e-8)
    assert_array_equal(found.means[~is_missing], series[~is_missing])


def test_the_moments_are_those_of_the_dense_covariance():
    rng, sites, times = np.random.default_rng(0), 3, 60
    lags, weights = [np.eye(sites), 0.3 * rng.normal(size=(sites, sites))], np.r_[0, rng.uniform(1, 2, 59)]
    is_missing = (rng.random((times, sites)) < 0.6) & (weights[:, None] > 0)
    model = conditional.Autoregression(np.hstack(lags), weights, np.zeros(sites), np.eye(sites))
    found = conditional.condition(model, np.where(is_missing, np.nan, rng.normal(size=(times, sites))))
    whitening = (np.kron(np.eye(times), lags[0]) + np.kron(np.eye(times, k=-1), lags[1]))[
        :, is_missing.ravel()
    ]
    products = np.outer(*[found.means - found.levels] * 2)
    products[np.ix_(*[is_missing.ravel()] * 2)] += np.linalg.inv(
        whitening.T * weights.repeat(sites) @ whitening
    )
    rows = [np.r_[sites * t : sites * (t + 1), sites * (t - 1) : sites * t] for t in range(1, times)]
    expected = sum(weight * products[np.ix_(own, own)] for weight, own in zip(weights[1:], rows, strict=True))
    assert_allclose(found.moments, expected, atol=1e-8)


def test_an_offset_is_carried_into_a_gap_as_an_autoregression_has_it():
    values = persistent_curves(Places(np.zeros((1, 2))), 300, np.random.default_rng(0))[0]
    known = np.r_[5:100, 120:290]
    found = carried(np.where(np.isin(np.arange(300), known), values, np.nan)[None], np.arange(300.0))[0]
    found, centred = found - values[known].mean(), values[known] - values[known].mean()
    covariance = (found[290] / found[289]) ** np.abs(np.arange(300)[:, None] - known)
    assert found[290] / found[289] == pytest.approx(0.8, abs=0.1)
    assert_allclose(found, covariance @ np.linalg.solve(covariance[known], centred), atol=1e-9)


def test_a_distant_twin_is_learnt_where_distance_would_miss_it():
    rng = np.random.default_rng(0)
    places = Places(np.c_[np.arange(8.0), np.zeros(8)])
    truth = persistent_curves(places, 900, rng).T
    truth[:, 0] = truth[:, 7] + 0.1 * rng.normal(size=900)
    series = truth.copy()
    series[400:500, 0] = np.nan
    spatial, learnt = (fill_series(series, places, 1, np.eye(12)[at])[0] for at in (0, 5))
    assert np.std((learnt - truth)[400:500, 0]) < 0.2 < 0.6 < np.std((spatial - truth)[400:500, 0])


def test_a_large_network_is_filled_from_neighbourhoods():
    rng = np.random.default_rng(1)
    places = Places(rng.random((70, 2)))
    truth = persistent_curves(places, 80, rng).T
    series = np.where((np.arange(80)[:, None] // 20 == 2) & (rng.random(70) < 0.2), np.nan, truth)
    found = list(neighbourhoods(series, places, 1))
    assert sorted(np.concatenate([one.sites[one.core] for one in found])) == list(range(70))
    assert {len(one.sites) for one in found} == {48}
    means, variances = fill_series(series, places, 1, USUAL_SHARES)
    errors = (means - truth)[np.isnan(series)]
    assert errors.std() < 0.5 * truth.std()
    assert np.mean(errors**2 / variances[np.isnan(series)]) == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("cycle", [1, 7, 24])
def test_a_cycle_is_found_only_where_there_is_one(cycle):
    rng = np.random.default_rng(0)
    series = persistent_curves(Places(rng.random((6, 2))), 1500, rng).T
    assert courses.find_cycle(series + np.exp(np.cos(2 * np.pi * np.arange(1500) / cycle))[:, None]) == cycle


def test_hidden_runs_are_as_long_as_the_real_ones_and_cover_only_observed_values():
    is_missing = np.zeros((1000, 10), bool)
    is_missing[100:400, :3] = True
    hidden = hide_like(is_missing, 1, np.random.default_rng(0))
    assert not np.any(hidden & is_missing)
    assert {int(own.sum()) for own in hidden.T[3:]} == {0, 300}
    assert all(len(runs(own)) <= 2 for own in hidden.T)


def test_a_half_is_scored_under_the_other_halfs_choice():
    halves = np.arange(100) < 50
    candidates = np.where(halves[:, None], [0.0, 1.0], [1.0, 0.0])[..., None]
    hidden = Hidden(np.zeros((100, 1)), candidates, candidates, *[np.zeros(100)] * 5, halves)
    assert_allclose(hidden.crossed(np.eye(1), np.ones(2) / 2)[0], 1)


def test_the_reach_holds_new_scores_at_every_depth():
    rng = np.random.default_rng(0)
    depths = np.floor(200 ** rng.random((2, 40_000)))
    scores = np.abs(rng.standard_t(4, depths.shape)) * np.log1p(depths)
    inside = scores[1] <= Reach.fit(scores[0], [depths[0]], 0.9)(depths[1])
    for own in (depths[1] == 1, (depths[1] > 3) & (depths[1] < 20), depths[1] > 80):
        assert inside[own].mean() == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_stuck_and_a_drifting_sensor_are_found_and_their_neighbours_are_not(seed):
    rng = np.random.default_rng(seed)
    places = Places(rng.random((15, 2)))
    series = (persistent_curves(places, 1000, rng) + 3 * np.sin(np.arange(1000) / 20)).T.round(1)
    assert find_suspects(series, places)[0] == []
    series[200:240, 3] = series[200, 3]
    series[750:, 8] -= np.linspace(0, 6, 250)
    found = find_suspects(series, places)[0]
    assert {(one.site, one.kind) for one in found} == {(3, "stuck"), (8, "low")}
    assert abs(found[0].start - 200) + abs(found[0].stop - 240) <= 2
    assert found[1].start > 750


def test_dry_days_are_not_a_stuck_gauge():
    rng = np.random.default_rng(0)
    places = Places(rng.random((12, 2)))
    rain = np.maximum(persistent_curves(places, 700, rng) - 0.5, 0).T.round(2)
    assert sum(one.stop - one.start for one in find_suspects(np.sqrt(rain), places)[0]) < 0.01 * rain.size
