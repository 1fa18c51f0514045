"""Times and ids that are built from several columns, and dates that are spelt as numbers."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from tests.inputs.published import IDS, POINTS, START, assert_same, clean, guessed, readings, smoothed, trips

HOUR, DAY = timedelta(hours=1), timedelta(1)
HOURLY = {
    "date and hour": (["date", "hour"], lambda t: (t.date(), t.hour)),
    "hours to 24": (["date", "hour"], lambda t: ((t - HOUR).date(), t.hour or 24)),
    "hhmm": (["Date", "Time"], lambda t: (f"{t:%d.%m.%Y}", 100 * t.hour)),
    "intervals": (["date", "time"], lambda t: (t.date(), f"{t:%H:%M} - {t + HOUR:%H:%M}")),
    "four parts": (["YEAR", "MO", "DA", "HR"], lambda t: (t.year, t.month, t.day, t.hour)),
    "day first": (["day", "month", "year", "hour"], lambda t: (t.day, f"{t:%b}", t.year, t.hour)),
    "day of year": (["year", "doy", "hour"], lambda t: (t.year, int(f"{t:%j}"), t.hour)),
    "compact": (["stamp"], lambda t: (f"{t:%Y%m%d%H}",)),
    "compact to 24": (["stamp"], lambda t: (f"{t - HOUR:%Y%m%d}{t.hour or 24:02d}",)),
    "compact with minutes": (["stamp"], lambda t: (f"{t:%Y%m%d%H%M}",)),
    "day numbers": (["datetime"], lambda t: ((t - datetime(1899, 12, 30)) / DAY,)),
}


@pytest.mark.parametrize(("names", "spell"), HOURLY.values(), ids=HOURLY)
def test_an_hourly_time_in_any_columns(workspace, names, spell):
    rows = readings(start=START + HOUR)
    expected = clean(workspace, rows)
    workspace.write("data.csv", [("site", *names, "no2"), *((site, *spell(t), x) for site, t, x in rows)])
    section = {"path": "data.csv", "columns": {"t": names, "value": "no2"}}
    assert_same(smoothed(workspace, "curves", section)[0], expected)
    assert_same(guessed(workspace, "data.csv", "sites.csv")[0], expected)


@pytest.mark.parametrize(
    ("spelling", "start", "step"),
    [
        ("%y%m%d", datetime(1968, 12, 20), DAY),
        ("%y%m%d", datetime(2005, 6, 20), DAY),
        ("%d%m%Y", datetime(1987, 6, 20), DAY),
        ("%Y%j", datetime(1987, 12, 20), DAY),
        ("%Y%m%d%H", datetime(1951, 12, 31), HOUR),
    ],
)
def test_numbers_that_leap_like_dates_are_dates(workspace, spelling, start, step):
    rows = readings(30, step, start)
    expected = clean(workspace, rows)
    workspace.write(
        "data.csv", [("site", "t", "value"), *((s, int(t.strftime(spelling)), x) for s, t, x in rows)]
    )
    found, warnings = smoothed(workspace, "curves", {"path": "data.csv"})
    assert_same(found, expected)
    assert "curves.time_format" in warnings


@pytest.mark.parametrize(
    ("first", "step", "spelling", "date"),
    [
        (42438, 1, "spreadsheet", "2016-03-09"),
        (1_457_481_600, 86400, "unix", "2016-03-09"),
        (870603, 1, "%y%m%d", "1987-06-03"),
    ],
)
def test_numbers_that_may_be_dates_are_questioned(workspace, first, step, spelling, date):
    rows = [(site, first + step * (t - START).days, x) for site, t, x in readings(12, DAY)]
    assert clean(workspace, rows)["t"][0] == first
    assert f'curves.time_format to "{spelling}"' in smoothed(workspace, "curves", {"path": "clean.csv"})[1]
    found, _ = smoothed(workspace, "curves", {"path": "clean.csv", "time_format": spelling})
    assert found["time"][0] == np.datetime64(date)
    assert "date" not in smoothed(workspace, "curves", {"path": "clean.csv", "time_format": "number"})[1]


def test_hours_across_complete_the_date_of_a_row(workspace):
    rows = readings(start=START + HOUR)
    days = [
        (rows[at][0], rows[at][1].date(), *(x for _, _, x in rows[at : at + 24])) for at in range(0, 432, 24)
    ]
    expected = clean(workspace, rows)
    workspace.write("data.csv", [("station", "date", *(f"H{hour:02d}" for hour in range(1, 25))), *days])
    assert_same(guessed(workspace, "data.csv", "sites.csv")[0], expected)


def test_files_may_name_and_split_a_column_differently(workspace):
    rows = trips()
    expected = clean(workspace, rows)
    workspace.write("in/a.csv", [("from station", "starttime"), *rows[:300]])
    workspace.write("in/b.csv", [("start_station_id", "started_at"), *rows[300:600]])
    columns = {"site": ["from station", "start_station_id"], "time": ["starttime", "started_at"]}
    workspace.write("in/c.csv", [("start_station_id", "started_at"), *rows[600:]])
    assert_same(smoothed(workspace, "events", {"path": "in", "columns": columns})[0], expected)
    workspace.write(
        "in/c.csv", [("kiosk", "date", "clock"), *((s, t.date(), t.time()) for s, t in rows[600:])]
    )
    found, config, _ = guessed(workspace, "in", "sites.csv")
    assert_same(found, expected)
    assert ["date", "clock"] in config["events"]["columns"]["time"]["any"]


def test_a_part_that_one_file_lacks_is_an_error(workspace):
    clean(workspace, rows := readings())
    workspace.write(
        "in/a.csv", [("site", "date", "hour", "value"), *((s, t.date(), t.hour, x) for s, t, x in rows)]
    )
    workspace.write("in/b.csv", [("site", "date", "value"), ("S01", "2023-03-01", 1)])
    workspace.configure(curves={"path": "in", "columns": {"t": ["date", "hour"]}})
    assert "b.csv: there is no column 'hour'" in workspace.fails(3, "smooth")


def test_an_id_from_the_name_of_the_file_is_in_the_key(workspace):
    rows = readings()
    expected = clean(workspace, rows)
    for site in IDS:
        workspace.write(
            f"in/hourly_{site}_2023.csv", [("t", "value"), *(row[1:] for row in rows if row[0] == site)]
        )
    assert_same(guessed(workspace, "in", "sites.csv")[0], expected)
    section = {"path": "in", "columns": {"site": {"file": "hourly_{}_*"}}}
    assert_same(smoothed(workspace, "curves", section)[0], expected)
    (workspace.folder / "in/hourly_S06_2023.csv").rename(workspace.folder / "in/hourly_S07_2023.csv")
    assert "'S07'" in smoothed(workspace, "curves", section)[1]


def test_an_id_in_several_columns(workspace):
    rows = readings()
    expected = clean(workspace, rows)
    parts = {site: (17, f"{at // 2:03d}", at % 2, *POINTS[at]) for at, site in enumerate(IDS)}
    header = ("State Code", "County Code", "Site Num", "Longitude", "Latitude", "t", "value")
    workspace.write("data.csv", [header, *((*parts[site], t, x) for site, t, x in rows)])
    found = guessed(workspace, "data.csv")[0]
    assert_same(found, expected)
    assert found["site"][-1] == "17-002-1"
    workspace.configure(curves={"path": "data.csv", "columns": {"site": "Site Num"}}, sites=None)
    assert "has several positions" in workspace.fails(3, "smooth")


def test_ids_match_loosely_only_where_that_is_unambiguous(workspace):
    rows = trips()
    expected = clean(workspace, rows)
    workspace.write("data.csv", [("site", "time"), *((f"s{int(site[1:])}", t) for site, t in rows)])
    found, warnings = smoothed(workspace, "events", {"path": "data.csv"})
    assert_same(found, expected)
    assert "matched across zeros" in warnings
    workspace.write("sites.csv", [*workspace.rows("sites.csv"), ("S001", -87.6, 41.8)])
    assert "not listed: 's1'" in smoothed(workspace, "events", {"path": "data.csv"})[1]


def test_most_rows_may_not_be_lost_in_silence_and_aliases_find_them(workspace):
    rows = trips()
    expected = clean(workspace, rows)
    workspace.write("data.csv", [("site", "time"), *rows[:100], *((f"new {s}", t) for s, t in rows[100:])])
    workspace.configure(events={"path": "data.csv"})
    message = workspace.fails(3, "smooth", "--quiet")
    assert all(words in message for words in ("800 of 900", "sites.aliases", "events.dropped: 0.95"))
    workspace.run("smooth", "--set", "events.dropped=0.95")
    workspace.write("ids.csv", [("id", "former id"), *((site, f"new {site}") for site in IDS)])
    sites = {"path": "sites.csv", "aliases": "ids.csv"}
    assert_same(smoothed(workspace, "events", {"path": "data.csv"}, sites=sites)[0], expected)
    assert_same(guessed(workspace, "data.csv", "ids.csv", "sites.csv")[0], expected)


@pytest.mark.parametrize(
    ("pairs", "problem"),
    [
        ([("a", "b"), ("b", "a")], "stand for each other"),
        ([("a", "S01"), ("a", "S02")], "both 'S01' and 'S02'"),
        ([("a", "S01")] * 200_001, "which is the limit"),
    ],
)
def test_a_bad_table_of_aliases_is_refused(workspace, pairs, problem):
    clean(workspace, trips())
    workspace.write("ids.csv", [("alias", "site"), *pairs])
    assert problem in workspace.fails(3, "smooth", "--set", "sites.aliases=ids.csv")


@pytest.mark.parametrize(
    ("name", "zone", "spelling", "keys"),
    [
        ("time", "UTC", "%Y-%m-%d %H:%M:%S", {"clock": "UTC"}),
        ("time", "Etc/GMT-1", "%Y-%m-%d %H:%M:%S", {"clock": "UTC+1"}),
        ("time", "Europe/Oslo", "%Y-%m-%d %H:%M:%S", {"clock": "Europe/Oslo"}),
        ("StartGMT", "UTC", "%Y-%m-%d %H:%M:%S", {}),
        ("time", "UTC", "%Y-%m-%d %H:%M:%S UTC", {"time_format": "%Y-%m-%d %H:%M:%S %Z"}),
        ("time", "UTC", "%Y-%m-%dT%H:%M:%SZ", {"time_format": "%Y-%m-%dT%H:%M:%SZ"}),
    ],
)
def test_times_on_another_clock(workspace, name, zone, spelling, keys):
    expected, local = clean(workspace, trips()), ZoneInfo("America/Chicago")
    moved = ((s, t.replace(tzinfo=local).astimezone(ZoneInfo(zone)).strftime(spelling)) for s, t in trips())
    workspace.write("data.csv", [("site", name), *moved])
    section = {"path": "data.csv", "columns": {"time": name}, "timezone": "America/Chicago"}
    assert_same(smoothed(workspace, "events", section | keys)[0], expected)


@pytest.mark.parametrize(("name", "keys"), [("part-00000.parquet", {}), ("trips.parquet", {"clock": "UTC"})])
def test_int96_times_are_instants(workspace, name, keys):
    expected, local = clean(workspace, trips()), ZoneInfo("America/Chicago")
    times = [t.replace(tzinfo=local).astimezone(UTC).replace(tzinfo=None) for _, t in trips()]
    table = pa.table({"site": [site for site, _ in trips()], "time": times})
    pyarrow.parquet.write_table(table, workspace.folder / name, flavor="spark", store_schema=False)
    section = {"path": name, "timezone": "America/Chicago"}
    assert_same(smoothed(workspace, "events", section | keys)[0], expected)
    assert "events.clock" in smoothed(workspace, "events", section)[1]


@pytest.mark.parametrize(
    ("spelling", "days", "words"),
    [("%Y-%m-%d %I:%M:%S", 6, "AM and PM"), ("%Y-%d-%m %H:%M:%S", 0, "swapped")],
)
def test_times_that_lost_a_part_are_warned_of(workspace, spelling, days, words):
    rows = (
        trips()
        if days
        else [
            (s, datetime(2023, 1 + at % 3, 1 + at % 11, t.hour, t.minute))
            for at, (s, t) in enumerate(trips())
        ]
    )
    assert words not in (clean(workspace, rows) and " ".join(workspace.diagnostics["warnings"]))
    workspace.write("data.csv", [("site", "time"), *((site, t.strftime(spelling)) for site, t in rows)])
    assert words in smoothed(workspace, "events", {"path": "data.csv"})[1]
