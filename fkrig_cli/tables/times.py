"""Columns as times on the local clock, however they are spelt."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.tables.day_order import day_order, is_usual
from fkrig_cli.tables.formats.header import words_of
from fkrig_cli.tables.moment_texts import NONE, SplitMoments, read_parts
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.spellings import DAY_FIRST, MONTH_FIRST, read_date, read_number
from fkrig_cli.tables.time_axis import DAY, ClockTimes
from fkrig_cli.tables.time_parts import WrittenTimes, assembled
from fkrig_cli.tables.values import REFUSALS, distinct, is_present, is_text, plain

QUARTER_HOUR = DAY // 96
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
EPOCH_SECONDS = (3e8, 4.2e9)
"""1979 to 2103. A count since 1970 is in the unit that puts it there."""
UNITS = (1, 1e3, 1e6, 1e9)
COMPACT = {
    f"00000000{between}{'00' * parts}{zone}": f"%Y%m%d{between}{'%H%M%S'[: 2 * parts]}{zone and '%z'}"
    for between in ("", "T", " ")
    for parts in (1, 2, 3)
    for zone in ("", "Z")
} | {"0000000000:00": "%Y%m%d%H:%M"}
SPREADSHEET_DAYS, SPREADSHEET_EPOCH = (20_000, 80_000), 25_569
UTC_WORDS = {"utc", "gmt", "zulu"}
NAMED_FORMATS = ("number", "unix", "spreadsheet")


def on_clock(moments: WrittenTimes, zone: tzinfo | None) -> ClockTimes:
    """Times with an offset move to `zone`. Without a zone, they keep the clock they were written on."""
    times = moments.written
    if zone and (zoned := (moments.offsets != NONE) & (times != NONE)).any():
        times, utc = times.copy(), times[zoned] - moments.offsets[zoned]
        times[zoned] = utc + _offsets_in(zone, utc)
    return times.view("datetime64[us]")


def clock_times(column: Column) -> ClockTimes:
    """What the wall clock showed, to the microsecond, with NaT for what is missing or unreadable."""
    return on_clock(read_moments(column), zone_of(column))


def zone_of(column: Column) -> tzinfo | None:
    name = column.source.reading.timezone
    return ZoneInfo(name) if name else None


def read_moments(column: Column) -> WrittenTimes:
    if not (parts := column.parts):
        return marked(column, _as_written(column))
    if any("%H" in one and not is_usual(one) for one in column.source.reading.time_format):
        whole = pc.binary_join_element_wise(*(plain(part).cast(pa.string()) for part in parts), " ")
        return marked(column, _as_written(replace(column, name=str(column.name), values=whole)))
    return marked(column, assembled(column, _as_written))


def is_named_utc(name: str) -> bool:
    return bool(words_of(name) & UTC_WORDS)


def marked(column: Column, moments: WrittenTimes) -> WrittenTimes:
    """Times without a zone get that of `clock`, or UTC if the column's name says so."""
    reading, written = column.source.reading, moments.written
    if not (reading.clock or is_named_utc(column.name)) or not moments.dated:
        return moments
    bare = (moments.offsets == NONE) & (written != NONE)
    if not reading.clock:
        if not np.any(written[bare] % DAY):
            return moments
        if reading.timezone:
            column.source.note(
                f"the times in '{column.name}' are taken to be in UTC, as that name says; "
                f"{reading.section}.clock can say otherwise"
            )
    offsets, clock = np.array(moments.offsets), _clock_named(reading.clock or "UTC")
    offsets[bare] = _offsets_in(clock, written[bare], of_wall_times=True)
    return replace(moments, offsets=offsets)


def _clock_named(name: str) -> tzinfo:
    is_fixed = re.fullmatch(r"[-+]\d\d:?\d\d", name)
    return (datetime.strptime(name, "%z").tzinfo or UTC) if is_fixed else ZoneInfo(name)


def _as_written(column: Column) -> WrittenTimes:
    values, formats = plain(column), column.source.reading.time_format
    if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type) or pa.types.is_null(values.type):
        return _from_timestamps(values)
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values).cast(pa.string())
    if pa.types.is_decimal(values.type):
        values = pc.replace_substring_regex(values.cast(pa.string()), r"\.0*$", "")
    if not is_text(values):
        raise column.error(0, f"is of type {values.type}, and not a date and time. Check the column's name.")
    unusual = [spelling for spelling in formats if not is_usual(spelling) and spelling not in NAMED_FORMATS]
    if not unusual:
        with suppress(*REFUSALS):
            values[:100].cast(pa.timestamp("us"))  # Arrow is slow to give up on a long column
            return _from_timestamps(values.cast(pa.timestamp("us")))

    (written, offsets), left = np.full((2, len(values)), NONE), is_present(values)
    for read in (*map(_by_format, unusual), _from_text, _from_digits, _from_numbers):
        if not left.any():
            break
        if left.all():
            written, offsets = read(column, values)
        else:
            written[left], offsets[left] = read(column.take(left), values.filter(left))
        left = left & (written == NONE)
    column.reject(
        left,
        f"is not a valid date and time. Correct it, or give its spelling in {column.source.reading.section}"
        '.time_format, such as "%d/%m/%Y %H:%M".',
    )
    return WrittenTimes(written, offsets)


def _from_timestamps(values: pa.Array) -> WrittenTimes:
    """A typed column. One with a zone counts as written on that zone's clock."""
    zone = getattr(values.type, "tz", None)
    counts = values.cast(pa.timestamp("us", zone), safe=False).cast(pa.int64())
    times = np.asarray(counts.fill_null(NONE) if counts.null_count else counts)
    if not zone:
        return WrittenTimes(times, np.broadcast_to(NONE, len(times)))
    offsets = np.where(times == NONE, 0, _offsets_in(_clock_named(zone), np.where(times == NONE, 0, times)))
    return WrittenTimes(times + offsets, offsets)


def _from_text(column: Column, text: pa.Array) -> tuple[Index, Index]:
    """Dates and times of day are few, so each distinct one is read once."""
    parts = read_parts(text)
    readings = [read_date(str(one)) for one in parts.dates]
    by_order = {
        order: np.array([*(one.get(order, NONE) for one in readings), NONE])
        for order in (DAY_FIRST, MONTH_FIRST)
    }
    days, differ = by_order[DAY_FIRST], by_order[DAY_FIRST] != by_order[MONTH_FIRST]
    if differ.any():
        valid = np.maximum(*by_order.values()) != NONE
        days = by_order[_settled_order(column, parts, differ, valid)]
    starts = np.where(days == NONE, NONE, days * DAY).take(parts.date_codes)
    return np.where((starts == NONE) | (parts.times == NONE), NONE, starts + parts.times), parts.offsets


def _settled_order(column: Column, parts: SplitMoments, differ: Mask, valid: Mask) -> str:
    """`differ` and `valid` are by distinct date."""
    if order := day_order(column, parts.dates):
        return order
    column.reject(~valid[parts.date_codes], "is not a valid date. Correct it.")
    raise column.error(
        int(differ[parts.date_codes].argmax()),
        "is ambiguous: no date in the file shows whether the day or the month comes first. "
        f'Set {column.source.reading.section}.time_format to "%d/%m/%Y %H:%M" (day first) '
        'or "%m/%d/%Y %H:%M" (month first).',
    )


def _from_digits(column: Column, text: pa.Array) -> tuple[Index, Index]:
    """Times without separators, such as 20160301T0429, if all the first are such."""
    first = text[:500].to_pylist()
    spelling = COMPACT.get(re.sub(r"\d", "0", first[0]), "")
    if spelling and all(re.match(r"(19[7-9]|20[0-6])\d(0[1-9]|1[0-2])[0-3]\d", one) for one in first):
        return _by_format(spelling)(column, text)
    return np.full(len(text), NONE), np.full(len(text), NONE)


def _from_numbers(_: Column, text: pa.Array) -> tuple[Index, Index]:
    """Seconds, milli-, micro- or nanoseconds since 1970 UTC; or a spreadsheet's days, on the local clock."""
    try:
        values = np.asarray(text.cast(pa.float64()))
    except REFUSALS:
        values = np.array([read_number(one.replace(",", "."), ".") for one in text.to_pylist()], float)
    typical = np.median(values[np.isfinite(values)]) if np.isfinite(values).any() else 0
    for per_second in UNITS:
        if EPOCH_SECONDS[0] < typical / per_second < EPOCH_SECONDS[1]:
            own = [(EPOCH_SECONDS[0] < values / unit) & (values / unit < EPOCH_SECONDS[1]) for unit in UNITS]
            return _whole(values * 1e6 / np.select(own, UNITS, per_second)), np.zeros(len(values), np.int64)
    is_serial = SPREADSHEET_DAYS[0] < typical < SPREADSHEET_DAYS[1]
    seconds = np.round((values - SPREADSHEET_EPOCH) * 86_400) if is_serial else values * np.nan
    return _whole(seconds * 1e6), np.full(len(values), NONE)


def _whole(microseconds: Array) -> Index:
    plausible = np.abs(microseconds) < 6e16
    return np.where(plausible, np.round(np.where(plausible, microseconds, 0)).astype(np.int64), NONE)


def _by_format(spelling: str) -> Callable[[Column, pa.Array], tuple[Index, Index]]:
    """A reader that uses Python's `strptime`. Arrow's would take 30 February for 1 March."""

    spellings = list(_variants(spelling))

    def one(text: object) -> tuple[int, int]:
        for variant, later, offset in spellings:
            with suppress(ValueError, OverflowError, re.error):
                moment = datetime.strptime(str(text), variant)
                own = moment.utcoffset()
                written = (moment.replace(tzinfo=UTC) - EPOCH) // MICROSECOND
                return written + later, offset if own is None else own // MICROSECOND
        return NONE, NONE

    def read(_: Column, text: pa.Array) -> tuple[Index, Index]:
        codes, found = distinct(text)
        written, offsets = np.array(list(map(one, found)))[codes].T
        return written, offsets

    return read


def _variants(spelling: str) -> Iterator[tuple[str, int, int]]:
    """Formats to try, each with the time to add and the offset that it implies.

    `strptime` knows no hour 24, reads no offset from `UTC`, and lets `%Z` match the machine's own zone.
    """
    for own in (
        [spelling.replace("%Z", word) for word in ("UTC", "GMT", "Z")] if "%Z" in spelling else [spelling]
    ):
        offset = 0 if re.search(r"(?<!%)Z|UTC|GMT", own) else NONE
        yield own, 0, offset
        if "%H" in own:
            yield own.replace("%H", "24"), DAY, offset


def _offsets_in(zone: tzinfo, times: Index, *, of_wall_times: bool = False) -> Index:
    """The zone's offset at each instant, or at the first passing of each time on its own clock.

    Clocks change on a quarter hour, so each of those is asked once.
    """
    codes, quarters = distinct(pa.array(np.clip(times, -5e16, 2e17).astype(np.int64) // QUARTER_HOUR))
    instants = (EPOCH + timedelta(minutes=15) * quarter for quarter in np.array(quarters).tolist())
    local = (one.replace(tzinfo=zone) if of_wall_times else one.astimezone(zone) for one in instants)
    return np.array([(one.utcoffset() or timedelta()) // MICROSECOND for one in local], np.int64)[codes]
