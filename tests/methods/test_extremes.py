"""Spells, extreme-value laws and their maps, against brute force, SciPy and planted truths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special, stats

from fkrig_cli.methods.extremes import fields
from fkrig_cli.methods.extremes.fit import SpellQuestion, spell_risks
from fkrig_cli.methods.extremes.laws import draw_laws
from fkrig_cli.methods.extremes.maps import LawMap
from fkrig_cli.methods.extremes.order import maxima_trend, run_length
from fkrig_cli.methods.extremes.spells import EXTENTS, SpellRule, site_maxima, standardised
from fkrig_cli.methods.extremes.steps import StepBasis, StepCounter
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def holds(limits, truth):
    return np.mean((limits[..., 1] <= truth) & (truth <= limits[..., 2]))


def windows(values, steps):
    return np.lib.stride_tricks.sliding_window_view(values, steps, axis=-1)


@pytest.mark.parametrize("steps", [1, 2, 3, 4, 12])
def test_a_spell_is_its_least_value_or_its_mean_and_holds_no_gap(rng, steps):
    values = np.where(rng.random((3, 5, 12)) < 0.1, np.nan, rng.standard_normal((3, 5, 12)))
    assert_array_equal(SpellRule(steps).heights(values), windows(values, steps).min(axis=-1))
    assert_allclose(SpellRule(steps, by_mean=True).heights(values), windows(values, steps).mean(axis=-1))


def test_a_year_without_its_hot_month_is_left_out_and_one_without_a_cold_month_is_not(rng):
    values = rng.standard_normal((2, 20, 12)) + 10 * (np.arange(12) == 6)
    values[0, 0, 6] = values[0, 1, 0] = values[0, 2, :3] = np.nan
    assert site_maxima(values, np.ones(12, bool), SpellRule(1)).is_used[0, :4].tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("by_mean", [False, True])
def test_regional_spells_follow_their_definitions(rng, by_mean):
    values, rule, rows = rng.standard_normal((5, 8, 15)), SpellRule(3, by_mean), np.array([0, 2, 3])
    sites, height = site_maxima(values, np.ones(15, bool), rule), np.mean if by_mean else np.min
    own = height(windows(values[rows], 3), axis=-1)
    mean = height(windows(values[rows].mean(axis=0), 3), axis=-1)
    for extent, heights in {"anywhere": own.max(axis=0), "everywhere": own.min(axis=0), "mean": mean}.items():
        assert_allclose(EXTENTS[extent](values, sites, rows, rule).used[0], heights.max(axis=1), atol=1e-9)


def test_a_region_is_not_judged_without_the_site_that_decides(rng):
    values, rule = 0.1 * rng.standard_normal((10, 12, 5)), SpellRule(1)
    values[0] += 20
    values[1] -= 20
    values[0, 0] = values[1, 1] = values[2, 2] = np.nan
    sites = site_maxima(values, np.ones(5, bool), rule)
    found = {name: find(values, sites, np.arange(10), rule) for name, find in EXTENTS.items()}
    assert found["anywhere"].is_used[0, :3].tolist() == [0, 1, 1]
    assert found["everywhere"].is_used[0, :3].tolist() == [1, 0, 1]
    assert_allclose(found["mean"].used, 0, atol=0.2)


def test_standardised_values_are_z_scores_over_the_replicates(rng):
    values = rng.standard_normal((2, 9, 4))
    values[0, 0, 0] = np.nan
    assert_allclose(standardised(values), stats.zscore(values, axis=1, ddof=1, nan_policy="omit"))
    assert not standardised(np.full((1, 9, 2), 0.1)).any()


@pytest.mark.parametrize("floor", [-np.inf, -0.3])
def test_the_draws_give_the_posterior_of_a_dense_grid(rng, floor):
    maxima = stats.genextreme(0.2).rvs(30, random_state=rng)
    shape, location, log_scale = np.meshgrid(
        np.linspace(-0.975, 0.975, 40), np.linspace(-1.2, 1.2, 30), np.linspace(-1, 1, 30), indexing="ij"
    )
    law = stats.genextreme(-shape[..., None], location[..., None], np.exp(log_scale)[..., None])
    density = law.pdf(maxima[maxima > floor]).prod(axis=-1) * law.cdf(floor)[..., 0] ** np.sum(
        maxima <= floor
    )
    density *= (1 - shape**2) / np.sum(density * (1 - shape**2))
    laws = draw_laws(maxima[None], np.array([floor]), np.ones(1))
    assert_allclose(laws.mean(laws.shape), np.sum(density * shape), atol=0.01)
    assert_allclose(laws.mean(laws.exceedance(np.array(2))), np.sum(density * law.sf(2)[..., 0]), rtol=0.02)


@pytest.mark.parametrize(("shape", "probability"), [(-0.5, 0.02), (0, 0.9), (0.3, 0.1)])
def test_intervals_hold_a_planted_law(rng, shape, probability):
    law = stats.genextreme(-shape, 30, 2)
    risks = spell_risks(
        law.rvs((300, 50), random_state=rng), SpellQuestion(law.isf(probability), periods=[50])
    )
    assert 0.85 <= holds(risks.probability, probability) <= 0.95
    assert 0.85 <= holds(risks.levels, law.isf(0.02)) <= 0.95
    assert_allclose(np.median(risks.parameters, axis=0), [30, 2, shape], atol=0.08)


def test_no_record_gives_certainty(rng):
    maxima = rng.random((3, 49))
    assert_allclose(spell_risks(maxima, SpellQuestion(50)).probability, [[0, 0, 0.02]] * 3)
    assert_allclose(spell_risks(maxima, SpellQuestion(-500)).probability, [[1, 0.98, 1]] * 3)


def test_runs_widen_the_intervals_and_change_nothing_else(rng):
    maxima = stats.genextreme(0.2).rvs((10, 50), random_state=rng)
    plain, in_runs = (spell_risks(maxima, SpellQuestion(1, run_length=length)) for length in (1, 8))
    assert_array_equal(in_runs.probability[:, 0], plain.probability[:, 0])
    assert_array_equal(in_runs.is_poor, plain.is_poor)
    assert np.all(np.ptp(in_runs.probability, axis=1) > 2 * np.ptp(plain.probability, axis=1))


def test_a_wild_site_costs_the_others_no_digits(rng):
    values = rng.random((3, 10, 4)) * np.array([1e20, 1, 1])[:, None, None]
    assert_allclose(site_maxima(values, np.ones(4, bool), SpellRule(1)).heights, values.max(axis=2))


def test_whole_numbers_must_pass_the_threshold_and_not_just_reach_it(rng):
    law = stats.genextreme(0.1, 30, 1.5)
    risks = spell_risks(law.rvs((20, 300), random_state=rng).round(), SpellQuestion(31))
    assert not risks.is_counted.any()
    assert_allclose(risks.probability[:, 0].mean(), law.sf(31.5), atol=0.015)


def test_a_pile_of_zeros_or_of_quiet_days_does_not_bend_the_tail(rng):
    law = stats.genextreme(0.1, 10, 1)
    maxima = law.rvs((20, 400), random_state=rng)
    maxima[:10, :160] = 0
    maxima[10:, :160] -= 8
    risks = spell_risks(maxima, SpellQuestion(law.isf(0.05)))
    assert risks.has_law.all()
    assert_allclose(risks.probability[:, 0].reshape(2, -1).mean(axis=1), 0.03, atol=0.01)


def test_a_tail_that_the_record_never_reached_is_fitted_again(rng):
    law = stats.truncexpon(3)
    risks = spell_risks(law.rvs((10, 300), random_state=rng), SpellQuestion(2, periods=[100]))
    assert_allclose(risks.levels[:, 0, 0].mean(), law.isf(0.01), rtol=0.1)


def test_series_without_a_law_are_counted_and_short_ones_get_nothing():
    maxima = np.array([[0.0] * 15 + [1.0] * 5, [*range(9), *[np.nan] * 11], [np.nan] * 20])
    risks = spell_risks(maxima, SpellQuestion(0.5, periods=[2, 100]))
    assert_allclose(risks.probability[0], [0.25, *stats.beta(5.5, 15.5).interval(0.9)])
    assert risks.levels[0, 0, 0] == 0 and np.isnan(risks.levels[0, 1]).all()
    assert np.isnan(risks.probability[1:]).all() and not risks.has_law.any()


def test_runs_and_trends_are_found_only_where_they_are(rng):
    noise = rng.standard_normal((40, 300))
    runs = signal.lfilter([1], [1, -0.5], noise)
    assert run_length(noise) == 1
    assert run_length(runs) == pytest.approx(3, rel=0.15)
    assert not maxima_trend(runs).is_clear.any()
    trend = maxima_trend(noise + 0.01 * np.arange(300))
    assert trend.is_clear.all() and trend.slope == pytest.approx(0.01, rel=0.05)


def test_a_map_follows_elevation_and_holds_the_truth(rng):
    places = Places(rng.random((130, 2)), covariates={"elevation": rng.random((130, 1))})
    field = gaussian_fields(places.mutual_distances, 0.3, 1, rng)
    law = stats.genextreme(0.2, 0.5 * field - 5 * places.covariates["elevation"])
    maxima, question = (
        law.ppf(special.ndtr(gaussian_fields(places.mutual_distances, 1, 50, rng))),
        SpellQuestion(-1),
    )
    risks, truth = spell_risks(maxima[:30], question), law.sf(-1)[30:, 0]
    law_map = LawMap.of(places.take(slice(30)), maxima[:30], risks, question, are_amounts=False)
    check = law_map.check()
    mapped = law_map.predict(places.take(slice(30, None)), check.widening).probability
    assert check.error < check.plain_error / 2
    assert np.abs(mapped[:, 0] - truth).mean() < 0.08
    assert holds(mapped, truth) > 0.75 and np.mean(mapped[:, 2] - mapped[:, 1]) < 0.3


@pytest.mark.parametrize("sign", [1, -1])
def test_amounts_of_very_different_sizes_are_mapped_in_proportion(rng, sign):
    places = Places(rng.random((25, 2)), covariates={"size": np.linspace(0, 4, 25)[:, None]})
    maxima = (
        sign * np.exp(places.covariates["size"]) * stats.genextreme(0.1, 10).rvs((25, 60), random_state=rng)
    )
    question = SpellQuestion(sign * 100, periods=[2])
    law_map = LawMap.of(places, maxima, spell_risks(maxima, question), question, are_amounts=True)
    assert_allclose(law_map.predict(places, np.ones(3)).levels[:, 0, 0], np.median(maxima, axis=1), rtol=0.08)


def test_an_hour_that_the_clocks_skipped_is_a_gap_and_a_repeated_one_counts_half():
    counter = StepCounter(StepBasis(0, 3, 3))
    assert_array_equal(counter.per_exposure(np.full((1, 3), 4.0), np.repeat([1, 0, 2], 4)), [[4, np.nan, 2]])


def test_blocks_of_sites_krige_nearly_as_all_do(rng, monkeypatch):
    places, targets = Places(rng.random((300, 2))), Places(rng.random((50, 2)))
    covariance = fields.FeatureCovariance(1, 0.1, 0.05)
    values = np.linalg.cholesky(covariance.among(places)) @ rng.standard_normal(300)
    field = fields.FeatureField(
        places, values, lambda rows: 0.01 * np.eye(len(rows)), np.arange(300), Drift(), covariance
    )
    whole = field.predict(targets)
    monkeypatch.setattr(fields, "MOST_AT_ONCE", 100)
    assert_allclose(field.predict(targets), whole, atol=0.03)
