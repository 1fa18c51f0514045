"""Times that are built from several columns: a date and a time of day, or a year, a month and so on."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pyarrow as pa

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.tables.formats.header import words_of
from fkrig_cli.tables.moment_texts import NONE
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.spellings import DATE_AND_CLOCK, month_number, read_clock, read_number, write_clock
from fkrig_cli.tables.values import distinct, is_present, plain

SECOND = 10**6
HOUR, DAY = 3600 * SECOND, 86_400 * SECOND
PART_WORDS = {
    "year": {"year", "yr", "yyyy", "yy", "ano", "año", "anio", "jahr", "annee", "année", "anno"},
    "month": {"month", "mo", "mon", "mes", "monat", "mois", "mese"},
    "doy": {"doy", "yday", "jday", "julian"},
    "day": {"day", "dy", "dd", "da", "dia", "día", "tag", "jour", "giorno"},
    "hour": {"hour", "hr", "hh", "hhmm", "hora", "stunde", "heure", "ora", "time", "clock"},
    "minute": {"minute", "minutes", "min", "mn", "mi"},
    "second": {"second", "seconds", "sec", "ss"},
}
OF_DATE, OF_CLOCK = ("year", "month", "day"), ("hour", "minute", "second")
_END = r"(\d\d?)(?:[:.h]?(\d\d))?(?::\d\d)? ?(?:([ap])m|h|uhr|시|時)?"
INTERVAL = re.compile(rf"{_END} ?(?:[-–~_]|to) ?{_END}", re.IGNORECASE)
LAST_HOUR = 30
"""Timetables count on past midnight, so that 25:00 is in the night after the date."""


@dataclass(frozen=True, eq=False)
class WrittenTimes:
    """Microseconds since 1970 on the clock that each time was written on, and its offset from UTC.

    Hours that are `counted_from_one` run to 24. Times that are not `dated` lie on 1 January 1970.
    """

    written: Index
    offsets: Index
    counted_from_one: bool = False
    dated: bool = True


def part_named(name: str) -> str | None:
    words = words_of(name)
    if "day" in words and words & {"year", "week", "hour", "time"}:
        return "doy" if "year" in words else None if "week" in words else "hour"
    return None if "date" in words else next((part for part in PART_WORDS if words & PART_WORDS[part]), None)


def read_interval(text: str) -> tuple[float, float] | None:
    """The start and the length, in hours, of `7-8`, `0700-0715`, `07h~08h` or `11:00-12:00PM`."""
    if not (found := INTERVAL.fullmatch(text)):
        return None
    hour, minute, half, last_hour, last_minute, last_half = found.groups("")
    start, stop = int(hour) + int(minute or 0) / 60, int(last_hour) + int(last_minute or 0) / 60
    if max(start, stop) > LAST_HOUR or max(minute, last_minute) > "59":
        return None
    if last_half:
        stop = stop % 12 + 12 * (last_half in "pP")
        start = start % 12 + 12 * (half in "pP") if half else (stop - (stop - start) % 12) % 24
    return round(start, 10), round((stop - start) % 24, 6)


def assembled(column: Column, read_dates: Callable[[Column], WrittenTimes]) -> WrittenTimes:
    """A time is missing if any of its parts is."""
    parts, offsets = _by_role(column), np.full(len(column.rows), NONE)
    hours, is_from_one = np.zeros(len(offsets)), False
    if "hour" in parts:
        hours, offsets = _clock(parts["hour"])
        is_from_one = bool(np.any(hours == 24) and not np.any((hours == 0) | (hours > 24)))
        is_from_one &= not words_of(parts["hour"].name) & {"start", "beginning"}
    for role, per_hour in (("minute", 60), ("second", 3600)):
        if role in parts:
            own = _each(parts[role], _number)
            hours = hours + np.where((own >= 0) & (own <= 60), own, np.nan) / per_hour
    if "date" in parts:
        written = read_dates(parts["date"]).written
        days = np.where(written == NONE, np.nan, written // DAY)
    else:
        days = _days(parts) if "year" in parts else np.zeros(len(offsets))
    is_read = np.isfinite(days + hours)
    is_given = np.all([is_present(plain(part)) for part in parts.values()], axis=0)
    column.reject(
        is_given & ~is_read, "is not a valid date and time. Correct it, or the order of the columns."
    )
    whole, within = (np.round(np.where(is_read, one, 0)).astype(np.int64) for one in (days, hours * HOUR))
    times = np.where(is_read, whole * DAY + within, NONE)
    return WrittenTimes(times, offsets, is_from_one, dated=bool(parts.keys() & {"date", "year"}))


def beyond_the_month(column: Column) -> Mask:
    """Of a time in parts: the rows with a day such as 30 February, which a table of 31 days has to fill."""
    parts = _by_role(column)
    if parts.keys() != set(OF_DATE):
        return np.zeros(len(column.rows), bool)
    has_month = np.isfinite(_days({role: parts[role] for role in ("year", "month")}))
    return np.asarray(
        has_month & np.isin(_each(parts["day"], _number), (29, 30, 31)) & np.isnan(_days(parts))
    )


def hours_of_day(column: Column) -> Array:
    """Of a column of times of day, or of durations."""
    values = plain(column)
    if pa.types.is_duration(values.type):
        microseconds = np.asarray(values.cast(pa.duration("us"), safe=False).cast(pa.int64()), float)
        return np.asarray(microseconds / HOUR)
    hours = _clock(column)[0]
    column.reject(~(hours <= 24) & is_present(values), "is not a time of day. Correct it.")
    return hours


def calendar_days(year: Array, month: Array, day: Array) -> Array:
    """Days since 1970, and NaN where there is no such date."""
    is_sound = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    is_sound &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(is_sound, 12 * (year - 1970) + month - 1, 0).astype(np.int64)
    first, following = (
        (months + later).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) for later in (0, 1)
    )
    return np.where(is_sound & (first + day <= following), first + day - 1, np.nan)


def days_of_year(year: Array, number: Array) -> Array:
    first, following = (calendar_days(year + later, np.ones(1), np.ones(1)) for later in (0, 1))
    return np.where((number >= 1) & (first + number < following + 1), first + np.floor(number) - 1, np.nan)


def whole_years(years: Array) -> Array:
    """Years of two digits lie from 1969 to 2068; but a run of them that spans 68 and 69 ends in the 1900s."""
    short = years[(years >= 0) & (years < 100)]
    present, first = set(np.unique(short).tolist()), 69
    while first in present and first - 1 in present and first > 1:
        first -= 1
    return np.where((years >= 0) & (years < 100), 1900 + first + (years - first) % 100, years)


def _by_role(column: Column) -> dict[str, Column]:
    """By their names, and otherwise in falling order: a date or a year, month and day; an hour, and so on."""
    parts = column.parts
    named = [part_named(part.name) for part in parts]
    first = _each(parts[0], _number)
    is_year = np.isfinite(first).any() and np.nanmax(first) <= 9999
    order: Sequence[str] = ("date", *OF_CLOCK)
    if "year" in named or (is_year and named[0] != "hour"):
        order = (*(("year", "doy") if "doy" in named else OF_DATE), *OF_CLOCK)
    elif is_year:
        order = OF_CLOCK
    if "date" in order or len(set(filter(None, named))) < sum(map(bool, named)):
        named = [None] * len(parts)
        if "date" in order and np.any(
            _each(parts[0], lambda text: ":" in text and bool(read_clock(text))) == 1
        ):
            named[0] = "hour"
    left = iter(role for role in order if role not in named)
    roles = [role if role and role in order else next(left, "") for role in named]
    if "" in roles or ("year" not in roles and "year" in order):
        raise column.error(
            0, "has parts that make no time. List a date and a time of day, or a year onwards."
        )
    return dict(zip(roles, parts, strict=True))


def _days(parts: dict[str, Column]) -> Array:
    """A day without a month counts from the start of the year."""
    year = whole_years(_each(parts["year"], _number))
    if "month" not in parts:
        within = parts.get("doy") or parts.get("day")
        return days_of_year(year, _each(within, _number) if within else np.ones(1))
    month = _each(parts["month"], lambda text: month_number(text) or _number(text))
    if "day" not in parts and np.any(month > 31):
        return days_of_year(year, month)
    return calendar_days(year, month, _each(parts["day"], _number) if "day" in parts else np.ones(1))


def _clock(column: Column) -> tuple[Array, Index]:
    """Hours, and offsets from UTC: from `6:33 PM`, `18`, `1833`, `18:00-19:00` or a share of a day."""
    codes, found = distinct(plain(column))
    texts = _with_colons(_interval_starts([_spelt(one) for one in found]))
    values = np.array([_number(re.sub(r"(?i)^h|h$", "", text)) for text in texts])
    known = values[np.isfinite(values)]
    has_minutes = np.sum(known >= 100) > (np.sum(known <= LAST_HOUR) >= 12)  # one may be a column's total
    if known.size and np.all(known % 1 == 0) and (has_minutes or _are_padded(texts)):
        digits = values * (1 if known.max() > 2400 else 100)
        minute, second = digits // 100 % 100, digits % 100
        values = np.where(
            (minute < 60) & (second < 60), digits // 10_000 + minute / 60 + second / 3600, np.nan
        )
    elif np.any(known % 1) and known.max() <= 1:
        values = np.round(values * 86_400) / 3600
    offsets = np.full(len(texts) + 1, NONE)
    for at in np.flatnonzero(np.isnan(values)):
        parts = re.match(DATE_AND_CLOCK, texts[at]) if len(texts[at]) < 60 else None
        if parts and parts["clock"] and (clock := read_clock(parts["clock"])):
            values[at], offsets[at] = clock[0] / HOUR, NONE if clock[1] is None else clock[1]
        elif late := re.fullmatch(r"(2[4-9]):([0-5]\d)(?::([0-5]\d))?", texts[at]):
            values[at] = np.dot(np.array(late.groups("0"), float), (1, 1 / 60, 1 / 3600))
    latest = np.clip(np.min(values[values >= 0], initial=LAST_HOUR) + 24 - 1e-6, 24, LAST_HOUR)
    values = np.where((values >= 0) & (values <= latest), values, np.nan)
    return np.append(values, np.nan)[codes], offsets[codes]


def _with_colons(texts: list[str]) -> list[str]:
    """For `0815 UTC` and `8h15`; and for `8.15`, where all are so and they cannot be quarters of an hour."""
    minutes = {found[1] if (found := re.fullmatch(r"\d\d?\.(\d\d)", one)) else "99" for one in texts}
    is_dotted = len(texts) >= 12 and max(minutes) < "60" and max(map(float, texts)) > 1
    if is_dotted and not minutes <= {"00", "25", "50"}:
        return [one.replace(".", ":") for one in texts]
    return [re.sub(r"^(\d\d?)(?:h(\d\d)$|(\d\d)(?= ?(UTC|GMT|Z)$))", r"\1:\2\3", one) for one in texts]


def _are_padded(texts: Sequence[str]) -> bool:
    return all(len(text) == 4 for text in texts)


def _interval_starts(texts: list[str]) -> list[str]:
    """If all are intervals of one length. `06:33-05:00` beside others is a time with an offset."""
    spans = [found for one in texts if (found := read_interval(one))]
    if len(spans) < len(texts) or len({length for _, length in spans}) != 1:
        return texts
    return [write_clock(start) for start, _ in spans]


def _each(column: Column, read: Callable[[str], float]) -> Array:
    codes, found = distinct(plain(column))
    return np.array([*(read(_spelt(one)) for one in found), np.nan], float)[codes]


def _spelt(value: object) -> str:
    return str(value.total_seconds() / 3600) if isinstance(value, timedelta) else str(value)


def _number(text: str) -> float:
    number = read_number(text.replace(",", "."), ".")
    return number if number is not None and abs(number) < 1e15 else np.nan
