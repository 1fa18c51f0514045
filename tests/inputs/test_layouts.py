"""Layouts of counters, turnstiles and stations, each against its plain twin."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fkrig_cli.tables.positions import read_point
from fkrig_cli.tables.time_parts import read_interval
from tests.inputs.published import IDS, POINTS, START, assert_same, clean, guessed, readings, smoothed, trips
from tests.inputs.test_counts import DATA, HEADER, counts, of_counts, running, totals, wide

HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)


def across(rows, headers):
    size = len(headers)
    days = (rows[at : at + size] for at in range(0, len(rows), size))
    return [
        ("site", "date", *headers),
        *((day[0][0], day[0][1].date(), *(n for *_, n in day)) for day in days),
    ]


def hhmm(quarter):
    return f"{quarter // 4 % 24:02d}{quarter % 4 * 15:02d}"


HOURLY = {
    "directions": lambda rows: [
        ("site", "time", "count_in", "count_out"),
        *((s, t, n // 3, n - n // 3) for s, t, n in rows),
    ],
    "any name": lambda rows: [("site", "time", "geteld"), *rows],
    "total and parts": lambda rows: [
        HEADER,
        *((s, t, part) for s, t, n in rows for part in (n // 3, n - n // 3, n)),
    ],
    "tildes": lambda rows: across(rows, [f"{hour:02d}~{hour + 1:02d}" for hour in range(24)]),
    "row of totals": lambda rows: [("time", *IDS), *wide(rows), ("Total", *[7000] * 6)],
    "six digits": lambda rows: [
        ("site", "Datum", "Stunde", "Anzahl"),
        *((s, f"{t:%y%m%d}", t.hour + 1, n) for s, t, n in rows),
    ],
}
QUARTERLY = {
    "numbered steps": lambda rows: across(rows, [f"V{at:02d}" for at in range(96)]),
    "spans": lambda rows: across(rows, [f"{hhmm(at)}-{hhmm(at + 1)}" for at in range(96)]),
    "last minute": lambda rows: [HEADER, *((s, t + 14 * MINUTE, n) for s, t, n in rows)],
    "dots": lambda rows: [
        ("site", "date", "time", "count"),
        *((s, t.date(), f"{t:%H.%M}", n) for s, t, n in rows),
    ],
}
FROM_FOUR = {
    "hours to 27": lambda rows: [
        ("site", "date", "hour", "count"),
        *((s, (t - 4 * HOUR).date(), (t.hour - 4) % 24 + 4, n) for s, t, n in rows),
    ],
    "past midnight": lambda rows: across(rows, [f"{hour % 24}:00" for hour in range(4, 28)]),
    "named end": lambda rows: [("site", "hour_ending", "count"), *((s, t + HOUR, n) for s, t, n in rows)],
}


@pytest.mark.parametrize("name", HOURLY | QUARTERLY | FROM_FOUR)
def test_counts_as_published(workspace, name):
    rows = counts(15 if name in QUARTERLY else 60)
    if name in FROM_FOUR:
        rows = [row for row in rows if 0 <= (row[1] - START - 4 * HOUR).days < 14]
    expected = of_counts(workspace, rows)[0]
    workspace.write("form.csv", (HOURLY | QUARTERLY | FROM_FOUR)[name](rows))
    assert_same(guessed(workspace, "form.csv", "sites.csv")[0], expected)


def test_counts_have_no_fractions(workspace):
    rows = [(s, t, 30 * n) for s, t, n in counts()]
    expected = of_counts(workspace, rows)[0]
    assert_same(of_counts(workspace, [(s, t, f"{n:,}") for s, t, n in rows])[0], expected)


def test_rows_of_one_are_parts_and_not_copies(workspace):
    rows = [(s, t, n // 25) for s, t, n in counts() if n >= 25]
    expected = of_counts(workspace, rows)[0]
    assert_same(of_counts(workspace, [(s, t, 1) for s, t, n in rows for _ in range(n)])[0], expected)


def test_each_turnstile_has_its_own_total(workspace):
    expected = running(of_counts(workspace, counts())[0])[:, -1]
    first = totals([(s, t, n // 3) for s, t, n in counts()])
    second = totals([(s, t, n - n // 3) for s, t, n in counts()])
    rows = [*((*row, "a") for row in first), *((*row, "b") for row in second if row[1] != START + 33 * HOUR)]
    workspace.write("data.csv", [(*HEADER, "gate"), *rows])
    assert "events.columns.device" in workspace.fails(2, "smooth")
    found, config, _ = guessed(workspace, "data.csv", "sites.csv")
    assert config["events"]["columns"]["device"] == "gate"
    assert_allclose(running(found)[:, -1], expected, rtol=1e-3)


@pytest.mark.parametrize("shared_hours", [0, 50])
@pytest.mark.parametrize("old", ["old {}", "{}"])
def test_a_renamed_counter_counts_once(workspace, old, shared_hours):
    expected, cut = of_counts(workspace, counts())[0], START + 130 * HOUR
    workspace.write("in/a.csv", [HEADER, *((old.format(s.lower()), t, n) for s, t, n in counts() if t < cut)])
    workspace.write("in/b.csv", [HEADER, *(row for row in counts() if row[1] >= cut - shared_hours * HOUR)])
    workspace.write("ids.csv", [("alias", "site"), *((f"old {one}", one) for one in IDS)])
    sites = {"path": "sites.csv", "aliases": "ids.csv"}
    assert_same(smoothed(workspace, "events", DATA | {"path": "in"}, sites=sites)[0], expected)


@pytest.mark.parametrize("name", ["total radiation (W/m2)", "O3"])
def test_whole_readings_are_not_counts(workspace, name):
    of_counts(workspace, counts())
    workspace.write("form.csv", [("site", "time", name), *counts()])
    assert "curves" in guessed(workspace, "form.csv", "sites.csv")[1]


def test_row_numbers_and_weekdays_are_not_the_values(workspace):
    expected = clean(workspace, readings())
    rows = ((at, s, t, t.weekday(), x) for at, (s, t, x) in enumerate(readings()))
    workspace.write("form.csv", [("row", "site", "time", "wd", "pm25"), *rows])
    assert_same(guessed(workspace, "form.csv", "sites.csv")[0], expected)


def test_days_across_with_codes_and_validity(workspace):
    rows = [row for row in readings(90, 24 * HOUR, datetime(2023, 1, 1)) if row[2] > 15]
    expected, known = clean(workspace, rows), {(s, t.month, t.day): x for s, t, x in rows}
    header = ("site", "year", "month", *(f"{letter}{day:02d}" for day in range(1, 32) for letter in "DV"))

    def cells(site, month):
        values = (known.get((site, month, day)) for day in range(1, 32))
        return [cell for value in values for cell in ((value, "V") if value else (0, "N"))]

    workspace.write(
        "form.csv", [header, *((s, 2023, month, *cells(s, month)) for s in IDS for month in (1, 2, 3))]
    )
    assert_same(guessed(workspace, "form.csv", "sites.csv")[0], expected)


def test_a_copy_that_lost_its_seconds_counts_once(workspace):
    rows = trips()
    workspace.write("in/a.csv", [("site", "time"), *rows[:600]])
    workspace.write("in/b.csv", [("site", "time"), *((s, t.replace(second=0)) for s, t in rows[400:])])
    smoothed(workspace, "events", {"path": "in"})
    assert workspace.diagnostics["smooth"]["rows"]["used"] == len(rows)


def test_older_files_go_by_another_column_of_the_sites(workspace):
    expected, rows = clean(workspace, trips()), trips()
    listed = ((one, f"x{one[::-1]}", *at) for one, at in zip(IDS, POINTS, strict=True))
    workspace.write("list.csv", [("station_id", "legacy_id", "lon", "lat"), *listed])
    workspace.write("a.csv", [("site", "time"), *((f"x{s[::-1]}", t) for s, t in rows[:300])])
    workspace.write("b.csv", [("site", "time"), *rows[300:]])
    assert_same(guessed(workspace, "a.csv", "b.csv", "list.csv")[0], expected)


def test_degrees_minutes_and_hemispheres_in_columns_of_their_own(workspace):
    clean(workspace, readings())
    rows = (
        (one, int(y), f"{y % 1 * 60:.4f}", "N", int(-x), f"{-x % 1 * 60:.4f}", "W")
        for one, (x, y) in zip(IDS, POINTS, strict=True)
    )
    workspace.write("list.csv", [("site", "lat_deg", "lat_min", "ns", "lon_deg", "lon_min", "ew"), *rows])
    sites = guessed(workspace, "clean.csv", "list.csv")[1]["sites"]
    workspace.configure(sites=None)
    workspace.configure(sites=sites, targets="sites.csv", krige={"method": "idw"})
    workspace.run("krige")
    assert np.allclose(workspace.curves("predictions"), workspace.curves("smoothed"), atol=1e-3)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("7-8", (7, 1)),
        ("2345-0000", (23.75, 0.25)),
        ("11:00-12:00PM", (11, 1)),
        ("12:00-1:00AM", (0, 1)),
        ("7H-8H", (7, 1)),
        ("40-50", None),
    ],
)
def test_intervals(text, meant):
    assert read_interval(text) == meant


def test_points_within_other_text():
    assert read_point('{"type": "Point", "coordinates": [-87.5, 41.75]}') == (-87.5, 41.75, "xy")
    assert read_point("1 Main St\nChicago\n(41.75, -87.5)") == (41.75, -87.5, "")


def test_a_total_among_the_hours_does_not_make_them_minutes(workspace):
    expected = clean(workspace, readings())
    rows = [(s, t.date(), t.hour, x) for s, t, x in readings()]
    workspace.write("form.csv", [("site", "date", "hour", "value"), *rows, ("Total", "", 4968, 8640)])
    assert_same(guessed(workspace, "form.csv", "sites.csv")[0], expected)


def test_counts_at_a_spreadsheets_times(workspace):
    expected = of_counts(workspace, counts())[0]
    rows = ((s, (t - datetime(1899, 12, 30)) / (24 * HOUR), n) for s, t, n in counts())
    workspace.write("form.csv", [HEADER, *rows])
    assert_same(guessed(workspace, "form.csv", "sites.csv")[0], expected)


def test_aliases_with_remarks_and_blank_rows(workspace):
    expected = clean(workspace, trips())
    workspace.write("form.csv", [("site", "time"), *((s.replace("S02", "x"), t) for s, t in trips())])
    workspace.write("ids.csv", [("alias", "site", "remark"), ("x", "S02", "moved"), ("", "", "")])
    assert_same(guessed(workspace, "form.csv", "ids.csv", "sites.csv")[0], expected)


def test_an_hour_beside_many_numbered_sites_is_part_of_the_time(workspace):
    ids = [f"S{number:02d}" for number in range(1, 13)]
    points = [*POINTS, *((x + 0.1, y) for x, y in POINTS)]
    workspace.write(
        "list.csv", [("site", "lon", "lat"), *((one, *at) for one, at in zip(ids, points, strict=True))]
    )
    workspace.write(
        "form.csv", [("Date", "Hour", *ids), *((t.date(), t.hour, *own, *own) for t, *own in wide(counts()))]
    )
    assert guessed(workspace, "form.csv", "list.csv")[1]["events"]["columns"] == {"time": ["Date", "Hour"]}
