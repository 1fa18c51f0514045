"""`fkrig extremes`, as a user runs it."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import invoke, read_columns, small_city

SITES, YEARS, DAYS = 4, 20, 12


def write(workspace, values, times=range(1, DAYS + 1), **settings):
    places = [(f"s{site}", site, site**2 % 5, "ab"[site % 2]) for site in range(len(values))]
    workspace.write("sites.csv", [("site", "x", "y", "side"), *places])
    rows = [(f"s{s}", 2000 + r, times[t], v) for (s, r, t), v in np.ndenumerate(values) if not np.isnan(v)]
    workspace.write("curves.csv", [("site", "replicate", "t", "value"), *rows])
    workspace.configure(curves={"path": "curves.csv"}, sites={"path": "sites.csv"}, extremes=settings)


def highest(values, steps):
    return np.nanmax(np.lib.stride_tricks.sliding_window_view(values, steps, axis=-1).min(axis=-1), axis=-1)


def highest_in_a_row(values, steps):
    """Of the spells that start in each replicate, if the next one continues it."""
    series = np.pad(values.reshape(len(values), -1), ((0, 0), (0, steps - 1)), constant_values=-np.inf)
    spells = np.lib.stride_tricks.sliding_window_view(series, steps, axis=-1).min(axis=-1)
    return spells.reshape(values.shape).max(axis=2)


def warnings(workspace):
    return " ".join(workspace.run("extremes").warnings)


@pytest.fixture
def values():
    return np.random.default_rng(0).normal(30, 3, (SITES, YEARS, DAYS)).round()


@pytest.fixture(autouse=True)
def without_figures(request, monkeypatch):
    """Drawing is slow, and is left to the test of the sample."""
    if "sample" not in request.node.name:
        monkeypatch.setattr("fkrig_cli.analyses.common.pages.Figures.add", lambda *_: "")
        for name in ("probability_map", "limit_maps", "return_levels"):
            monkeypatch.setattr(f"fkrig_cli.analyses.extremes.page.{name}", lambda *_: None)


def test_the_sample_gives_its_truth_a_map_and_a_page(workspace):
    assert invoke("simulate", "summers", "--sites", 12, "--out", workspace.folder).exit_code == 0
    workspace.run("extremes")
    found, truth = workspace.table("extremes/probabilities"), read_columns(workspace.folder / "truth.csv")
    assert list(found)[:4] == ["site", "probability", "lower", "upper"]
    assert np.abs(found["probability"] - truth["probability"]).mean() < 0.15  # all share forty summers
    assert np.abs(found["probability"] - found["spells"] / found["replicates"]).mean() < 0.05
    mapped, targets = workspace.table("extremes/targets"), read_columns(workspace.folder / "targets.csv")
    assert np.corrcoef(mapped["probability"], targets["elevation"])[0, 1] < -0.8
    assert "3 days above 33 °C" in (workspace.out / "extremes/report.html").read_text("utf-8")


def test_spells_are_of_the_measured_values_whatever_the_transform_and_smoothing(workspace, values):
    values[0, 0, 4:7], values[1, 1, :6] = (50, np.nan, 50), np.nan
    write(workspace, values, threshold=32, length=2, regions="side")
    workspace.configure(curves={"transform": "log"}, smooth={"basis": "bspline", "size": 4})
    assert "left out 1 of the sites' 80 years" in warnings(workspace)
    maxima, expected = workspace.table("extremes/maxima"), highest(values, 2)
    assert_array_equal(maxima["value"], expected.ravel())
    assert np.flatnonzero(~maxima["used"]).tolist() == [YEARS + 1]
    expected[1, 1] = np.nan
    assert_array_equal(workspace.table("extremes/probabilities")["spells"], np.sum(expected > 32, axis=1))
    regions = read_columns(workspace.out / "extremes/regions.parquet", region="a", extent="anywhere")
    assert regions["spells"] == np.sum(expected[::2].max(axis=0) > 32)


def test_below_mirrors_above(workspace, values):
    write(workspace, values, threshold=33, length=2)
    workspace.run("extremes")
    above, high = workspace.table("extremes/probabilities"), workspace.table("extremes/return_levels")
    write(workspace, -values, threshold=-33, direction="below")
    workspace.run("extremes")
    assert_allclose(workspace.table("extremes/probabilities")["upper"], above["upper"])
    assert_allclose(workspace.table("extremes/return_levels")["lower"], -high["upper"])


def test_no_spell_reaches_across_times_that_no_site_has(workspace, values):
    values[..., 5:7] = 60
    write(workspace, values, [*range(6), *range(20, 26)], length=2)
    assert "extremes.threshold is not set" in warnings(workspace)
    assert workspace.table("extremes/maxima")["value"].max() < 50


def test_spells_run_on_if_asked_but_not_over_an_absent_year(workspace, values):
    values[..., [0, 1, -2, -1]] += 20
    values[:, 10] = np.nan
    write(workspace, values, threshold=45, length=3, missing=0)
    assert "set extremes.run_on to true" in warnings(workspace)
    workspace.configure(extremes={"run_on": True})
    workspace.run("extremes")
    maxima, expected = workspace.table("extremes/maxima"), highest_in_a_row(np.nan_to_num(values), 3)
    assert_array_equal(maxima["value"], np.delete(expected, 10, axis=1).ravel())
    assert maxima["used"].all()


def test_a_trend_is_sought_in_the_order_of_time(workspace, values):
    write(workspace, values + 0.5 * np.arange(YEARS)[:, None], threshold=40)
    header, *rows = workspace.rows("curves.csv")
    workspace.write("curves.csv", [header, *((s, f"year{int(r) - 2000}", *rest) for s, r, *rest in rows)])
    workspace.run("extremes")
    assert workspace.diagnostics["extremes"]["trend"]["slope"] == pytest.approx(0.5, abs=0.1)


def test_a_threshold_at_the_datas_bound_is_said_to_be_reached(workspace, values):
    write(workspace, np.maximum(values - 30, 0), threshold=0, direction="below")
    assert "reached but never passed" in warnings(workspace)


def test_the_books_version(workspace, values):
    write(workspace, values, standardise=True, spell="mean", length=3, neighbours=SITES, threshold=0.1)
    workspace.run("extremes")
    scores = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, ddof=1, keepdims=True)
    means = (scores[..., 2:] + scores[..., 1:-1] + scores[..., :-2]) / 3
    expected = np.tile(means.min(axis=0).max(axis=1), SITES)
    assert_allclose(workspace.table("extremes/maxima")["value"], expected, atol=1e-9)
    assert "more than 4.25 from zero" in workspace.fails(2, "extremes", "--set", "extremes.threshold=30")


@pytest.mark.parametrize(
    ("threshold", "slope", "words"),
    [(300, 0, "300 was never approached"), (3, 0, "3 was always passed"), (40, 0.5, "a clear trend")],
)
def test_doubts_are_voiced(workspace, values, threshold, slope, words):
    write(workspace, values + slope * np.arange(YEARS)[:, None], threshold=threshold)
    said = warnings(workspace)
    assert words in said and ("trend" in said) == bool(slope)


def test_what_cannot_be_answered_is_refused(workspace, values):
    write(workspace, values, range(0, 2 * DAYS, 2))
    assert "longer than a year" in workspace.fails(2, "extremes", "--set", "extremes.length=25")
    assert "is not a length" in workspace.fails(2, "extremes", "--set", "extremes.length=3 moons")
    write(workspace, values[..., :7])
    assert "its unit is unknown" in workspace.fails(2, "extremes", "--set", "extremes.length=3 days")
    write(workspace, values[:, :9])
    assert "at least 10 replicates" in workspace.fails(3, "extremes")


def test_a_site_with_a_short_record_gets_nulls(workspace, values):
    values[0, 5:] = np.nan
    write(workspace, values, threshold=35)
    assert "no probability at 1 site (s0)" in warnings(workspace)
    table = pyarrow.parquet.read_table(workspace.out / "extremes/probabilities.parquet")
    assert table["probability"].is_null().to_pylist() == [True, False, False, False]


def test_a_dated_series_is_folded_and_each_variable_has_its_threshold(workspace, values):
    months = np.arange("2000-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]")
    write(workspace, values, threshold={"cool": 29, "warm": 130}, length="3 months")
    columns = {
        "site": np.tile(np.repeat([f"s{site}" for site in range(SITES)], len(months)), 2),
        "t": np.tile(months, 2 * SITES),
        "variable": np.repeat(["cool", "warm"], values.size),
        "value": np.r_[values.ravel(), values.ravel() + 100],
    }
    pyarrow.parquet.write_table(pa.table(columns), workspace.folder / "curves.parquet")
    workspace.configure(curves={"path": "curves.parquet"})
    workspace.run("extremes")
    expected = [np.sum(highest_in_a_row(values, 3) > threshold, axis=1) for threshold in (29, 30)]
    assert_array_equal(workspace.table("extremes/probabilities")["spells"], np.ravel(expected))


@pytest.mark.parametrize("minutes", [15, 60])
def test_events_are_counted_exactly_and_hourly_counts_by_the_hour(workspace, minutes):
    rows = small_city(workspace, sites=4, days=12).rows("events.csv")[1:]
    counts = np.zeros((4, 12, 24 * 60 // minutes), int)
    for site, time in rows:
        counts[int(site) - 1, int(time[8:10]) - 1, (60 * int(time[11:13]) + int(time[14:16])) // minutes] += 1
    if minutes == 60:
        rows = [(s + 1, f"2024-07-{d + 1:02d} {h:02d}:00", n) for (s, d, h), n in np.ndenumerate(counts)]
        workspace.write("events.csv", [("site", "time", "count"), *rows])
        workspace.configure(events={"columns": {"count": "count"}})
    workspace.configure(extremes={"threshold": 5, "length": "2 h"})
    assert "a map needs 8 sites" in warnings(workspace)
    in_a_row = np.pad(counts.reshape(4, -1), ((0, 0), (0, 120 // minutes - 1)))
    sums = np.lib.stride_tricks.sliding_window_view(in_a_row, 120 // minutes, axis=-1).sum(axis=-1)
    assert_allclose(workspace.table("extremes/maxima")["value"], sums.reshape(48, -1).max(axis=1) / 2)


def test_a_grid_is_written_as_maps(workspace):
    rasterio, xarray = pytest.importorskip("rasterio"), pytest.importorskip("xarray")
    write(
        workspace,
        np.random.default_rng(0).normal(np.arange(9)[:, None, None], 3, (9, YEARS, DAYS)),
        threshold=9,
    )
    workspace.configure(targets={"grid": {"spacing": 1}}, output={"maps": ["netcdf", "geotiff"]})
    workspace.run("extremes")
    table = workspace.table("extremes/targets")
    with xarray.open_dataset(workspace.out / "extremes/probabilities.nc") as file:
        assert_allclose(file["upper"].values[table["row"] - 1, table["column"] - 1], table["upper"])
    with rasterio.open(workspace.out / "extremes/probabilities.tif") as file:
        assert_allclose(file.read(1)[-table["row"], table["column"] - 1], table["probability"], atol=1e-6)
