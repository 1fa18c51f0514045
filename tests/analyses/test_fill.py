"""`fkrig fill`, from the files to its outputs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.methods.filling import curves as of_curves
from fkrig_cli.methods.filling import events as of_events
from fkrig_cli.methods.space.places import Places
from tests.support import gaussian_curves, persistent_curves, read_columns, small_city, write_network


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    for module in (of_curves, of_events):
        monkeypatch.setattr(module, "MOST_TRIALS", 3)


def network(workspace, values, points, times=None):
    """Values (sites, times) with NaN where a site has none."""
    times = range(values.shape[1]) if times is None else times
    workspace.write("sites.csv", [("site", "x", "y"), *((f"s{i:02d}", *at) for i, at in enumerate(points))])
    rows = ((f"s{i:02d}", times[t], value) for (i, t), value in np.ndenumerate(values) if not np.isnan(value))
    workspace.write("curves.csv", [("site", "t", "value"), *rows])
    workspace.configure(curves={"path": "curves.csv"}, sites="sites.csv")


def filled(workspace, shape, names=("value", "lower", "upper", "observed")):
    table = workspace.table("fill/values")
    return [table[name].reshape(shape) for name in names]


def test_gaps_are_filled_within_their_intervals_and_the_rest_comes_back(workspace):
    rng = np.random.default_rng(0)
    points = rng.random((12, 2))
    truth = (persistent_curves(Places(points), 600, rng) + rng.normal(size=(12, 1))).round(3)
    is_missing = rng.random(truth.shape) < 0.05
    for site, start in enumerate(rng.integers(540, size=12)):
        is_missing[site, start : start + 60] = True
    is_missing[:, 300:309] = True
    network(workspace, np.where(is_missing, np.nan, truth), points)
    assert workspace.run("fill").computed == ["smooth", "fill"]
    value, lower, upper, observed = filled(workspace, truth.shape)
    assert_array_equal(observed, ~is_missing)
    for column in (value, lower, upper):
        assert_array_equal(column[observed], truth[observed])
    assert np.mean(((lower <= truth) & (truth <= upper))[is_missing]) == pytest.approx(0.9, abs=0.04)
    assert np.mean((value - truth)[is_missing] ** 2) < 0.35
    assert np.all(np.diff(np.median(upper - lower, axis=0)[300:303]) > 0)
    errors = workspace.diagnostics["fill"]["errors"]["mean squared error"]
    assert errors["fill"] < 0.6 * min(errors["idw"], errors["straight lines"])
    assert_allclose(workspace.table("fill/means")["upper"], upper.ravel(), atol=0.3)
    assert "How well it fills" in (workspace.out / "fill/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("transform", ["none", "log"])
def test_amounts_stay_above_zero_and_come_back_to_the_digit(workspace, transform):
    rng = np.random.default_rng(1)
    points = rng.random((8, 2))
    rain = (np.maximum(persistent_curves(Places(points), 120, rng), 0) ** 2).round(2)
    is_missing = rng.random(rain.shape) < 0.2
    network(workspace, np.where(is_missing, np.nan, rain), points)
    workspace.configure(curves={"transform": transform, "offset": 0.3} if transform == "log" else {})
    workspace.run("fill")
    value, lower, upper, _ = filled(workspace, rain.shape)
    assert np.all((lower >= 0) & (lower <= value) & (value <= upper))
    assert_array_equal(value[~is_missing], rain[~is_missing])


@pytest.mark.parametrize(
    ("times", "absent"),
    [
        (np.arange("2020-01", "2024-01", dtype="datetime64[M]").astype("datetime64[D]"), [14, 15]),
        (np.busday_offset("2024-01-01", range(48)), [8]),
        (np.datetime64("2024-01-01T08:00") + 60 * (np.arange(48) // 8 * 24 + np.arange(48) % 8), [11]),
    ],
    ids=["months", "working days", "daytime"],
)
def test_times_that_no_site_has_are_those_of_the_records_own_calendar(workspace, times, absent):
    rng = np.random.default_rng(0)
    points = rng.random((5, 2))
    values = persistent_curves(Places(points), 48, rng)
    values[:, absent] = np.nan
    network(workspace, values, points, times)
    workspace.run("fill")
    assert_array_equal(read_columns(workspace.out / "fill/values.parquet", site="s00")["time"], times)


def test_a_mean_is_free_of_the_season_in_which_its_site_was_open(workspace):
    rng = np.random.default_rng(0)
    points, hours = rng.random((8, 2)), np.arange(20 * 24)
    truth = (
        hours / 48
        + np.outer(rng.uniform(1, 3, 8), np.sin(hours * np.pi / 12))
        + 0.2 * rng.normal(size=(8, 480))
    )
    values = truth.copy()
    values[0, : 15 * 24], values[:, 72:96] = np.nan, np.nan
    network(workspace, values, points, np.datetime64("2024-03-01T00:00") + 60 * hours)
    workspace.configure(curves={"replicates": {"period": "day"}})
    workspace.run("fill")
    assert len(set(workspace.table("fill/values")["replicate"])) == 20
    means = read_columns(workspace.out / "fill/means.parquet", site="s00")
    expected = truth[0].reshape(20, 24).mean(axis=0)
    assert_allclose(means["value"], expected, atol=0.5)
    assert np.mean((means["lower"] < expected) & (expected < means["upper"])) > 0.6


def test_a_record_with_no_gap_and_a_site_with_no_value(weather):
    weather.run("krige", "--set=variogram.model=auto")
    kriged, header = weather.curves("predictions")[0], weather.rows("sites.csv")
    weather.write("sites.csv", [*header, ("new", 0.5, 0.5)])
    result = weather.run("fill")
    assert result.findings["fill"].startswith("no value is missing; kriged 1 site")
    value, lower, upper, observed = filled(weather, (15, 20))
    assert observed.all(axis=1).tolist() == [True] * 14 + [False]
    assert_allclose(value[-1], kriged, atol=1e-9)
    assert np.all(upper[-1] - lower[-1] > 0.2)


def test_what_cannot_be_filled_is_explained(weather):
    assert "at least 2" in weather.fails(3, "fill", "--set=sites.where={site: s00}")
    assert "east and north" in weather.fails(2, "fill", "--set=curves.angles=degrees")
    header, *rows = weather.rows("curves.csv")
    weather.write("curves.csv", [header, *((s, float(t) + int(s[1:]) / 20, v) for s, t, v in rows)])
    assert "common step" in weather.fails(3, "fill")


@pytest.mark.parametrize("values", [[[1, 2, np.nan], [2, np.nan, 4]], np.where(np.eye(4, 9), np.nan, 5.0)])
def test_a_tiny_or_constant_record_is_filled_with_finite_values(workspace, values):
    values = np.array(values)
    network(workspace, values, np.c_[range(len(values)), np.zeros(len(values))])
    assert any("intervals are rough" in warning for warning in workspace.run("fill").warnings)
    value, lower, upper, _ = filled(workspace, values.shape)
    assert np.isfinite(lower + upper).all()
    assert np.all((value > np.nanmin(values) - 2) & (value < np.nanmax(values) + 2))


def test_a_new_stations_days_follow_its_own_level_and_the_networks_days(workspace):
    city = small_city(workspace, days=21)
    header, *rows = city.rows("events.csv")
    rows += [row for row in rows if row[0] == "1"] * 3
    truth = np.unique([time[:10] for site, time in rows if site == "1"], return_counts=True)[1]
    kept = [(s, t) for s, t in rows if (s != "1" or t >= "2024-07-17") and t[8:10] not in ("10", "11")]
    city.write("events.csv", [header, *kept])
    city.write("sites.csv", [*city.rows("sites.csv"), ("planned", -87.62, 41.89, 15)])
    city.run("fill")
    count, lower, upper, observed = filled(
        city, (13, 21, 97), ("count", "count_lower", "count_upper", "observed")
    )
    assert observed[0, :, 0].tolist() == [False] * 16 + [True] * 5
    assert not observed[:, 9:11].any()
    assert_allclose(count[0, 16:, -1], truth[16:], rtol=1e-6)
    assert count[0, :16, -1].sum() == pytest.approx(truth[:16].sum(), rel=0.25)
    assert np.corrcoef(count[0, :9, -1], truth[:9])[0, 1] > 0.6
    assert np.all((lower <= count + 1e-9) & (count <= upper + 1e-9))
    assert np.diff([count, lower, upper]).min() > -1e-9
    city.run("krige", "--set=variogram.model=auto")
    assert_allclose(city.curves("fill/means")[-1], city.curves("predictions")[0], atol=1e-9)


def test_suspects_are_named_and_left_as_they_are(workspace):
    rng = np.random.default_rng(0)
    points = rng.random((10, 2))
    values = (3 * np.sin(np.arange(200) / 5) + persistent_curves(Places(points), 200, rng)).round(2)
    values[4, 50:80] = values[4, 50]
    network(workspace, values, points)
    assert any("s04" in warning and "fill/suspects" in warning for warning in workspace.run("fill").warnings)
    found = workspace.table("fill/suspects")
    assert [found[name].tolist() for name in ("site", "kind", "first_t", "last_t")] == [
        ["s04"],
        ["stuck"],
        [50],
        [79],
    ]
    assert_array_equal(workspace.curves("fill/values"), values)


def with_a_long_gap(workspace, shift):
    """The second site lacks its middle. The first, which is its neighbour, is shifted there."""
    rng = np.random.default_rng(3)
    points = np.vstack([[0.5, 0.5], [0.55, 0.5], rng.random((13, 2))])
    truth = gaussian_curves(Places(points), 120, rng)
    write_network(
        workspace, points, truth + shift * np.outer(np.arange(15) == 0, np.arange(120) // 40 == 1), 14
    )
    header, *rows = workspace.rows("curves.csv")
    workspace.write(
        "curves.csv", [header, *(row for row in rows if row[0] != "p001" or int(row[1]) // 40 != 1)]
    )
    return truth


def test_a_long_gap_is_bridged_from_the_neighbours(workspace):
    truth = with_a_long_gap(workspace, 0)
    workspace.run("smooth")
    assert np.mean((workspace.curves("smoothed")[1] - truth[1])[40:80] ** 2) < 0.35


@pytest.mark.parametrize(
    "scheme", [{}, {"folds": 4}, {"buffer": 0.02}, {"nested": True, "folds": 4}], ids=str
)
def test_a_hidden_site_bridges_no_gap(workspace, scheme):
    predicted, bridged = [], []
    for shift in (0, 5):
        with_a_long_gap(workspace, shift)
        fixed = {"model": "exponential", "partial_sill": 120, "range": 0.5, "nugget": 2}
        workspace.configure(krige={"method": "ordinary"}, variogram=fixed, validate=scheme)
        workspace.run("validate")
        predicted.append(read_columns(workspace.out / "held_out.parquet", site="p000")["value"])
        bridged.append(workspace.curves("smoothed")[1])
    assert np.abs(bridged[1] - bridged[0]).max() > 1
    assert_allclose(*predicted, atol=1e-5)
