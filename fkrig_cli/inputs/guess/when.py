"""The column, or the columns, that say when."""

import re

import numpy as np

from fkrig_cli.inputs.curves.wide import times_in_header
from fkrig_cli.inputs.guess.glance import Glance
from fkrig_cli.inputs.guess.words import CODES, WORDS, has_word, rank, trip_end
from fkrig_cli.tables.number_dates import DATE_WORDS, NumberDates, as_dates
from fkrig_cli.tables.recipes import Recipe
from fkrig_cli.tables.spellings import DATE_AND_CLOCK, is_number, month_number, read_clock, read_date
from fkrig_cli.tables.time_parts import DAY, INTERVAL, OF_CLOCK, OF_DATE, part_named
from fkrig_cli.tables.times import is_named_utc

COMPACT_OR_HOURLY = re.compile(r"\d{8}[T ]\d{4}|\d{10}:\d\d|\d{4}-\d\d-\d\d[T ]\d\d$")
LETTERS = {"y": "year", "m": "month", "d": "day", "h": "hour"}


def dated_column(glance: Glance) -> str | None:
    """A date with a time of day, in one column or several; else a date alone.

    A table whose columns have fkrig's own names, `replicate` and `t`, is taken at its word.
    """
    if glance.source.find("replicate") and glance.source.find("t"):
        return None
    dates = sorted((name for name in glance.names if _has_dates(glance, name)), key=_likeliest)
    changing = [name for name in dates if len(glance.texts(name)) > 1]
    if moment := next((name for name in changing if has_clock(glance, name)), None):
        rivals = [_with_clock(glance, name) for name in dates if _likeliest(name) < _likeliest(moment)]
        return next((one for one in rivals if isinstance(one, Recipe)), moment)
    if dates:
        return _with_clock(glance, (changing or dates)[0])
    parts = _calendar_parts(glance)
    if ({"year", "month"} <= parts.keys() and "day" in parts) or {"year", "doy", "hour"} <= parts.keys():
        order = (*(OF_DATE if "month" in parts and "day" in parts else ("year", "doy")), *OF_CLOCK)
        return Recipe([parts[role] for role in order if role in parts])
    return None


def has_clock(glance: Glance, name: str) -> bool:
    times = glance.times(name)
    return times is not None and bool(np.any(times % DAY > 0))


def is_time_like(glance: Glance, name: str) -> bool:
    return any(glance.mostly(name, fits) for fits in (is_number, has_date, read_clock))


def has_date(text: str) -> bool:
    parts = re.match(DATE_AND_CLOCK, text)
    return bool(parts and not text.isdigit() and read_date(parts["date"]))


def dates_in_numbers(glance: Glance, name: str) -> NumberDates | None:
    if isinstance(name, Recipe) or not glance.is_number(name):
        return None
    values = glance.values(name)
    return as_dates(np.unique(values[~np.isnan(values)]), name) if np.isfinite(values).any() else None


def _likeliest(name: str) -> tuple[int, bool, bool]:
    is_aside = has_word(name, {"updated", "created", "modified", "changed", "last", "result"})
    return trip_end(name), is_aside, is_named_utc(name)


def _has_dates(glance: Glance, name: str) -> bool:
    if glance.mostly(name, has_date) or glance.mostly(name, COMPACT_OR_HOURLY.match):
        return True
    found = None if has_word(name, CODES) else dates_in_numbers(glance, name)
    is_named = has_word(
        name, DATE_WORDS, WORDS["t"], {"epoch", "unix", "ts", "start", "starttime", "started"}
    )
    if not found or (found.time_format != "unix" and len(glance.texts(name)) < 2):
        return bool(found and is_named and found.is_sure)
    return (found.is_sure and (is_named or "%Y" in found.time_format)) or (
        found.time_format == "unix" and is_named
    )


def _with_clock(glance: Glance, date: str) -> str:
    """The date with the time of day that goes with it, if there is one."""

    def is_clock(name: str) -> bool:
        if glance.mostly(name, lambda text: ":" in text and (read_clock(text) or INTERVAL.fullmatch(text))):
            return not has_word(name, {"duration", "length"})
        is_hour = part_named(name) == "hour" and (
            glance.is_number(name) or glance.mostly(name, lambda text: re.match(r"(?i)h?\d", text))
        )
        return (
            is_hour
            and not np.any(glance.values(name) > 240_000)
            and not has_word(name, {"duration", "count", "counts"})
        )

    clocks = [name for name in glance.names if name != date and is_clock(name)]
    if len(across := times_in_header(glance.names)) >= 12:
        # They may be numbered sites. If they are hours, `hour_00` and `total_24hour` are no times of day.
        clocks = [name for name in clocks if name not in across and not _is_summary(name)]
    if not clocks or has_clock(glance, date):
        return date
    clock = min(
        clocks, key=lambda name: (_likeliest(name) != _likeliest(date), trip_end(name), rank("t", name))
    )
    minute = _calendar_parts(glance).get("minute") if glance.is_number(clock) else None
    return Recipe([date, clock, *([minute] if minute else [])])


def _is_summary(name: str) -> bool:
    return bool(re.search(r"\d", name) or has_word(name, WORDS["count"], {"peak", "max", "mean", "average"}))


def _calendar_parts(glance: Glance) -> dict[str, str]:
    """The columns whose whole name is that of a part, such as `year` or `HR`."""
    parts: dict[str, str] = {}
    for name in glance.names:
        role = part_named(name) if re.fullmatch(r"#? ?[^\W\d_]+|(?i:day.of.year)", name.strip()) else None
        role = role or LETTERS.get(name.lower())
        if name.lower() == "mm":
            role = "minute" if "month" in parts else "month"
        if role and glance.mostly(
            name, lambda text: text.isdigit() or month_number(text) or read_clock(text)
        ):
            parts.setdefault(role, name)
    return parts
