"""The robust test of links between the scores of flows, on planted days."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.choice import ModelRequest
from fkrig_cli.methods.cox.flows import FlowBases, fit_flows
from fkrig_cli.methods.cox.gauges import Gauges, add_products
from fkrig_cli.methods.cox.kernels import KernelBasis
from fkrig_cli.methods.cox.robust import robust_links
from fkrig_cli.methods.cox.serial import season_design, slow_waves, without_season

DAYS, RUNS = 100, 60
GAUGES = Gauges(np.eye(0), (1, 1, 1), np.r_[1, 0, 0], np.ones(3))
"""An event's hour and its position are the gauges themselves."""
TIME_AND_SPACE = 2


def persistent(rng, memory, days=DAYS):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(100 + days))[100:]


def links_of(rng, late, east, drift=0.0, rate=15):
    """Each day's events are shifted by `late` and `east`. Within a day, they `drift` east with the hour."""
    day = np.repeat(np.arange(len(late)), rng.poisson(rate, len(late)))
    hours = rng.normal(late[day])
    places = rng.normal(east[day] + drift * hours)
    values = np.c_[np.ones(len(day)), hours, places, places, hours]
    products = np.zeros((len(late), 25))
    add_products(products, day, values)
    names = ["level", "time_1", "space_1"]
    return robust_links(GAUGES, products.reshape(-1, 5, 5), np.arange(len(late)), names, 0.95).links


def test_products_are_those_of_each_days_events():
    rng = np.random.default_rng(0)
    day, values, products = rng.choice([0, 1, 3], 30), rng.standard_normal((30, 3)), np.zeros((5, 9))
    add_products(products, day, values)
    assert_allclose(products, np.einsum("nd,nj,nk->djk", np.eye(5)[day], values, values).reshape(5, 9))


@pytest.mark.parametrize(
    ("size", "memory", "season", "drift"),
    [(0, 0, 0, 1), (0.5, 0, 0, 1), (0.5, 0.7, 0, 0), (0.3, 0, 1, 0)],
    ids=["alike", "place follows the hour", "persistent", "one season"],
)
def test_links_that_are_not_there_are_rarely_reported(size, memory, season, drift):
    rng, shared = np.random.default_rng(1), season * np.sin(2 * np.pi * np.arange(DAYS) / 365)
    found = [
        links_of(rng, *(size * persistent(rng, memory) + shared for _ in range(2)), drift).clearest
        for _ in range(RUNS)
    ]
    assert RUNS - found.count(None) <= 8  # a true rate of 0.05 exceeds this once in 350 seeds


def test_a_planted_link_is_found_and_its_interval_covers_it():
    rng, rows = np.random.default_rng(2), []
    for _ in range(RUNS):
        links = links_of(rng, *rng.multivariate_normal([0, 0], [[0.25, 0.15], [0.15, 0.25]], DAYS).T)
        lower, upper = links.lower[TIME_AND_SPACE], links.upper[TIME_AND_SPACE]
        assert (links.p_value[TIME_AND_SPACE] <= 0.05) == (lower > 0)
        rows.append((links.clearest is not None, links.correlation[TIME_AND_SPACE], lower < 0.6 < upper))
    power, correlation, coverage = np.mean(rows, axis=0)
    assert power > 0.75
    assert correlation == pytest.approx(0.6, abs=0.05)
    assert coverage > 0.85


def test_what_the_hours_predict_does_not_turn_the_strict_gauge():
    rng = np.random.default_rng(5)
    bases = FlowBases(BSplineBasis(0, 1, 6), KernelBasis.over(shapely.box(0, 0, 1, 1), 9))
    hours, (x, y) = rng.random(1200), rng.random((2, 1200))
    terms = bases.terms(hours, np.c_[(x + hours) / 2, y])
    sums = terms.reshape(40, 30, -1).sum(axis=1)
    flows = fit_flows(bases, sums, [ModelRequest(1, 1e-5, 1e-5)] * 2)

    known = terms[:, : bases.time.size]
    shifts = np.pad(rng.normal(0, 20, (40, known.shape[1] - 1)), [(0, 0), (1, 0)])
    problem = replace(flows.chosen.problem, sums=(sums + shifts @ np.linalg.lstsq(known, terms)[0]).T)
    shifted = replace(flows, chosen=replace(flows.chosen, problem=problem))
    before, after = (Gauges.of(one, terms.T @ terms).mixing[:, 2:4] for one in (flows, shifted))
    plain, strict = np.abs(np.diag(np.corrcoef((terms @ before).T, (terms @ after).T), 2))
    assert strict > 0.99 > plain


def test_days_of_one_event_are_not_tested():
    assert not links_of(np.random.default_rng(3), *np.zeros((2, 30)), rate=0.2).are_tested


def test_slow_waves_have_the_variance_of_a_persistent_sum():
    rng = np.random.default_rng(4)
    series = np.column_stack([persistent(rng, 0.4, 400) for _ in range(200)])
    assert np.mean(slow_waves(series, 0) ** 2) == pytest.approx(400 * 1.4 / 0.6, rel=0.1)


def test_the_season_takes_the_year_and_leaves_the_week():
    dates = np.delete(np.arange(365), np.s_[100:110])
    year, week = np.sin(2 * np.pi * dates / [[365], [7]])
    rest, _ = without_season(np.c_[year, week], np.ones(len(dates)), season_design(dates))
    assert_allclose(rest.std(axis=0), [0, week.std()], atol=0.01)
