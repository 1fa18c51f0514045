"""Files that overlap, lie in archives or in a table with a log, or have odd names and cells."""

import io
import json
import os
import uuid
import zipfile
from datetime import timedelta
from decimal import Decimal

import holidays
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from fkrig_cli.inputs.events import overlaps, stored_overlaps
from tests.inputs.published import IDS, POINTS, START, assert_same, clean, guessed, readings, smoothed, trips
from tests.support import invoke

HEADER, FOLDER = ("site", "time"), {"path": "in"}
TRIPS = trips()


def write_parts(workspace, parts, header=HEADER):
    for number, rows in enumerate(parts):
        workspace.write(f"in/{number}.csv", [header, *rows])


def floored(rows, minutes):
    return [(site, time - (time - START) % timedelta(minutes=minutes)) for site, time in rows]


SPLITS = {
    "downloads that overlap": lambda rows: [rows[:400], rows[350:700], rows[650:]],
    "a whole and its random parts": lambda rows: [rows[::2], rows, rows[1::2]],
    "one site again": lambda rows: [rows, [row for row in rows if row[0] == "S02"]],
    "growing downloads": lambda rows: [rows[:300], rows[:600], rows[::-1]],
    "no overlap, by chance": lambda rows: [rows[::3], rows[1::3], rows[2::3]],
    "no overlap, a small part": lambda rows: [[row for at, row in enumerate(rows) if at % 20], rows[::20]],
}


@pytest.mark.parametrize("minutes", [1 / 60, 1])
@pytest.mark.parametrize("name", SPLITS)
def test_shared_rows_count_once_and_coincidences_twice(workspace, name, minutes):
    rows = floored(sorted(TRIPS + TRIPS[::10], key=lambda row: row[1]), minutes)
    expected = clean(workspace, rows)
    write_parts(workspace, SPLITS[name](rows))
    found, warnings = smoothed(workspace, "events", FOLDER)
    assert_same(found, expected)
    assert ("files overlap" in warnings) != name.startswith("no overlap")


@pytest.mark.parametrize("name", ["growing downloads", "no overlap, by chance", "no overlap, a small part"])
def test_hourly_stamps_of_a_busy_network(workspace, name):
    rows = floored(trips(9000), 60)
    parts = [rows[:3000], rows] if name == "growing downloads" else SPLITS[name](rows)
    write_parts(workspace, parts)
    smoothed(workspace, "events", FOLDER)
    assert workspace.diagnostics["smooth"]["rows"]["used"] == len(rows)


@pytest.mark.parametrize("overlapping", [True, False])
def test_large_files_are_compared_only_if_a_sample_calls_for_it(workspace, monkeypatch, overlapping):
    monkeypatch.setattr(stored_overlaps, "ALWAYS_COMPARED", 0)
    rows = trips(40_000, 30)
    write_parts(workspace, [rows if overlapping else rows[1::2], rows[::2]])
    smoothed(workspace, "events", FOLDER)
    assert workspace.diagnostics["smooth"]["rows"]["used"] == len(rows)
    assert any(workspace.folder.glob(".fkrig/entries/*/rows.npz")) == overlapping


def test_an_id_finds_revised_rows_unless_it_only_numbers_each_file(workspace):
    expected, rows = clean(workspace, TRIPS), [(*row, at) for at, row in enumerate(TRIPS)]
    revised = [(site, time + timedelta(seconds=1), at) for site, time, at in rows[400:500]]
    write_parts(workspace, [rows[:500], revised + rows[500:]], (*HEADER, "ride_id"))
    assert_same(guessed(workspace, "in", "sites.csv")[0], expected)
    write_parts(
        workspace,
        [[(*row, at) for at, row in enumerate(own)] for own in (TRIPS[::3], TRIPS[1::3] + TRIPS[2::3])][::-1],
        (*HEADER, "ride_id"),
    )
    assert_same(guessed(workspace, "in", "sites.csv")[0], expected)


def test_a_new_file_that_overlaps_leaves_the_others_unread(workspace, monkeypatch):
    expected = clean(workspace, TRIPS)
    write_parts(workspace, [TRIPS[:300], TRIPS[250:600]])
    smoothed(workspace, "events", FOLDER)
    workspace.invoke("clean")
    workspace.write("in/2.csv", [HEADER, *TRIPS[550:]])
    opened, read = [], overlaps.EventRows.read
    monkeypatch.setattr(
        overlaps.EventRows,
        "read",
        lambda source, keys: opened.append(source.member.name) or read(source, keys),
    )
    assert_same(smoothed(workspace, "events", FOLDER)[0], expected)
    assert opened == ["2.csv"]
    smoothed(workspace, "events", FOLDER | {"overlaps": "add"})
    assert workspace.diagnostics["smooth"]["rows"]["used"] == 1000


def test_flows_counts_shared_rows_once(workspace):
    rng = np.random.default_rng(0)
    rows = [(*row, *rng.normal(size=2)) for row in trips(900, 30)]
    write_parts(workspace, [rows[:600], rows[300:]], (*HEADER, "x", "y"))
    fixed = {"mean_penalty": 1e-4, "component_penalty": 1e-4}
    workspace.configure(events=FOLDER, flows={"components": 1, "time": fixed, "space": fixed | {"size": 9}})
    workspace.run("flows")
    assert workspace.diagnostics["flows"]["rows"]["dropped"]["in another file too"] == 300


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, own in files.items():
            archive.writestr(name, own)
    return content.getvalue()


def as_text(rows):
    return "".join(f"{site},{time}\n" for site, time in [HEADER, *rows])


def test_archives_in_an_archive_and_what_is_skipped(workspace):
    expected = clean(workspace, TRIPS)
    inner = zipped({"b.csv": as_text(TRIPS[300:600]), "__MACOSX/._b.csv": "", "old.xls": ""})
    (workspace.folder / "in").mkdir()
    (workspace.folder / "in/year.zip").write_bytes(zipped({"a.csv": as_text(TRIPS[:300]), "q/b.zip": inner}))
    (workspace.folder / "in/c.csv.zst").write_bytes(
        pa.compress(as_text(TRIPS[600:]).encode(), "zstd", asbytes=True)
    )
    for name in ("_temporary/0/d.csv", ".e.csv", "f.csv.part", "README.md"):
        workspace.write(f"in/{name}", [HEADER, *floored(TRIPS[:50], 7)])
    for path in ("in/**/*", "in/*", "in"):
        found, warnings = smoothed(workspace, "events", {"path": path})
        assert_same(found, expected)
        assert "old.xls" in warnings and ".part" not in warnings
    (workspace.folder / "in/more.feather").touch()
    assert "more.feather" in smoothed(workspace, "events", FOLDER)[1]


@pytest.mark.parametrize("kind", ["deep", "large"])
def test_a_nested_archive_past_a_limit_is_refused(workspace, kind):
    clean(workspace, TRIPS)
    content = zipped({"a.csv": "0" * (70 << 20 if kind == "large" else 1)})
    for _ in range(1 if kind == "large" else 3):
        content = zipped({"inner.zip": content})
    (workspace.folder / "in.zip").write_bytes(content)
    assert "the limit" in workspace.fails(3, "smooth", "--set", "events.path=in.zip")


def test_a_delta_table_is_read_by_its_log_and_other_logs_are_refused(workspace):
    expected = clean(workspace, TRIPS)
    (log := workspace.folder / "in/_delta_log").mkdir(parents=True)
    for number, rows in enumerate([floored(TRIPS, 7), TRIPS]):
        table = pa.table(list(zip(*rows, strict=True)), names=HEADER)
        pyarrow.parquet.write_table(table, workspace.folder / f"in/part {number}.parquet")
        actions = [
            {"add": {"path": f"part%20{number}.parquet"}},
            *[{"remove": {"path": "part%200.parquet"}}][:number],
        ]
        (log / f"{number:020d}.json").write_text("\n".join(map(json.dumps, actions)))
    for path in ("in", "in/*.parquet"):
        assert_same(smoothed(workspace, "events", {"path": path})[0], expected)
    (log / f"{0:020d}.json").unlink()
    assert "is a Delta table" in workspace.fails(3, "smooth")
    log.rename(workspace.folder / "in/.hoodie")
    assert "is a Hudi table" in workspace.fails(3, "smooth")


def test_parquet_with_uuids_decimals_and_unused_categories(workspace):
    ids = {site: uuid.UUID(int=at) for at, site in enumerate(IDS)}
    expected = clean(workspace, TRIPS)
    workspace.write(
        "sites.csv", [("site", "lon", "lat"), *((ids[s], *p) for s, p in zip(IDS, POINTS, strict=True))]
    )
    seconds = [Decimal(int(np.datetime64(time, "s").astype(int))) for _, time in TRIPS]
    columns = {"site": pa.array([ids[site].bytes for site, _ in TRIPS], pa.binary(16)), "time": seconds}
    pyarrow.parquet.write_table(pa.table(columns), workspace.folder / "a.parquet")
    assert_same(smoothed(workspace, "events", {"path": "a.parquet"})[0], expected)
    table = pa.table(
        list(zip(*((str(ids[s]), t, x) for s, t, x in readings()), strict=True)), names=["site", "t", "value"]
    )
    kinds = pa.DictionaryArray.from_arrays([1] * len(table), ["pm10", "no2"])
    pyarrow.parquet.write_table(table.append_column("variable", kinds), workspace.folder / "b.parquet")
    assert "variable" not in smoothed(workspace, "curves", {"path": "b.parquet"})[0]


def test_valid_csv_with_a_long_field_an_address_and_a_column_called_par1(workspace):
    expected = clean(workspace, readings())
    notes = ["Depot\n12 Main St, Chicago, IL, 60601\nUSA", "x" * 200_000, *"abcd"]
    workspace.write(
        "sites.csv",
        [("site", "lon", "lat", "note"), *((s, *p, n) for s, p, n in zip(IDS, POINTS, notes, strict=True))],
    )
    workspace.write("data.csv", [("PAR1", "site", "t"), *((x, s, t) for s, t, x in readings())])
    assert_same(
        smoothed(workspace, "curves", {"path": "data.csv", "columns": {"value": "PAR1"}})[0], expected
    )


def test_a_workbook_with_hour_24_and_a_formula_without_a_result(workspace):
    rows = [(site, (t - START).seconds // 3600 + 1, x) for site, t, x in readings(24)]
    expected, book = clean(workspace, rows), openpyxl.Workbook()
    for row in [
        ("site", "t", "value", "note"),
        *((site, timedelta(hours=t), x, "=1+1") for site, t, x in rows),
    ]:
        book.active.append(row)
    book.save(workspace.folder / "data.xlsx")
    assert_same(smoothed(workspace, "curves", {"path": "data.xlsx"})[0], expected)
    book.active["C5"] = "=C4"
    book.save(workspace.folder / "data.xlsx")
    assert "cell C5: its formula was never calculated" in workspace.fails(3, "smooth")


@pytest.mark.parametrize("name", ["my\u00a0data.csv", os.fsdecode(b"m\xfcnchen.csv")])
def test_odd_names_of_files_columns_and_variables(workspace, name):
    expected = clean(workspace, readings())
    try:
        workspace.write(
            f"in/{name}",
            [("site", "t", "Wert\u009f", "variable"), *((*row, "0000-00-00") for row in readings())],
        )
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    assert_same(guessed(workspace, "in", "sites.csv")[0], expected)


@pytest.mark.parametrize("code", ["DE-Augsburg", "gb-eng", "bank"])
def test_codes_of_holidays(city, code):
    if code == "DE-Augsburg" and "Augsburg" not in holidays.DE.subdivisions:
        pytest.skip("this edition of the holidays does not know Augsburg")
    result = city.invoke("smooth", "--set", f"events.replicates.holidays={code}")
    assert result.exit_code == (2 if code == "bank" else 0)


def test_init_blames_the_file_at_fault_and_names_what_it_leaves(workspace):
    clean(workspace, readings())
    workspace.write("stations.csv", [("site", "place"), *((site, "somewhere") for site in IDS)])
    workspace.write("targets.csv", [("site", "lon", "lat"), ("a", -87.65, 41.85)])
    files = [workspace.folder / name for name in ("clean.csv", "stations.csv", "targets.csv")]
    assert (
        "stations.csv: lists the sites, but"
        in invoke("init", *files, "--out", workspace.folder / "a.yaml").stderr
    )
    workspace.write(
        "data.csv",
        [("site", "start", "end", "no2", "wind"), *((s, t, t, x, 2 * x) for s, t, x in readings())],
    )
    _, config, said = guessed(workspace, "data.csv", "sites.csv", "stations.csv")
    assert config["curves"]["columns"] == {"site": "site", "t": "start", "value": "no2"}
    assert "unused columns: end, wind" in said and "stations.csv: it has the sites" in said
