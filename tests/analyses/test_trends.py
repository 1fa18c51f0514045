"""`fkrig trends` on planted changes, through the command line."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.analyses.trends.chronology import chronology_of
from fkrig_cli.errors import DataError
from fkrig_cli.report.page import Part
from tests.support import invoke, read_columns

MONTHS = np.arange(1, 13)


@pytest.fixture
def rng():
    return np.random.default_rng(20)


def write(workspace, axes, values, **sections):
    """`values` has the sites first, then a dimension for each of the named `axes`, and NaN in gaps."""
    axes = {"site": [f"s{site}" for site in range(len(values))]} | axes
    cells = np.nonzero(~np.isnan(values))
    columns = {name: np.asarray(labels)[at] for (name, labels), at in zip(axes.items(), cells, strict=True)}
    save(workspace, columns | {"value": values[cells]}, len(values), **sections)


def save(workspace, columns, sites, kind="curves", **sections):
    pyarrow.parquet.write_table(pa.table(columns), workspace.folder / "data.parquet")
    workspace.write("sites.csv", [("site", "x", "y"), *((f"s{at}", at, at**2 % 5) for at in range(sites))])
    workspace.configure(
        **{kind: {"path": "data.parquet"}}, sites={"path": "sites.csv"}, trends={"draws": 199}
    )
    workspace.configure(**sections)


@pytest.fixture(autouse=True)
def without_the_page(request, monkeypatch):
    """Drawing takes most of the time."""
    if "page" not in request.node.name:
        monkeypatch.setattr("fkrig_cli.analyses.trends.page.page", lambda **_: Part("", 0, "Trends"))


def p_values(workspace):
    workspace.run("trends")
    table = workspace.table("trends/tests")
    return dict(zip(table["test"], table["p_value"], strict=True))


def overall(workspace, column="value"):
    table = workspace.table("trends/overall")
    return dict(zip(table["name"], table[column], strict=True))


def said(workspace):
    return " ".join(workspace.diagnostics["trends"]["warnings"])


def test_the_sample_has_its_slope_and_a_page(workspace):
    invoke("simulate", "warming", "--out", workspace.folder)
    found = p_values(workspace)
    assert list(found)[:4] == ["randomness", "change_point", "trend", "separability"]
    slope, truth = workspace.table("trends/slope"), read_columns(workspace.folder / "truth.csv")["value"]
    assert list(slope)[:4] == ["t", "value", "lower", "upper"]
    assert_allclose(slope["value"], truth, atol=0.025)
    assert slope["joint_lower"][0] > 0 > slope["joint_lower"][6]
    assert "There is a trend from 1975 to 2024" in (workspace.out / "trends/report.html").read_text("utf-8")


def test_the_slope_is_per_year_whatever_years_and_sites_are_missing(workspace, rng):
    years = np.r_[1:8, 15:31]
    values = 0.01 * rng.standard_normal((6, len(years), 12)) + np.outer(years, MONTHS / 100)
    values[:2] += 30 * np.sin(MONTHS)
    values[:2, :12] = values[3, 15:] = values[4, :9, 5:8] = np.nan
    write(workspace, {"replicate": [f"year {year}" for year in years], "t": MONTHS}, values)
    assert p_values(workspace)["trend"] == 0.005
    assert_allclose(workspace.table("trends/slope")["value"], MONTHS / 100, atol=6e-4)
    assert_allclose(workspace.table("trends/sites")["value"], 0.065, atol=1e-3)
    assert overall(workspace)["mean"] == pytest.approx(0.065, abs=2e-4)
    assert list(workspace.table("trends/course")["replicate"][6:8]) == ["year 7", "year 15"]


def test_late_sites_and_bridged_gaps_are_no_change_and_the_order_of_rows_is_no_matter(workspace, rng):
    values = rng.standard_normal((6, 30, 12)) + 10 * rng.standard_normal((6, 1, 12))
    values[:2] = 3 * values[:2] + 50
    values[:2, :15] = values[2:5, :10, 3:9] = np.nan
    write(workspace, {"replicate": 1990 + np.arange(30), "t": MONTHS}, values)
    found = p_values(workspace)
    assert min(found[name] for name in ("trend", "change_point", "randomness")) > 0.01
    table = pyarrow.parquet.read_table(workspace.folder / "data.parquet")
    pyarrow.parquet.write_table(table.take(rng.permutation(len(table))), workspace.folder / "data.parquet")
    header, *rows = workspace.rows("sites.csv")
    workspace.write("sites.csv", [header, *rows[::-1]])
    assert p_values(workspace) == pytest.approx(found)


def test_a_long_series_is_folded_into_years_and_its_step_is_dated(workspace, rng):
    days = np.arange("1999-11-01", "2012-09-01", dtype="datetime64[D]")
    season = 10 * np.cos(2 * np.pi * days.astype(int) / 365.25)
    values = season + rng.standard_normal((3, len(days))) + 2 * (days >= np.datetime64("2004-01-01"))
    write(workspace, {"t": days}, values, smooth={"basis": "none"})
    assert p_values(workspace)["change_point"] <= 0.01
    change = workspace.table("trends/change")
    assert (change["last_before"][0], change["first_after"][0]) == ("2003", "2004")
    assert change["shift"][0] == pytest.approx(2, abs=0.1)
    assert len(workspace.table("trends/slope")["t"]) == 365
    for words in ("less than half (183 values): 1999", "only in part: 2012", "29 February is left out (12 v"):
        assert words in said(workspace)


def write_events(workspace, rng, rates, **sections):
    """`rates` (days,) are each of four sites' events in a day, from Monday 1 January 2024."""
    site, day = np.repeat(np.indices((4, len(rates))).reshape(2, -1), rng.poisson(np.tile(rates, 4)), axis=1)
    seconds = 86_400 * day + rng.integers(6 * 3600, 20 * 3600, len(day))
    columns = {
        "site": np.char.add("s", site.astype(str)),
        "time": np.datetime64("2024-01-01T00:00:00") + seconds,
    }
    save(workspace, columns, 4, "events", **sections)


def test_a_weekly_cycle_is_no_change_and_hides_no_trend(workspace, rng):
    weekly = np.where(np.arange(56) % 7 < 5, 100.0, 20.0)
    write_events(workspace, rng, weekly)
    found = p_values(workspace)
    assert min(found[name] for name in ("trend", "change_point", "randomness")) > 0.05
    write_events(workspace, rng, weekly + 0.3 * np.arange(56))
    assert p_values(workspace)["trend_in_mean"] == 0.005
    workspace.configure(events={"replicates": {"weekdays": "mon-fri"}})
    workspace.run("trends")
    assert overall(workspace)["mean"] == pytest.approx(0.3 / 24, rel=0.3)
    assert set(workspace.table("trends/slope")["per"]) == {"day"}


def test_numbered_days_have_their_weekly_cycle_found(workspace, rng):
    values = rng.standard_normal((3, 40, 5)) - 8 * (np.arange(40) % 7 > 4)[:, None]
    write(workspace, {"replicate": np.arange(40), "t": np.arange(5)}, values)
    assert p_values(workspace)["randomness"] > 0.05
    workspace.configure(trends={"cycles": False})
    assert p_values(workspace)["randomness"] < 0.05


def test_the_seasons_are_taken_out_of_years_of_days(workspace, rng):
    days = np.arange(800)
    values = (
        rng.standard_normal((2, 800, 2)) + (20 * np.sin(2 * np.pi * days / 365.25) + 0.002 * days)[:, None]
    )
    write(workspace, {"replicate": (np.datetime64("2020-01-01") + days).astype(str), "t": [0, 1]}, values)
    workspace.run("trends")
    assert overall(workspace)["mean"] == pytest.approx(0.002, rel=0.15)


def test_under_a_transform_the_slope_is_in_the_datas_unit(workspace, rng):
    values = (100 + 2 * np.arange(20))[:, None] * np.exp(0.01 * rng.standard_normal((3, 20, 12)))
    write(workspace, {"replicate": 2000 + np.arange(20), "t": MONTHS}, values, curves={"transform": "log"})
    workspace.run("trends")
    assert_allclose(workspace.table("trends/slope")["value"], 2, rtol=0.05)
    assert_allclose(workspace.table("trends/transformed_slope")["value"], 2 / 119, rtol=0.07)


def test_directions_turn_through_north(workspace, rng):
    values = (345 + 1.5 * np.arange(20)[:, None] + 2 * rng.standard_normal((3, 20, 12))) % 360
    write(workspace, {"replicate": 2000 + np.arange(20), "t": MONTHS}, values, curves={"angles": "degrees"})
    workspace.run("trends")
    assert_allclose(workspace.table("trends/slope")["value"], 1.5, atol=0.2)


def test_a_density_that_moves_gains_on_one_side_what_it_loses_on_the_other(workspace, rng):
    t, means = np.linspace(-4, 4, 41), 0.02 * (np.arange(15) - 7) + 0.005 * rng.standard_normal((3, 15))
    values = np.exp(-((t - means[..., None]) ** 2) / 2) / np.sqrt(2 * np.pi)
    write(workspace, {"replicate": 2000 + np.arange(15), "t": t}, values, smooth={"geometry": "density"})
    assert p_values(workspace)["trend"] == 0.005
    slope = workspace.table("trends/slope")
    assert_allclose(slope["value"], 0.02 * slope["t"] * np.exp(-(slope["t"] ** 2) / 2) / 2.5066, atol=5e-4)


def test_on_uneven_times_only_the_high_values_rise(workspace, rng):
    year, t = np.repeat(np.arange(20), 300), 100 * rng.random(6000)
    values = 5 * np.sin(t / 15) + (1 + 0.1 * year) * rng.standard_normal(6000)
    columns = {"site": ["s0", "s1"] * 3000, "replicate": 1980 + year, "t": t, "value": values}
    save(workspace, columns, 2, trends={"expectiles": [0.1, 0.9]})
    found = p_values(workspace)
    assert found["trend"] > 0.05 and found["trend_expectile_0.9"] == 0.005
    means = overall(workspace)
    # The normal law's expectile of 0.9 is 0.8616.
    assert_allclose([means["expectile_0.1"], means["expectile_0.9"]], [-0.086, 0.086], atol=0.02)


def test_a_drivers_effect_is_taken_out_of_the_trend(workspace, rng):
    flux = np.broadcast_to(0.1 * np.arange(25)[:, None] + rng.standard_normal((25, 1)), (4, 25, 12))
    height = 3 * flux - 0.2 * np.arange(25)[:, None] + 0.2 * rng.standard_normal((4, 25, 12))
    height[0, :10] = np.nan
    axes = {"variable": ["flux", "height"], "replicate": 1990 + np.arange(25), "t": MONTHS}
    write(workspace, axes, np.stack([flux, height], 1), trends={"drivers": ["flux"]})
    workspace.run("trends")
    found = read_columns(workspace.out / "trends/overall.parquet", variable="height")
    found = dict(zip(found["name"], found["value"], strict=True))
    assert_allclose([found["gls"], found["driver_flux"]], [-0.2, 3], rtol=0.02)
    workspace.configure(trends={"drivers": ["flix"]})
    assert "'flix' is not one of the variables" in workspace.fails(2, "trends")


def test_one_value_a_year_has_a_trend_and_a_page_but_no_separability(workspace, rng):
    values = rng.standard_normal((3, 12, 1)) + np.arange(12)[:, None]
    write(workspace, {"replicate": 2000 + np.arange(12), "t": [1]}, values)
    assert p_values(workspace)["trend"] == 0.005
    rows = pyarrow.parquet.read_table(workspace.out / "trends/tests.parquet").to_pylist()
    assert rows[3]["p_value"] is None and "separability was not tested" in said(workspace)


@pytest.mark.parametrize(
    ("axes", "spread", "words"),
    [
        ({"replicate": [2001, 2002, 2003], "t": MONTHS}, 1, "at least 6 replicates"),
        ({"t": MONTHS}, 1, "curves.columns.replicate"),
        ({"t": np.arange("2020-01-01", "2020-03-01", dtype="datetime64[D]")}, 1, "curves.replicates.period"),
        ({"replicate": np.arange(8), "t": MONTHS}, 0, "nothing to compare"),
    ],
)
def test_what_cannot_show_a_trend_is_refused(workspace, rng, axes, spread, words):
    write(workspace, axes, 1 + spread * rng.standard_normal((3, *map(len, axes.values()))))
    assert words in workspace.fails(3, "trends")


@pytest.mark.parametrize(
    ("names", "times", "unit"),
    [
        ("1999 2000 2005", [0, 1, 6], "year"),
        ("1999/00 2000/01 2002/03", [0, 1, 3], "year"),
        ("2003-01-01 2004-01-01 2006-01-01", [0, 1, 3], "year"),
        ("2019-11 2019-12 2020-02", [0, 1, 3], "month"),
        ("201911 201912 202002", [0, 1, 3], "month"),
        ("Nov-2019 Dec-2019 Feb-2020", [0, 1, 3], "month"),
        ("2019Q3 2019Q4 2020Q2", [0, 1, 3], "quarter"),
        ("2020-W52 2020-W53 2021-W02", [0, 1, 3], "week"),
        ("30/01/2020 31/01/2020 03/02/2020", [0, 1, 4], "day"),
        ("20200130 20200131 20200203", [0, 1, 4], "day"),
        ("2020-01-30T00:00:00 2020-01-31T00:00:00 2020-02-03T00:00:00", [0, 1, 4], "day"),
        ("r9 r10 r12", [0, 1, 3], "replicate"),
    ],
)
def test_replicates_are_put_in_order_of_time(names, times, unit):
    found = chronology_of(names.split()[::-1], are_days=False)
    assert (list(found.names), found.unit) == (names.split(), unit)
    assert_allclose(found.times - found.times[0], times)


@pytest.mark.parametrize("names", ["wet dry mild", "01/02/2020 01/03/2020 02/03/2020", "98 99 00", "1 01 2"])
def test_an_order_of_time_is_never_guessed(names):
    with pytest.raises(DataError, match=r"curves\.columns"):
        chronology_of(names.split(), are_days=False)


YEARS = np.arange(1970, 2020)


def finding(workspace, values):
    write(workspace, {"replicate": YEARS, "t": MONTHS}, values)
    workspace.run("trends")
    return workspace.diagnostics["trends"]["finding"]


def test_opposite_trends_are_no_step(workspace, rng):
    values = rng.standard_normal((4, 50, 12)) + np.outer([0.08, -0.08] * 2, YEARS - 1995)[..., None]
    assert finding(workspace, values).startswith("the curves have changed (p = 0.005), gradually")
    assert workspace.table("trends/change")["better_fit"][0] == "gradual"
    assert "alone makes" not in said(workspace)


def test_a_rise_that_starts_late_is_no_step(workspace, rng):
    values = rng.standard_normal((4, 50, 12)) + 0.05 * (YEARS - 2000).clip(0)[:, None]
    assert finding(workspace, values).endswith("gradual rather than sudden")


def test_a_step_at_one_site_is_dated_and_blamed_on_it(workspace, rng):
    values = rng.standard_normal((6, 50, 12))
    values[3, 20:] += 3
    assert finding(workspace, values).startswith("the curves changed between 1989 and 1990")
    change = workspace.table("trends/change")
    assert [change[name][0] for name in ("earliest", "latest", "better_fit")] == ["1990", "1990", "step"]
    assert "site s3 alone makes" in said(workspace)


def test_a_break_in_t_has_no_slope(workspace, rng):
    t = np.r_[1:20, 340:366]
    values = 0.1 * rng.standard_normal((3, 20, len(t))) + np.arange(20)[:, None]
    write(workspace, {"replicate": YEARS[:20], "t": t}, values, output={"times": [10.5, 19, 180, 340]})
    workspace.run("trends")
    slopes = pyarrow.parquet.read_table(workspace.out / "trends/slope.parquet")["value"].to_pylist()
    assert slopes.pop(2) is None
    assert_allclose(slopes, 1, atol=0.02)
