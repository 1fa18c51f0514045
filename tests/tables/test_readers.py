"""The table and time readers: properties, and the cases that must be refused."""

import gzip
import io
import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fkrig_cli.errors import DataError
from fkrig_cli.tables.formats import blocks
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import open_sources
from fkrig_cli.tables.times import clock_times
from fkrig_cli.tables.values import numbers, texts
from tests.forms import TIME_SPELLINGS, ZONE, as_text, saved

MOMENTS = st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)).map(lambda t: t.replace(microsecond=0))
PROOF = datetime(2020, 1, 25, 12)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Convert the column `v` of some files' content. Returns the values, their rows and the account."""
    folder = tmp_path_factory.mktemp("files")

    def read(convert, *contents, **settings):
        files = [saved(folder / str(number), content) for number, content in enumerate(contents)]
        values, rows, account = [], [], Account()
        for source in open_sources(files, Reading("events", **settings), ["k", "v"], account.notes):
            for batch in select(source, {name: source.require("key", name) for name in "kv"}, account):
                values.extend(convert(batch["v"]))
                rows.extend(batch["v"].rows)
        read.rows, read.account = rows, account
        return values

    return read


def column(*values, **dialect):
    return as_text([("k", "v"), *(("a", value) for value in values)], **dialect)


@given(
    st.lists(
        st.text(st.sampled_from('ab01é€ ,;|"\n\t'), min_size=1)
        .filter(lambda one: one.count("\n") < 2)
        .map(lambda one: f"x{one}y"),
        min_size=1,
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["", "A title\n", "One, two; three\n\n"]),
)
def test_text_comes_back_as_typed(read, ids, delimiter, line_end, encoding, title):
    content = (title + column(*ids, delimiter=delimiter, lineterminator=line_end)).encode(encoding)
    assert read(texts, content) == ids
    assert read.rows[0] == 2 + title.count("\n")


@given(st.lists(st.sampled_from(["a,{},x", "a,{}", "a,{},x,,", "", "a,{},x,y"]), min_size=1, max_size=300))
def test_ragged_rows_keep_their_numbers_across_blocks(read, shapes):
    content = "k,v,w\n" + "".join(shape.format(row) + "\n" for row, shape in enumerate(shapes, start=2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_SIZE", 64)
        values = read(numbers, content, unreadable=0.5)
    assert (
        values == read.rows == [row for row, shape in enumerate(shapes, 2) if shape not in ("", "a,{},x,y")]
    )
    assert read.account.read == len(shapes)
    assert read.account.dropped["unreadable"] == shapes.count("a,{},x,y")


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_numbers_in_any_notation(read, cents, marks):
    spelt = [f"{one / 100:,.2f}".translate(str.maketrans(".,", marks)) for one in cents]
    assert_allclose(read(numbers, column(*spelt)), np.array(cents) / 100)


@given(st.lists(MOMENTS, max_size=20), st.sampled_from(list(TIME_SPELLINGS.values())))
def test_times_in_any_spelling(read, moments, spelling):
    zone = ZoneInfo(ZONE)
    existing = [
        one.replace(tzinfo=zone).astimezone(UTC).astimezone(zone).replace(tzinfo=None) for one in moments
    ]
    found = read(clock_times, column(*map(spelling, [*existing, PROOF])), timezone=ZONE)
    assert_array_equal(found, np.array([*existing, PROOF], "datetime64[us]"))


@given(MOMENTS, st.sampled_from(["Asia/Kathmandu", "Australia/Lord_Howe", "America/St_Johns", "Europe/Oslo"]))
def test_zones_agree_with_the_standard_library(read, moment, zone):
    expected = moment.replace(tzinfo=UTC).astimezone(ZoneInfo(zone)).replace(tzinfo=None)
    assert read(clock_times, column(f"{moment}Z"), timezone=zone) == [np.datetime64(expected)]


@pytest.mark.parametrize(
    ("spelt", "settings", "expected"),
    [
        ("1/1/2016 12:05 AM", {}, "2016-01-01T00:05"),
        ("1/1/2016 12:05 p.m.", {}, "2016-01-01T12:05"),
        ("March 3rd, 2016 5 PM", {}, "2016-03-03T17:00"),
        ("2016-03-31 24:00", {}, "2016-04-01T00:00"),
        ("2016-03-31 10:00+05:30", {}, "2016-03-31T10:00"),
        ("10/01/2016 00:04:30", {"time_format": ["%d/%m/%Y %H:%M"]}, "2016-01-10T00:04:30"),
        ("2016011004", {}, "2016-01-10T04:00"),
        ("20160110T000400Z", {"timezone": "Europe/Oslo"}, "2016-01-10T01:04"),
        ("10012016 0004", {"time_format": ["%d%m%Y %H%M"]}, "2016-01-10T00:04"),
        ("16/03/04 08:00", {"time_format": ["%y/%m/%d %H:%M"]}, "2016-03-04T08:00"),
    ],
)
def test_particular_spellings(read, spelt, settings, expected):
    assert read(clock_times, column(spelt), **settings) == [np.datetime64(expected)]


@pytest.mark.parametrize(
    ("values", "settings", "expected"),
    [
        (["10/01/2016 00:04"], {}, "row 2.*ambiguous.*events.time_format"),
        (["10/01/2016 00:04"], {"time_format": ["%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M"]}, "ambiguous"),
        (["2/3/2016 8:00", "2/30/2016 8:00"], {}, "row 3.*not a valid date"),
        (["2/30/2016 8:00"], {"time_format": ["%m/%d/%Y %H:%M"]}, "not a valid date"),
        (["2/13/2016 8:00", "13/2/2016 8:00"], {}, "row 3.*not a valid date"),
        (["2016-02-03 13:00 PM"], {}, "not a valid date"),
        (["2016-02-03 08:00 CST"], {}, "not a valid date"),
        (["16-03-04 08:00"], {}, "not a valid date"),
        ([f"16/03/{day} 08:00" for day in (10, 11, 12, 13)], {}, "may start with the year"),
    ],
)
def test_times_that_are_refused(read, values, settings, expected):
    with pytest.raises(DataError, match=expected):
        read(clock_times, column(*values), **settings)


def test_each_file_proves_its_own_order_or_takes_the_one_that_all_others_prove(read):
    unproved, day_first, month_first = column("3/4/2016"), column("25/4/2016"), column("4/25/2016")
    assert read(clock_times, unproved, day_first)[0] == np.datetime64("2016-04-03")
    assert len(set(read(clock_times, day_first, month_first))) == 1
    with pytest.raises(DataError, match="ambiguous"):
        read(clock_times, unproved, day_first, month_first)
    with pytest.raises(DataError, match="ambiguous"):
        read(clock_times, column("1/4/2016", "2/4/2016", "3/4/2016"), month_first)


def test_a_late_proof_holds_for_the_first_batch(read, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 64)
    assert read(clock_times, column(*["3/4/2016"] * 50, "25/4/2016"))[0] == np.datetime64("2016-04-03")


def test_a_comma_before_three_digits_needs_evidence(read):
    with pytest.raises(DataError, match=r"'1,234' may be a fraction.*events\.decimal"):
        read(numbers, column("1,234", "7"))
    with pytest.raises(DataError, match="may be a fraction"):
        read(numbers, "k;v;w\na;1.234;0,5\n")
    for grouped in ("1,008", "1.008"):
        with pytest.raises(DataError, match="may be a fraction"):
            read(numbers, column("987", grouped, delimiter=";"))
    assert read(numbers, column("1,234", "7"), decimal=",") == [1.234, 7]
    assert read(numbers, column("1,234", "7.5")) == [1234, 7.5]
    assert read(numbers, column("1,234", delimiter=";")) == [1.234]
    assert read(numbers, column("1.234", delimiter=";")) == [1.234]


def test_a_code_page_is_named_when_guessed(read):
    content = column("Łódź").encode("cp1250")
    assert read(texts, content, encoding="cp1250") == ["Łódź"]
    assert not read.account.all_notes
    read(texts, content)
    assert "events.encoding" in read.account.all_notes[0]


@pytest.mark.parametrize("size", [4, 1000])
def test_a_quote_may_span_lines_but_not_rows(read, monkeypatch, size):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", size)
    assert read(numbers, 'k,v,w\na,1,"two\nlines"\na,2,x\n') == [1, 2]
    assert read.rows == [2, 3]
    stray = 'k,v,w\na,1,"oops\na,2,x\na,3,"x"\n'
    with pytest.raises(DataError, match=r"row 2.*opens a quote.*events\.quotes"):
        read(numbers, stray)
    assert read(numbers, stray, quotes=False) == [1, 2, 3]


def test_a_table_is_read_once_however_it_is_packed(read):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", column(1, 2))
        archive.writestr("b.txt.gz", gzip.compress(column(3).encode()))
        archive.writestr("notes.txt", "Nothing here")
    assert read(numbers, column(1, 2), gzip.compress(column(1, 2).encode()), packed.getvalue()) == [1, 2, 3]
    assert len(read.account.notes) == 3
    assert read(numbers, packed.getvalue(), member=["b*"]) == [3]


def test_a_missing_code_in_single_precision(read):
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table({"k": [1, 2], "v": pa.array([-99.9, 2], pa.float32())}), sink)
    assert_array_equal(read(numbers, sink.getvalue().to_pybytes(), missing=["-99.9"]), [np.nan, 2])


def test_an_integer_column_gives_the_ids_of_a_csv(read):
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table({"k": [1, 2], "v": [7, 2**60 + 1]}), sink)
    assert read(texts, sink.getvalue().to_pybytes(), column("007", "NA")) == [
        "7",
        str(2**60 + 1),
        "007",
        "NA",
    ]


@pytest.mark.parametrize(
    "content",
    [b"PAR1 cut short", gzip.compress(column(1).encode(), mtime=0)[:-9], b"PK\3\4 cut", bytes(range(256))],
)
def test_a_damaged_file_is_a_data_error(read, content):
    with pytest.raises(DataError, match=r"cannot be read|is not text"):
        read(texts, content)


def test_an_archive_that_expands_without_measure_is_refused(read, tmp_path):
    content = b"k,v\n" + (b"a," + b"1" * 1000 + b"\n") * 70_000
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    for packed in ((tmp_path / "a.zip").read_bytes(), gzip.compress(content)):
        with pytest.raises(DataError, match="expands to over 200 times"):
            read(lambda _: [], packed)
