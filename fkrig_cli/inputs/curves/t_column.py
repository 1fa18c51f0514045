"""The column of t: plain numbers, times of day, or dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC

import numpy as np
import pyarrow as pa

from fkrig_cli.cautions import Serious
from fkrig_cli.methods.arrays import Array
from fkrig_cli.tables.moment_texts import NONE
from fkrig_cli.tables.number_dates import as_dates
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.spellings import is_number, read_clock, read_date
from fkrig_cli.tables.time_parts import HOUR, WrittenTimes, hours_of_day
from fkrig_cli.tables.times import marked, on_clock, read_moments, zone_of
from fkrig_cli.tables.values import distinct, is_text, numbers, plain


@dataclass(frozen=True, eq=False)
class ReadTimes:
    """The `values` are microseconds since 1970 if they are dates, and NaN where they are missing."""

    values: Array
    are_dates: bool = False
    are_utc: bool = False
    """Whether they stay in UTC, for want of a `timezone`."""
    counted_from_one: bool = False


def read_t(column: Column, *, as_written: bool) -> ReadTimes:
    """Times with a zone go on the clock of `timezone`, or else on UTC, so that no hour comes twice.

    They may instead stay `as_written`.
    """
    values, formats = plain(column), column.source.reading.time_format
    if pa.types.is_time(values.type) or pa.types.is_duration(values.type):
        return ReadTimes(hours_of_day(column))
    if "number" in formats:
        return ReadTimes(numbers(column))
    if not (pa.types.is_temporal(values.type) or formats or column.parts):
        first = [str(text) for text in distinct(values[:100_000])[1][:50]]
        if is_text(values) and 2 * sum(":" in text and bool(read_clock(text)) for text in first) > len(first):
            return ReadTimes(hours_of_day(column))
        if not _are_dates(first):
            return ReadTimes(numbers(column))
    moments = read_moments(column)
    if not moments.dated:
        return ReadTimes(np.where(moments.written == NONE, np.nan, moments.written / HOUR))
    return _on_clock(column, moments, as_written=as_written)


def dates_behind(times: ReadTimes, column: Column, notes: list[str], *, as_written: bool) -> ReadTimes:
    """For all the plain numbers of a section: the dates that they surely are; or they, with any doubt."""
    reading = column.source.reading
    if times.are_dates or reading.time_format:
        return times
    levels = np.unique(times.values)
    key, example = f"{reading.section}.time_format", f"{levels[0]:.15g}"
    if not (found := as_dates(levels, column.name)):
        if _look_like_clocks(levels):
            notes.append(
                Serious(
                    f"t is taken for a plain number, but {levels[-1]:g} looks like hours and minutes. If so, "
                    "set "
                    f'{key} to "%H%M"; number silences this'
                )
            )
        return times
    if not (found.is_sure or as_written):
        notes.append(
            Serious(
                f"t is taken for a plain number, but {example} looks like a date. If so, set {key} to "
                f'"{found.time_format}"; number silences this'
            )
        )
        return times
    written, codes = found.microseconds.astype(np.int64), levels.searchsorted(times.values)
    notes.append(
        f"the numbers in '{column.name}' are read as dates, so that {example} is "
        f"{np.datetime_as_string(written[:1].view('datetime64[us]'), 'auto')[0]}; {key} can say otherwise"
    )
    offsets = np.full(len(codes), 0 if found.time_format == "unix" else NONE)
    return _on_clock(column, marked(column, WrittenTimes(written[codes], offsets)), as_written=as_written)


def _are_dates(first: Sequence[str]) -> bool:
    are_compact = all(re.fullmatch(r"(19|20)\d{6}", text) and read_date(text) for text in first)
    return bool(first and are_compact) or any(
        not is_number(text)
        and re.search(r"\d\W+\w+\W+\d|\d{4}-\d\d|\d{8}(T| \d{4}|\d\d:)|^[A-Za-z]{3,9} \d\d?\W", text[:80])
        for text in first
    )


def _look_like_clocks(levels: Array) -> bool:
    """As 0, 30, 100, 130: the steps leap at each full hundred."""
    are_spelt_so = (
        levels[0] >= 0 and 600 <= levels[-1] <= 2400 and np.all((levels % 100 < 60) & (levels % 1 == 0))
    )
    steps = np.diff(levels // 100 * 60 + levels % 100)
    return bool(
        are_spelt_so and len(levels) >= 12 and np.mean(steps == np.median(steps)) > 0.9 and steps.min() < 60
    )


def _on_clock(column: Column, moments: WrittenTimes, *, as_written: bool) -> ReadTimes:
    zone, offsets = zone_of(column), moments.offsets[moments.written != NONE]
    times = on_clock(moments, zone or (None if as_written else UTC))
    are_utc = not zone and offsets.size > 0 and np.all(offsets == 0 if as_written else offsets != NONE)
    values = np.where(np.isnat(times), np.nan, times.view(np.int64))
    return ReadTimes(values, are_dates=True, are_utc=bool(are_utc), counted_from_one=moments.counted_from_one)
