"""Smoothing each site's mean day as its own held-out days call for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.smoothing.shrinkage import shrinkage_by_held_out_days

BASIS, HOURS = BSplineBasis(0.0, 24.0, 51), np.linspace(0, 24, 241)
SHAPE = (np.exp(-0.5 * (HOURS - 8) ** 2) + np.exp(-0.5 * ((HOURS - 17) / 2) ** 2) / 2) / (
    2 * np.sqrt(2 * np.pi)
)


def days_of(rate, rng, count=30):
    def day():
        is_evening = rng.random(rng.poisson(rate)) < 0.5
        return BASIS.design(rng.normal(8 + 9 * is_evening, 1 + is_evening) % 24).sum(axis=0)

    return np.array([day() for _ in range(count)])


def test_the_penalty_is_the_best_when_each_day_is_left_out_in_turn():
    days = days_of(3, np.random.default_rng(0))
    chosen = shrinkage_by_held_out_days(BASIS, days[None], np.ones((1, 30), bool)).penalties[0]
    others = (days.sum(axis=0) - days) / 29

    def error(penalty):
        return np.sum((np.linalg.solve(np.eye(51) + penalty * BASIS.roughness, others.T).T - days) ** 2)

    assert all(error(chosen) <= error(chosen * 10 ** (step / 4)) for step in range(-12, 13))
    assert error(chosen) < error(0)


def test_sparse_sites_come_nearer_the_truth_and_keep_their_totals():
    rng, rates = np.random.default_rng(1), np.repeat([2.0, 200.0], [12, 3])
    days = np.array([days_of(rate, rng) for rate in rates])
    raw = days.mean(axis=1)
    smoothed = shrinkage_by_held_out_days(BASIS, days, np.ones((15, 30), bool))(raw)
    before, after = (
        np.mean((BASIS.values(one, HOURS) - np.outer(rates, SHAPE)) ** 2, axis=1) for one in (raw, smoothed)
    )
    assert after[:12].sum() < 0.6 * before[:12].sum()
    assert after[12:].sum() < before[12:].sum()
    assert_allclose(smoothed @ BASIS.total, raw @ BASIS.total)


def test_a_penalty_of_zero_is_the_published_projection(city):
    def roughness(*arguments):
        city.run("smooth", *arguments)
        return np.sum(np.diff(city.curves("smoothed"), 2) ** 2)

    assert roughness() < 0.2 * roughness("--set", "smooth.penalty=0")
    assert city.diagnostics["smooth"]["basis"]["penalty"] == pytest.approx(0)
