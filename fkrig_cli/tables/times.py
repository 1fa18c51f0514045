"""Columns as times on the local clock, however they are spelt."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.tables.day_order import day_order, is_usual
from fkrig_cli.tables.moment_texts import NONE, SplitMoments, read_parts
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.spellings import DAY_FIRST, MONTH_FIRST, read_date, read_number
from fkrig_cli.tables.values import REFUSALS, distinct, is_present, is_text, plain

ClockTimes = NDArray[Any]
"""An array of `datetime64`."""

DAY = 86_400_000_000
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
}
SPREADSHEET_DAYS, SPREADSHEET_EPOCH = (20_000, 80_000), 25_569


@dataclass(frozen=True, eq=False)
class WrittenTimes:
    """Microseconds since 1970 on the clock that each time was written on, and its offset from UTC."""

    written: Index
    offsets: Index

    def on_clock(self, zone: tzinfo | None) -> ClockTimes:
        """Times with an offset move to `zone`. Without a zone, they keep the clock they were written on."""
        times = self.written
        if zone and (zoned := (self.offsets != NONE) & (times != NONE)).any():
            times, utc = times.copy(), times[zoned] - self.offsets[zoned]
            times[zoned] = utc + _offsets_in(zone, utc)
        return times.view("datetime64[us]")


def clock_times(column: Column) -> ClockTimes:
    """What the wall clock showed, to the microsecond, with NaT for what is missing or unreadable."""
    return read_moments(column).on_clock(zone_of(column))


def zone_of(column: Column) -> tzinfo | None:
    name = column.source.reading.timezone
    return ZoneInfo(name) if name else None


def read_moments(column: Column) -> WrittenTimes:
    values, formats = plain(column), column.source.reading.time_format
    if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type) or pa.types.is_null(values.type):
        return _from_timestamps(values)
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values).cast(pa.string())
    if not is_text(values):
        raise column.error(0, f"is of type {values.type}, and not a date and time. Check the column's name.")
    unusual = [spelling for spelling in formats if not is_usual(spelling)]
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
    fixed = re.fullmatch(r"[-+]\d\d:?\d\d", zone)
    clock = datetime.strptime(zone, "%z").tzinfo if fixed else ZoneInfo(zone)
    offsets = np.where(times == NONE, 0, _offsets_in(clock or UTC, np.where(times == NONE, 0, times)))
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

    def one(text: object) -> tuple[int, int]:
        try:
            moment = datetime.strptime(str(text), spelling)
        except (ValueError, re.error):
            return NONE, NONE
        offset = moment.utcoffset()
        return (
            moment.replace(tzinfo=UTC) - EPOCH
        ) // MICROSECOND, NONE if offset is None else offset // MICROSECOND

    def read(_: Column, text: pa.Array) -> tuple[Index, Index]:
        codes, found = distinct(text)
        written, offsets = np.array(list(map(one, found)))[codes].T
        return written, offsets

    return read


def _offsets_in(zone: tzinfo, utc: Index) -> Index:
    """The zone's offset at each instant. Clocks change on a quarter hour, so each of those is asked once."""
    codes, quarters = distinct(pa.array(np.clip(utc, -5e16, 2e17).astype(np.int64) // QUARTER_HOUR))
    instants = (EPOCH + timedelta(minutes=15) * quarter for quarter in np.array(quarters).tolist())
    return np.array(
        [(one.astimezone(zone).utcoffset() or timedelta()) // MICROSECOND for one in instants], np.int64
    )[codes]
