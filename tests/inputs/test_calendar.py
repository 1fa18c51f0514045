"""What counts as a day, and which silences are zeros."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.methods.smoothing.activity import closures
from tests.support import read_columns, small_city


def keep_events(workspace, wanted):
    header, *rows = workspace.rows("events.csv")
    workspace.write("events.csv", [header, *(row for row in rows if wanted(*row))])


def daily_total(workspace, site):
    smoothed = read_columns(workspace.out / "smoothed.parquet", site=site)
    return np.trapezoid(smoothed["value"], smoothed["t"])


@pytest.mark.parametrize("told", [True, False])
def test_sites_that_open_for_the_busy_half_keep_their_level(workspace, told):
    rng, days = np.random.default_rng(0), np.datetime64("2024-03-01") + np.arange(60)
    levels, season, late = rng.uniform(10, 30, 18), np.linspace(0.3, 1.7, 60), np.arange(18) % 3 == 0
    counts = rng.poisson(np.outer(levels, season)) * ~np.outer(late, np.arange(60) < 30)
    site, day = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    times = days[day] + rng.integers(6 * 3600, 20 * 3600, len(day)).astype("timedelta64[s]")
    workspace.write("events.csv", [("site", "time"), *zip(site, times, strict=True)])
    sites = ((n, *rng.random(2), "3/31/2024" if late[n] else "") for n in range(18))
    workspace.write("sites.csv", [("site", "x", "y", "since"), *sites])
    workspace.configure(
        events="events.csv",
        targets="sites.csv",
        sites={"path": "sites.csv", "columns": {"opened": "since" if told else None}},
    )
    workspace.run("smooth")
    found = np.array([daily_total(workspace, str(n)) for n in range(18)])
    assert np.mean(found[late] / levels[late]) == pytest.approx(1, abs=0.05)
    assert workspace.diagnostics["smooth"]["closures"] == {
        str(n): ["2024-03-01 to 2024-03-30"] for n in range(0, 18, 3) if not told
    }


def test_a_quiet_site_is_not_taken_for_a_closed_one():
    rng = np.random.default_rng(1)
    rates = np.outer(np.geomspace(0.01, 30, 200), 1 + 0.9 * np.sin(np.arange(365) / 58)) * rng.gamma(
        4, 1 / 4, (200, 365)
    )
    counts = rng.poisson(rates).astype(float)
    assert not closures(counts, np.ones(counts.shape, bool)).any()
    counts[-1, 100:110] = 0
    assert np.argwhere(closures(counts, np.ones(counts.shape, bool))).tolist() == [
        [199, day] for day in range(100, 110)
    ]


def test_days_without_any_data_are_missing_unless_declared_zero(city):
    city.configure(smooth={"penalty": 0})
    keep_events(city, lambda _, time: not "2024-07-04" < time < "2024-07-07")
    assert any("2024-07-04 to 2024-07-06" in warning for warning in city.run("smooth").warnings)
    missing = daily_total(city, "1")
    city.run("smooth", "--set", "events.replicates.silences=zero")
    assert daily_total(city, "1") == pytest.approx(0.7 * missing)


@pytest.mark.parametrize(
    "stray", ["1970-01-01 00:00:00", "2099-12-31 08:00:00", "9999-12-31 23:59:59", "2024-06-20 08:00:00"]
)
def test_a_stray_time_adds_no_days(city, stray):
    city.write("events.csv", [*city.rows("events.csv"), (1, stray)])
    assert any(stray[:10] in warning for warning in city.run("smooth").warnings)
    assert city.diagnostics["smooth"]["replicates"] == 10
    assert city.diagnostics["smooth"]["rows"]["dropped"] == {"stray date": 1}


def test_a_site_that_moved_is_two_sites(city):
    header, first, *rest = city.rows("sites.csv")
    moved = [[*first, "", "2024-07-06"], ["1", -87.615, 41.895, 11, "2024-07-06", ""]]
    city.write("sites.csv", [[*header, "from", "until"], *moved, *rest])
    assert "'1' has two positions" in city.fails(3, "smooth")
    city.configure(sites={"columns": {"opened": "from", "closed": "until"}})
    city.run("smooth")
    assert {"1", "1@2024-07-06"} <= set(city.table("smoothed")["site"])
    assert city.diagnostics["smooth"]["rows"]["dropped"] == {}
    assert city.diagnostics["smooth"]["absent_replicates"] == 10


def test_the_day_can_start_at_four(city):
    city.configure(events={"replicates": {"from": "2024-07-01", "to": "2024-07-10"}})
    city.configure(smooth={"penalty": 0})
    keep_events(city, lambda _, time: "05" < time[11:13] < "22")
    city.run("smooth")
    midnight = city.curves("smoothed")
    city.run("smooth", "--set", "events.replicates.day_start=4:00")
    assert_allclose(city.curves("smoothed")[:, 12:64], midnight[:, 28:80], atol=0.01)


def test_a_week_is_its_days_end_to_end(workspace):
    workspace.configure(smooth={"penalty": 0})
    small_city(workspace, days=17).configure(
        events={"replicates": {"period": "week"}}, output={"replicates": True}
    )
    workspace.run()
    weekly, times = workspace.curves("smoothed"), [time for _, time in workspace.rows("events.csv")[1:]]
    assert set(workspace.table("replicates")["replicate"]) == {"2024-07-01", "2024-07-08"}
    assert workspace.diagnostics["smooth"]["rows"]["dropped"] == {
        "week not whole": sum(time > "2024-07-15" for time in times)
    }
    workspace.run("smooth", "--set", "events.replicates={weekdays: wed, to: 2024-07-14}")
    assert_allclose(weekly[:, 2 * 96 + 24 : 3 * 96 - 24], workspace.curves("smoothed")[:, 24:72], atol=0.03)


def test_a_repeated_hour_has_its_rate_per_pass_at_its_clock_time(city):
    city.configure(smooth={"penalty": 0})
    times = ["2024-11-03T06:30:00Z", "2024-11-03T07:30:00Z"]
    city.write("events.csv", [("site", "time"), *((site, time) for site in (1, 2) for time in times)])
    warnings = city.run("smooth", "--set", "events.timezone=America/Chicago").warnings
    assert any("2024-11-03 (25 hours)" in warning for warning in warnings)
    assert city.curves("smoothed")[0].argmax() == 6
    assert daily_total(city, "1") == pytest.approx(1, rel=0.25)


def test_unreadable_rows_are_dropped_up_to_the_allowed_share(city):
    city.write(
        "events.csv", [*city.rows("events.csv"), (1, "soon"), (1, "2024-07-02 08:00", "extra"), ("Total",)]
    )
    assert "events.unreadable" in city.fails(3, "smooth")
    assert "2 rows of 3,512 could not be read" in city.fails(3, "smooth", "--set", "events.unreadable=0.0001")
    city.run("smooth", "--set", "events.unreadable=0.01")
    assert city.diagnostics["smooth"]["rows"] == {
        "read": 3512,
        "used": 3509,
        "dropped": {"unreadable": 2, "missing time": 1},
    }


def test_a_date_condition_reads_any_spelling(city):
    header, *rows = city.rows("sites.csv")
    city.write("sites.csv", [[*header, "since"], *([*row, f"{n + 1}/15/2020"] for n, row in enumerate(rows))])
    city.configure(sites={"where": {"since": {"to": "2020-10-15"}, "site": {"except": [1, 2]}}})
    city.run("smooth")
    assert set(city.table("smoothed")["site"]) == set(map(str, range(3, 11)))


@pytest.mark.parametrize(("unit", "spelling"), [("D", "%d/%m/%Y"), ("h", "%Y-%m-%d %H:%M")])
def test_curves_on_dates_come_back_on_dates(weather, unit, spelling):
    weather.run("bands")
    expected, moments = weather.table("bands"), np.datetime64("2024-03-01", unit) + np.arange(20)
    rows = (
        (site, f"{moments[int(t)].item():{spelling}}", value)
        for site, t, value in weather.rows("curves.csv")[1:]
    )
    weather.write("curves.csv", [("site", "t", "value"), *rows])
    weather.run()
    assert_allclose(weather.table("bands")["upper"], expected["upper"])
    assert np.array_equal(weather.table("bands")["time"], np.tile(moments, 2))


def test_dated_replicates_are_laid_over_each_other(weather):
    rows = [
        (site, f"{year}-01-{int(t) + 1:02d}", value, year)
        for site, t, value in weather.rows("curves.csv")[1:]
        for year in (2022, 2023)
    ]
    weather.write("curves.csv", [("site", "t", "value", "replicate"), *rows])
    weather.run("smooth")
    assert np.array_equal(np.unique(weather.table("smoothed")["t"]), np.arange(20))


def test_a_winter_without_its_december_and_a_stray_date_stay_in_line(weather):
    rows = [
        (site, np.datetime64(f"{year}-12-22") + int(t), value, year)
        for site, t, value in weather.rows("curves.csv")[1:]
        for year in (2021, 2022)
        if year == 2021 or int(t) >= 10
    ]
    weather.write("curves.csv", [("site", "t", "value", "replicate"), *rows, ("s01", "1970-01-01", 1, 2021)])
    weather.run("smooth")
    assert np.array_equal(np.unique(weather.table("smoothed")["t"]), 21 + np.arange(20))
    assert weather.diagnostics["smooth"]["rows"]["dropped"] == {"stray date": 1}


def test_utc_among_local_times_needs_a_zone(city):
    city.write("events.csv", [*city.rows("events.csv"), (1, "2024-07-02T12:00:00Z")])
    assert "events.timezone" in city.fails(3, "smooth")


def test_sunday_is_no_holiday_in_sweden(city):
    """Some releases of the library of holidays list it as one."""
    city.configure(events={"replicates": {"holidays": "SE"}})
    city.run("smooth")
    assert city.diagnostics["smooth"]["replicates"] == 10


def test_a_busy_site_that_opens_a_few_days_late_was_closed():
    counts = np.random.default_rng(0).poisson([[60], [60], [60], [5], [60]], (5, 30)).astype(float)
    counts[0, :4] = counts[1, 10:14] = counts[3, :4] = 0
    closed = closures(counts, np.ones(counts.shape, bool))
    assert np.argwhere(closed).tolist() == [[0, day] for day in range(4)]
