"""Several passes over a file parse it once, and give what separate passes give."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.inputs.events import trips as trip_reading
from fkrig_cli.tables.formats.text import TextTable
from tests.support import read_columns


@pytest.fixture
def passes(monkeypatch):
    """How often each text file has been parsed."""
    counts, pieces = Counter(), TextTable.pieces

    def counting(table, names, span):
        counts[table._member.name] += 1
        return pieces(table, names, span)

    monkeypatch.setattr(TextTable, "pieces", counting)
    return counts


def test_several_variables_share_one_pass(weather, passes):
    weather.run("smooth")
    alone, (header, *rows) = weather.curves("smoothed"), weather.rows("curves.csv")
    named = [
        (site, t, factor * float(value), f"v{factor}") for factor in (1, 2, 3) for site, t, value in rows
    ]
    weather.write("all.csv", [(*header, "variable"), *named])
    weather.run("smooth", "--set=curves.path=all.csv")
    assert passes["all.csv"] == 1
    for factor in (1, 2, 3):
        own = read_columns(weather.out / "smoothed.parquet", variable=f"v{factor}")
        assert_allclose(own["value"], factor * alone.ravel(), rtol=1e-6)


def test_flows_reads_its_trips_once_if_they_are_few(workspace, passes, monkeypatch):
    rng = np.random.default_rng(0)
    times = np.datetime64("2024-07-01T00:00:00") + rng.integers(20 * 86400, size=900)
    rows = [*zip(times, *rng.random((2, 900)), strict=True), (times[0], "", "")]
    workspace.write("events.csv", [("time", "x", "y"), *rows])
    fixed = {"components": 1, "mean_penalty": 1e-3, "component_penalty": 1e-3, "size": 9}
    workspace.configure(events="events.csv", flows={"time": fixed, "space": fixed})
    workspace.run("flows")
    assert passes["events.csv"] == 1
    scores, account = workspace.table("flows/scores")["level"], workspace.diagnostics["flows"]["rows"]
    monkeypatch.setattr(trip_reading, "MOST_REMEMBERED", 100)
    workspace.run("flows", "--force")
    assert passes["events.csv"] > 2
    assert_array_equal(workspace.table("flows/scores")["level"], scores)
    assert workspace.diagnostics["flows"]["rows"] == account
    assert account["dropped"] == {"missing position": 1}


def test_a_repeated_header_is_no_variable_whatever_it_calls_the_values(weather, passes):
    header, *rows = weather.rows("curves.csv")
    first, second = ([(*row, name) for row in rows] for name in "ab")
    weather.write("all.csv", [(*header, "variable"), *first, (*header[:2], "Value", "variable"), *second])
    weather.run("smooth", "--set=curves.path=all.csv")
    assert set(read_columns(weather.out / "smoothed.parquet")["variable"]) == {"a", "b"}
    assert passes["all.csv"] == 1
