"""Flows on awkward trips: few destinations, days that are alike, and hours that were not recorded."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.analyses.common.pages import Figures

QUICK = {"components": 1, "mean_penalty": 1e-6, "component_penalty": 1e-5}
FIRST = np.datetime64("2024-03-01T00:00:00")


@pytest.fixture
def town(workspace, monkeypatch):
    """Its figures are not rendered, since that takes longer than the fits."""
    monkeypatch.setattr(Figures, "add", lambda *_: "")
    flows = {"time": QUICK | {"size": 8}, "space": QUICK | {"size": 9}}
    workspace.configure(events={"path": "events*.csv"}, flows=flows)
    return workspace


def write(town, hours, places, name="events.csv"):
    """`hours` count from the first midnight."""
    times = FIRST + np.round(3600 * hours).astype(int)
    town.write(name, [("time", "x", "y"), *zip(times, *places.round(4).T, strict=True)])


def commutes(rng, days, rate):
    """Copies of one Poisson process, in which morning trips go north and evening trips south."""
    day = np.repeat(np.arange(days), rng.poisson(rate, days))
    side = rng.choice([-1, 1], len(day))
    places = rng.uniform(-1, 1, (len(day), 2)) + np.outer(side, [0, 0.8])
    return 24 * day + rng.normal(13 - 4 * side, 2) % 24, places


def rebuilt_events(town):
    scores, when, where = (town.table(f"flows/{name}") for name in ("scores", "time_mean", "space_mean"))
    in_time, in_space = (
        np.exp(np.outer(scores[f"{kind}_1"], town.table(f"flows/{kind}_components")["value"]))
        for kind in ("time", "space")
    )
    hourly = when["intensity"] * in_time
    return (
        np.exp(scores["level"])
        * (in_space @ (where["density"] * where["area"]))
        @ np.trapezoid(hourly, dx=0.25)
    )


def test_trips_to_a_few_stations_give_a_true_density_that_holds_them(town):
    rng = np.random.default_rng(0)
    hours, _ = commutes(rng, 60, 5)
    stations = np.vstack([rng.normal(0, 0.1, (9, 2)), [[3, 0], [0, 3], [3, 3]]])
    write(town, hours, stations[rng.choice(12, len(hours), p=rng.dirichlet(np.ones(12)))])
    town.configure(flows={"space": {"size": "auto", "mean_penalty": 1e-9}})
    assert "each is spread over a patch" in " ".join(town.run("flows").warnings)
    found, where = town.diagnostics["flows"], town.table("flows/space_mean")
    assert found["kernels"] <= 12
    assert found["mass_error"] < 0.01
    assert where["density"] @ where["area"] == pytest.approx(1, abs=0.01)
    assert rebuilt_events(town) == pytest.approx(len(hours), rel=0.01)


def test_a_small_region_counts_its_own_places(town):
    rng = np.random.default_rng(1)
    inside = np.repeat(np.mgrid[0.1:0.9:4j, 0.1:0.9:4j].reshape(2, -1).T, 4, axis=0)
    places = rng.permutation(
        np.vstack([inside, rng.uniform(2, 5, (5000, 2)) * rng.choice([-1, 1], (5000, 2))])
    )
    write(town, rng.uniform(0, 24 * 12, len(places)), places)
    town.configure(flows={"region": [0, 0, 1, 1], "space": {"size": "auto"}})
    town.run("flows")
    assert town.diagnostics["flows"]["kernels"] == 16


def test_chance_within_a_day_misleads_only_the_papers_test(town):
    write(town, *commutes(np.random.default_rng(2), 150, 20))
    town.run("flows")
    assert "no correlation between them is significant" in town.diagnostics["flows"]["finding"]
    warnings = town.run("flows", "--set", "flows.information=published").warnings
    assert "time_1 and space_1 correlate" in town.diagnostics["flows"]["finding"]
    assert "finds no link between time_1 and space_1" in " ".join(warnings)


def test_partial_days_and_clock_changes_are_left_out(town):
    hours, places = commutes(np.random.default_rng(3), 16, 200)
    kept = (hours > 14) & (hours // 1 != 9 * 24 + 2)
    write(town, hours[kept], places[kept])
    town.configure(events={"timezone": "America/Chicago"})
    town.run("flows")
    found = town.diagnostics["flows"]
    assert (list(found["partial_days"]), found["clock_changes"]) == (["2024-03-01"], {"2024-03-10": 23})
    assert len(town.table("flows/scores")["level"]) == 14
    assert rebuilt_events(town) == pytest.approx(np.sum(~np.isin(hours // 24, [0, 9])), rel=0.01)


@pytest.mark.parametrize("spread", [0, 1], ids=["read once", "read again"])
def test_stamps_that_were_cut_off_do_not_make_the_day_early(town, monkeypatch, spread):
    monkeypatch.setattr("fkrig_cli.methods.cox.resolution.SPREADS", [spread])
    rng = np.random.default_rng(4)
    day = np.repeat(np.arange(20), 200)
    hours = 24 * day + (12 + 12 / np.pi * rng.vonmises(0, 1.5, len(day)))
    places = rng.uniform(0, 1, (len(day), 2))
    write(town, hours[day < 5], places[day < 5], "events-fine.csv")
    write(town, hours[day >= 5] // 2 * 2, places[day >= 5], "events-coarse.csv")
    town.configure(events={"stamps": "start"})
    assert "steps of 120 minutes" in " ".join(town.run("flows").warnings)
    when = town.table("flows/time_mean")
    assert_allclose(np.average(when["t"], weights=when["intensity"]), 12, atol=0.2)  # as they stand, 11.25
    assert "correlate" not in town.diagnostics["flows"]["finding"]
