"""Amounts are never negative: in means, predictions, bands and draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.methods.positive_laws import CensoredNormal, LogNormal
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.space.places import Places
from tests.support import gaussian_curves, write_network


@pytest.fixture
def rain(workspace):
    rng = np.random.default_rng(4)
    points = rng.random((45, 2))
    showers = gaussian_curves(Places(points), 30, rng, scale=1.0, nugget=0.001)
    write_network(workspace, points, 20 * np.maximum(showers - 0.4, 0) ** 2, 25)
    workspace.configure(krige={"method": "ordinary"}, variogram={"model": "gaussian"})
    return workspace


@pytest.mark.parametrize(
    "setting",
    [
        "seed=0",
        "bands.method=bootstrap",
        "bands.kind=simultaneous",
        "smooth={basis: bspline, size: 12}",
        "curves={path: curves.csv, transform: log, offset: 1}",
    ],
)
def test_rain_is_never_negative_and_the_repair_is_reported(rain, setting):
    rain.configure(draw={"draws": 20}, output={"replicates": True})
    rain.run("validate", "--set", setting)
    rain.run("bands", "--set", setting)
    rain.run("draw", "--set", setting)
    for table, column in [
        ("smoothed", "value"),
        ("held_out", "value"),
        ("predictions", "value"),
        ("bands", "lower"),
        ("replicate_bands", "lower"),
        ("draws", "value"),
    ]:
        assert rain.table(table)[column].min() == 0, table
    assert rain.diagnostics["krige"]["negative_values"]["predicted"]["deepest_dip"] > 0


def test_the_key_overrides_the_rule_either_way(rain):
    assert any("curves.amounts" in text for text in rain.run("krige").warnings)
    raised, repair = (
        rain.table("predictions")["value"],
        rain.diagnostics["krige"]["negative_values"]["predicted"],
    )
    rain.run("krige", "--set", "curves.amounts=false")
    plain = rain.table("predictions")["value"]
    assert_allclose(raised, np.maximum(plain, 0))
    assert repair["deepest_dip"] == pytest.approx(-plain.min())
    assert repair["share_added"] == pytest.approx(1 - plain.sum() / raised.sum())

    rows = rain.rows("curves.csv")
    rain.write("curves.csv", [rows[0], [*rows[1][:2], -0.01], *rows[2:]])
    rain.run("krige")
    assert rain.table("predictions")["value"].min() < 0
    assert any(
        "1 of the values are negative" in text
        for text in rain.run("krige", "--set", "curves.amounts=true").warnings
    )
    assert rain.table("predictions")["value"].min() == 0


@pytest.mark.parametrize("combine", [np.multiply, np.add])
def test_absent_days_are_filled_by_the_law_that_the_data_follow(combine):
    """A quiet site is open only on the busy days."""
    rng = np.random.default_rng(0)
    sites, days = (
        rng.uniform(1, 50, (8, 1, 5)),
        np.linspace(0.2, 3, 10)[:, None] * rng.uniform(0.8, 1.2, (10, 5)),
    )
    sites[0] = 0.5
    truth, observed = combine(sites, days), np.ones((8, 10), bool)
    observed[0, :7] = False
    sample = Sample(
        Places(rng.random((8, 2))),
        SampledBasis(np.arange(5.0)),
        truth * observed[..., None],
        observed,
        are_amounts=True,
    )
    assert_allclose(mean_curves(sample), truth.mean(axis=1), rtol=1e-6)


@pytest.mark.parametrize("law", [LogNormal, CensoredNormal])
def test_a_positive_law_has_the_mean_and_deviation_asked_for(law):
    means, deviations = np.array([5.0, 5, 5, 5, 0]), np.array([0, 0.2, 3, 9, 1])
    scores = np.linspace(-9, 9, 20001)[:, None]
    weights, values = np.exp(-(scores[:, 0] ** 2) / 2), law.matching(means, deviations)(scores)
    assert values.min() >= 0
    assert_allclose(np.average(values, axis=0, weights=weights), means, rtol=1e-3)
    spreads = np.sqrt(np.average((values - means) ** 2, axis=0, weights=weights))
    assert_allclose(spreads, [0, 0.2, 3, 9, 0], rtol=1e-3, atol=1e-9)


def test_draws_of_events_keep_their_peaks_and_their_mean(city):
    header, *rows = city.rows("events.csv")
    city.write(
        "events.csv", [header, *(row for at, row in enumerate(rows) if int(row[0]) % 3 == 0 or at % 12 == 0)]
    )
    city.configure(krige={"method": "ordinary"}, draw={"draws": 2000}, output={"times": [8, 17]})
    city.run("draw")
    draws, predicted = city.table("draws")["value"].reshape(2000, -1), city.table("predictions")["value"]
    assert np.all((draws > 0) == (predicted > 0))
    assert np.all(draws.std(axis=0) >= 0.6 * predicted) and np.sum(predicted > 0) >= 3
    assert_allclose(draws.mean(axis=0), predicted, rtol=0.15)


def test_the_total_of_the_draws_does_not_follow_the_output_times(city):
    totals = []
    for times in ("97", "[0, 8, 17.1, 24]"):
        city.run("draw", "--set", f"output.times={times}")
        totals.append(city.diagnostics["draw"]["total"])
    assert totals[0] == pytest.approx(totals[1], rel=1e-9)
