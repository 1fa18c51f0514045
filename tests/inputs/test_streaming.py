"""Event files are read in spans, and each file only once."""

import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.smoothing.events import HOUR, EventSmoother
from fkrig_cli.methods.smoothing.tally import EventTally
from fkrig_cli.tables import source
from fkrig_cli.tables.formats import containers, parquet, text
from fkrig_cli.tables.moment_texts import NONE, read_parts, split_moments
from fkrig_cli.tables.spellings import read_clock
from tests.support import split_by_day


@pytest.fixture
def small_spans(monkeypatch):
    monkeypatch.setattr(source, "SMALL", 0)
    monkeypatch.setattr(text, "SPAN_BYTES", 9000)
    monkeypatch.setattr(parquet, "SPAN_ROWS", 700)


@pytest.fixture
def opened(monkeypatch):
    """The names of the event files whose content is looked at."""
    names, original = set(), containers.Member.open

    def spy(member):
        names.update([member.name] * (member.path.parent.name == "days"))
        return original(member)

    monkeypatch.setattr(containers.Member, "open", spy)
    return names


def smoothed(city, *arguments):
    city.run("smooth", *arguments)
    return city.curves("smoothed")


def test_spans_order_and_workers_change_nothing(city, request):
    whole = smoothed(city)
    table = pyarrow.csv.read_csv(city.folder / "events.csv")
    shuffled = table.take(np.random.default_rng(0).permutation(len(table)))
    pyarrow.parquet.write_table(shuffled, city.folder / "events.parquet", row_group_size=300)
    request.getfixturevalue("small_spans")
    for path in ("events.csv", "events.parquet"):
        one, three = (
            smoothed(city, "--force", "--set", f"events.path={path}", "-j", jobs) for jobs in (1, 3)
        )
        assert_array_equal(one, three)
        assert_allclose(one, whole, atol=1e-11)
        assert city.diagnostics["smooth"]["rows"]["used"] == len(table)


def test_events_in_no_order_equal_the_design_matrix():
    rng, smoother = np.random.default_rng(0), EventSmoother(BSplineBasis(0, 24, 51))
    sites, days, times = (
        rng.integers(100, size=30_000),
        rng.integers(200, size=30_000),
        rng.integers(24 * HOUR, size=30_000),
    )
    tally = EventTally(smoother)
    for part in np.split(np.arange(30_000), 2):
        tally.add(list(map(str, range(100))), sites[part], days[part], times[part])
    found, expected = tally.finished(), np.zeros((100, 200, 51))
    np.add.at(expected, (sites, days), smoother.basis.design(times / HOUR))
    assert found.sums[:, :-1].sum() == pytest.approx(30_000)
    assert_allclose(smoother.coefficients(found.sums), expected[found.sites, found.days], atol=1e-11)


def test_a_bad_row_in_a_late_span_has_its_number(city, small_spans):
    rows = city.rows("events.csv")
    rows[2500][1] = "soon"
    city.write("events.csv", rows)
    assert "row 2501, column 'time'" in city.fails(3, "smooth")
    assert "row 2501" in " ".join(city.run("smooth", "--set", "events.unreadable=0.01").warnings)


def test_a_span_may_end_within_quotes(city, small_spans):
    whole, rows = smoothed(city), city.rows("events.csv")
    city.write("events.csv", [(*rows[0], "note"), *((*row, "a long first line\nx") for row in rows[1:])])
    assert_allclose(smoothed(city), whole, atol=1e-11)


MOMENTS = st.from_regex(
    r"\A[0-9]{1,4}[/.-][0-9]{1,2}[/.-][0-9]{2,4}"
    r"[ T][0-3]?[0-9]:[0-6][0-9](:[0-6][0-9](\.[0-9]{1,7})?)?( ?[aP][mM]|Z)?\Z"
)


@given(
    st.lists(st.one_of(MOMENTS, st.sampled_from(["", "é 1:00", "3 May 2016 4 pm"])), min_size=1, max_size=40)
)
def test_times_read_from_bytes_equal_those_read_by_pattern(texts):
    column = pa.array(["skipped", *texts])[1:]
    parts, (dates, clocks) = read_parts(column), (part.to_pylist() for part in split_moments(column))
    assert [parts.dates[code] for code in parts.date_codes] == dates
    assert parts.times.tolist() == [(read_clock(clock) or [NONE])[0] for clock in clocks]


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%m/%d/%Y %H:%M:%S"])
def test_a_new_file_is_the_only_one_read(city, opened, spelling):
    *_, last = split_by_day(city, spelling)
    last.rename(city.folder / "aside")
    city.run("smooth")
    (city.folder / "aside").rename(last)
    opened.clear()
    assert "read 1 of 10 event files" in city.invoke("smooth").stderr
    assert opened == {last.name}
    added, diagnostics = city.curves("smoothed"), city.diagnostics
    assert_array_equal(smoothed(city, "--force"), added)
    assert (len(opened), city.diagnostics) == (10, diagnostics)


def test_other_days_or_sites_read_no_file_even_after_cleaning(city, opened):
    split_by_day(city)
    city.run("smooth")
    city.configure(events={"replicates": {"weekdays": "mon-fri", "holidays": "US", "to": "2024-07-16"}})
    city.write("sites.csv", city.rows("sites.csv")[:-1])
    city.run("clean")
    opened.clear()
    chosen = smoothed(city)
    assert not opened
    assert_array_equal(smoothed(city, "--force"), chosen)
    assert not np.allclose(smoothed(city, "--set", "events.replicates.day_start=4"), chosen)


def test_an_edit_that_keeps_size_and_time_is_noticed(city, opened):
    first, *_ = split_by_day(city)
    before, status = smoothed(city), first.stat()
    first.write_bytes(first.read_bytes().replace(b"\n2,", b"\n3,"))
    os.utime(first, ns=(status.st_atime_ns, status.st_mtime_ns))
    opened.clear()
    assert smoothed(city)[1].sum() < before[1].sum()
    assert opened == {first.name}


def test_a_note_names_the_file_as_it_is_now_called(city):
    folder = split_by_day(city)[0].parent
    for name in ("a.csv", "b.csv"):
        (folder / "a.csv").unlink(missing_ok=True)
        (folder / name).write_text("")
        run = city.run("smooth", "--set", f"events.replicates.exclude=200{name < 'b':d}-01-01")
        assert any(warning.startswith(f"{name} is empty") for warning in run.warnings)


def test_damaged_sums_are_read_again(city, opened):
    split_by_day(city)
    before = smoothed(city)
    next(city.folder.glob(".fkrig/entries/sums-*/*.sums.npy")).write_bytes(b"lost")
    opened.clear()
    assert "are damaged" in city.invoke("smooth", "--set", "events.replicates.to=2024-07-17").stderr
    assert len(opened) == 1
    assert_array_equal(city.curves("smoothed"), before)


def test_a_borrowed_order_of_dates_ends_with_the_files_that_lent_it(city):
    files = split_by_day(city, "%m/%d/%Y %H:%M:%S")
    city.run("smooth")
    for file in files[5:]:
        file.unlink()
    assert "is ambiguous" in city.fails(3, "smooth")


def test_a_run_with_nothing_to_do_loads_no_heavy_library(weather):
    weather.run()
    command = [sys.executable, "-X", "importtime", "-m", "fkrig_cli", "run", weather.config]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "cached" in imported
    assert not [name for name in ("numpy", "scipy", "matplotlib", "pydantic") if name in imported]
