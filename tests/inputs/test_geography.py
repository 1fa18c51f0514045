"""Mistaken positions, degenerate networks, limits, and what must not matter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyproj import Transformer

from tests.support import Workspace, small_city, small_weather


def place(workspace, name, row, x, y):
    rows = workspace.rows(name)
    rows[row][1:3] = x, y
    workspace.write(name, rows)


def move_all(workspace, change, header=None):
    for name in ("sites.csv", "targets.csv"):
        first, *rows = workspace.rows(name)
        workspace.write(
            name, [header or first[:3], *((row[0], *change(float(row[1]), float(row[2]))) for row in rows)]
        )


@pytest.mark.parametrize(
    ("name", "position", "status", "expected"),
    [
        ("sites.csv", (0, 0), 0, "at (0, 0), far from the other sites: 2"),
        ("sites.csv", (-80, 30), 0, "1 site far from all the rest: 2"),
        ("sites.csv", ("", ""), 0, "for want of a position: 2"),
        ("sites.csv", (41.89, -87.62), 3, "look swapped for these sites: 2"),
        ("sites.csv", (37.8, -122.4), 3, "at 2. Longitude and latitude look swapped"),
        ("sites.csv", (448000, 4637000), 3, "If the numbers are metres"),
        ("targets.csv", (41.89, -87.62), 3, "look swapped for these targets: b"),
        ("targets.csv", (-87.0, 41.0), 0, "than the network is wide: b"),
    ],
)
def test_a_mistaken_position_is_named(city, name, position, status, expected):
    place(city, name, 2, *position)
    assert expected in city.fails(status, "krige")


def test_a_total_row_is_no_target(city):
    city.write("targets.csv", [*city.rows("targets.csv"), ("Total", -175.245, 83.775, 34)])
    assert any("is a total" in warning for warning in city.run("krige").warnings)
    assert list(city.table("targets")["target"]) == ["a", "b"]


def test_mistakes_of_the_whole_table(city):
    assert "looks like degrees" in city.fails(3, "smooth", "--set", "sites.crs=32616")
    assert "are swapped" in city.fails(3, "smooth", "--set", "sites.columns={x: lat, y: lon}")
    move_all(city, lambda x, y: (y, x))
    assert "Antarctica" in city.fails(0, "smooth")


@pytest.mark.parametrize("variogram", [{}, {"model": "gaussian", "nugget": 0}])
def test_two_sites_in_one_place(city, variogram):
    place(city, "sites.csv", 2, *city.rows("sites.csv")[1][1:3])
    city.configure(variogram=None)
    city.configure(variogram=variogram)
    warnings = " ".join(city.run().warnings)
    assert "share a position: 1 and 2" in warnings
    assert ("numerically singular" in warnings) == bool(variogram)
    assert city.table("predictions")["value"].max() < 10 * city.table("smoothed")["value"].max()


def test_degenerate_data(weather):
    header, *rows = weather.rows("curves.csv")
    weather.configure(variogram=None)
    weather.write("curves.csv", [header, *((site, t, 5) for site, t, _ in rows)])
    assert any("every value is 5" in warning for warning in weather.run().warnings)
    assert_allclose([weather.table("bands")[column] for column in ("lower", "value", "upper")], 5)
    weather.write(
        "curves.csv", [header, *((site, t, "NA" if site == "s03" else value) for site, t, value in rows)]
    )
    assert any("no values, and were left out: s03" in warning for warning in weather.run("smooth").warnings)
    weather.write("curves.csv", [header, *((site, t, "NA") for site, t, _ in rows)])
    assert "280 missing value" in weather.fails(3)
    weather.write("curves.csv", [header, *rows[:20]])
    assert "needs at least 2" in weather.fails(3)


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("targets={grid: {spacing: 0.1 m}}", "the limit is 2,000,000"),
        ("output.times={step: 1e-9}", "over 100,000 times"),
        ("smooth.size=4000", "at most 1500"),
        ("events.replicates={from: 1900-01-01, to: 2100-01-01}", "the limit is 40,000"),
        ("bands={method: bootstrap, draws: 100000}", "Use fewer draws"),
    ],
)
def test_a_limit_says_what_to_change(city, setting, expected):
    city.configure(output={"times": 1000})
    assert expected in city.fails(2, "bands", "--set", setting)


def test_too_many_output_rows_or_sites_are_refused(weather):
    weather.configure(targets={"path": None, "grid": {"spacing": 0.005}}, output={"times": 90_000})
    assert "the rows of the predictions" in weather.fails(2, "krige")
    weather.write("sites.csv", [("site", "x", "y"), *((n, n % 70, n // 70) for n in range(5001))])
    weather.write("curves.csv", [("site", "t", "value"), *((n, 0, 1) for n in range(5001))])
    assert "limit is 500" in weather.fails(2, "variogram", "--set", "krige.neighbours=5000")


def results(workspace):
    workspace.run("bands")
    return np.array([workspace.table("bands")[column] for column in ("lower", "value", "upper")])


@pytest.mark.parametrize("crs", ["EPSG:32616", "EPSG:3435", "EPSG:3857", "EPSG:4269"])
def test_any_system_gives_the_same_curves(city, crs):
    expected = results(city)
    move_all(city, Transformer.from_crs(4326, crs, always_xy=True).transform, ["site", "x", "y"])
    city.configure(sites={"crs": crs})
    assert_allclose(results(city), expected, atol=0.01)


def test_a_network_across_the_date_line(city):
    expected = results(city)
    move_all(city, lambda x, y: ((x + 267.62 + 180) % 360 - 180, y))
    assert_allclose(results(city), expected, atol=1e-3)


@settings(max_examples=5)
@given(
    st.randoms(use_true_random=False), st.sampled_from([("events", small_city), ("curves", small_weather)])
)
def test_row_order_file_splitting_and_ids_do_not_matter(tmp_path_factory, random, case):
    (kind, make), rng = case, np.random.default_rng(random.getrandbits(32))
    workspace = make(Workspace(tmp_path_factory.mktemp("run")))
    workspace.configure(variogram=None)
    expected, (header, *sites) = results(workspace), workspace.rows("sites.csv")
    renamed = {row[0]: f"ø {number}" for row, number in zip(sites, rng.permutation(len(sites)), strict=True)}
    workspace.write("sites.csv", [header, *([renamed[row[0]], *row[1:]] for row in rng.permutation(sites))])
    header, *rows = workspace.rows(f"{kind}.csv")
    for number, part in enumerate(np.array_split(rng.permutation(rows), rng.integers(1, 6))):
        workspace.write(f"parts/{number}.csv", [header, *([renamed[row[0]], *row[1:]] for row in part)])
    workspace.configure(**{kind: {"path": "parts"}})
    assert_allclose(results(workspace), expected, atol=1e-6)


@settings(max_examples=5)
@given(st.floats(-1e6, 1e6), *[st.sampled_from([1e-3, 0.3048, 1000])] * 3)
def test_origins_and_units_do_not_matter(tmp_path_factory, shift, per_metre, per_day, per_degree):
    workspace = small_weather(Workspace(tmp_path_factory.mktemp("run")))
    workspace.configure(variogram=None)
    expected = results(workspace)
    move_all(workspace, lambda x, y: (per_metre * (x + shift), per_metre * (y - shift)))
    header, *rows = workspace.rows("curves.csv")
    workspace.write(
        "curves.csv",
        [header, *((site, per_day * (int(t) + 50), per_degree * float(value)) for site, t, value in rows)],
    )
    assert_allclose(results(workspace) / per_degree, expected, atol=1e-5)
