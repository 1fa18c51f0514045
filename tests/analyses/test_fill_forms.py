"""`fkrig fill` on records of unusual forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.analyses.fill.record import all_times
from fkrig_cli.methods.filling import curves as of_curves
from fkrig_cli.methods.filling import events as of_events
from fkrig_cli.methods.filling.series import USUAL_SHARES, fill_series
from fkrig_cli.methods.filling.suspects import find_suspects
from fkrig_cli.methods.space.places import Places
from tests.support import persistent_curves, read_columns


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    for module in (of_curves, of_events):
        monkeypatch.setattr(module, "MOST_TRIALS", 3)


def random_network(sites, times, seed=0):
    rng = np.random.default_rng(seed)
    places = Places(rng.random((sites, 2)))
    return places, persistent_curves(places, times, rng)


def write_sites(workspace, count):
    points = np.random.default_rng(0).random((count, 2))
    workspace.write("sites.csv", [("site", "x", "y"), *((f"s{i}", *at) for i, at in enumerate(points))])


def write_commutes(workspace, counts, rng):
    """`counts` (sites, days) from a Monday, around two rush hours."""
    site, day = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    hours = rng.normal(rng.choice([8, 17.5], len(site)), 1.3)
    times = np.datetime64("2024-07-01T00:00:00") + (86400 * day + 3600 * hours).astype(int)
    workspace.write("events.csv", [("site", "time"), *zip((f"s{i}" for i in site), times, strict=True)])
    write_sites(workspace, len(counts))
    workspace.configure(events={"path": "events.csv"}, sites="sites.csv")


def write_values(workspace, values, times):
    rows = ((f"s{i}", times[t], value) for (i, t), value in np.ndenumerate(values) if not np.isnan(value))
    workspace.write("curves.csv", [("site", "t", "value"), *rows])
    write_sites(workspace, len(values))
    workspace.configure(curves="curves.csv", sites="sites.csv")


@pytest.mark.parametrize(("sites", "smooth"), [(2, {}), (8, {"penalty": 5})])
def test_nights_without_events_do_not_upset_the_filled_days(workspace, sites, smooth):
    rng = np.random.default_rng(0)
    counts = rng.poisson(40, (sites, 28))
    counts[0, 18:] = 0
    write_commutes(workspace, counts, rng)
    workspace.configure(smooth=smooth)
    workspace.run("fill")
    totals = read_columns(workspace.out / "fill/values.parquet", site="s0", t=24)["count"]
    assert_allclose(totals[18:], 40, rtol=0.4)


def test_weekends_that_vary_more_get_wider_intervals(workspace):
    rng = np.random.default_rng(0)
    is_weekend = np.arange(42) % 7 >= 5
    counts = rng.poisson(40 * rng.lognormal(0, np.where(is_weekend, 0.6, 0.02), (8, 42)))
    counts[0, 14:28] = counts[1, 7:21] = 0
    write_commutes(workspace, counts, rng)
    workspace.run("fill")
    own = read_columns(workspace.out / "fill/values.parquet", site="s0", t=24)
    widths = (own["count_upper"] - own["count_lower"])[14:28]
    assert widths[is_weekend[14:28]].mean() > 1.5 * widths[~is_weekend[14:28]].mean()


@pytest.mark.parametrize("amplitude", [0, 0.01])
def test_a_site_that_hardly_changes_does_not_swing_with_its_neighbours(amplitude):
    places, truth = random_network(8, 200)
    truth[0] = 3 + amplitude * truth[0]
    series = truth.T.copy()
    series[50:90, 0] = np.nan
    means = fill_series(series, places, 1, USUAL_SHARES)[0]
    assert_allclose(means[:, 0], truth[0], atol=0.001 + 4 * amplitude)


@pytest.mark.parametrize(
    "times",
    [
        np.arange("1980", "2010", dtype="datetime64[Y]").astype("datetime64[D]"),
        (np.datetime64("2000-01") + 3 * np.arange(30)).astype("datetime64[D]"),
        (np.datetime64("2000-02") + np.arange(30)).astype("datetime64[D]") - 1,
    ],
    ids=["years", "quarters", "ends of months"],
)
def test_dates_that_no_site_has_follow_the_calendar(workspace, times):
    values = random_network(4, 30)[1]
    values[:, 11:14] = np.nan
    write_values(workspace, values, times)
    workspace.run("fill")
    assert_array_equal(read_columns(workspace.out / "fill/values.parquet", site="s0")["time"], times)


def test_rounded_times_have_a_step():
    times = (np.arange(200) / 6).round(2)
    assert_allclose(all_times(np.delete(times, range(100, 130)), None), times, atol=0.01)


def test_rain_is_not_suspect_but_a_wild_reading_is():
    places, values = random_network(20, 600)
    rain = np.maximum(values - 0.9, 0).round(1) ** 2
    dry = np.flatnonzero(~rain.any(axis=0))[20]
    rain[3, dry] = 60
    found = find_suspects(np.sqrt(rain.T), places)[0]
    assert any(one.site == 3 and one.start <= dry < one.stop for one in found)
    assert sum(one.stop - one.start for one in found) < 0.003 * rain.size


def test_a_long_shift_is_not_hidden_by_its_own_pull_on_the_sites_level():
    places, values = random_network(20, 600)
    values[3, 241:360] += 3
    assert [one.kind for one in find_suspects(values.T, places)[0] if one.site == 3][:1] == ["high"]


def test_sites_that_never_overlap_with_the_others_are_warned_of(workspace):
    values = random_network(5, 60)[1]
    values[:2, 30:] = values[2:, :30] = np.nan
    write_values(workspace, values, range(60))
    assert any("same time as the others: s0, s1." in warning for warning in workspace.run("fill").warnings)


def test_the_page_names_weeks_and_how_far_the_counts_go(workspace):
    rng = np.random.default_rng(0)
    counts = rng.poisson(20, (4, 28))
    counts[0, 21:] = 0
    write_commutes(workspace, counts, rng)
    workspace.configure(events={"replicates": {"period": "week"}})
    workspace.configure(output={"times": [8, 12]})
    workspace.run("fill")
    assert "observed weeks were hidden" in (workspace.out / "fill/report.html").read_text(encoding="utf-8")
    assert "events up to t = 12" in (workspace.out / "figures/fill_curves.svg").read_text(encoding="utf-8")
