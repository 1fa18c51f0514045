"""Dates that are written as one number, such as 2023030614 or 870630, told from a plain t."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.tables.formats.header import words_of
from fkrig_cli.tables.time_parts import DAY, HOUR, calendar_days, days_of_year, whole_years
from fkrig_cli.tables.times import EPOCH_SECONDS, SPREADSHEET_DAYS, SPREADSHEET_EPOCH, UNITS

LAYOUTS = (
    *("YmdHMS", "YmdHM", "YmdH", "Ymd", "Yj", "Ym"),
    *("ymdHM", "ymdH", "ymd", "dmY", "mdY", "dmy", "mdy"),
)
"""In the letters of `strptime`. Of two that fit equally well, the earlier is taken."""
WIDTHS = {"Y": 4, "j": 3}
YEARS = (1750, 2100)
DATE_WORDS = {"date", "datetime", "timestamp", "datum", "fecha", "yyyymmdd", "yymmdd", "yyyymm", "yyyymmddhh"}


@dataclass(frozen=True, eq=False)
class NumberDates:
    """What some numbers would be under `time_format`. Unless that `is_sure`, they may be a plain t."""

    time_format: str
    microseconds: Array
    is_sure: bool


def as_dates(numbers: Array, name: str) -> NumberDates | None:
    """For the rising, distinct numbers of the column `name`.

    Digits are surely dates if the name says so, if there are eight with a whole year, or if they leap at
    the ends of days or months and dates do not. Of several layouts, the one with the fewest gaps is taken.
    """
    if numbers[-1] < 10_000 or numbers[0] < 101:
        return None
    is_named = bool(words_of(name) & DATE_WORDS)
    is_serial = SPREADSHEET_DAYS[0] < numbers[0] and numbers[-1] < SPREADSHEET_DAYS[1]
    fits = {layout: own for layout in LAYOUTS if (own := _read(numbers, layout)) is not None}
    if fits:
        layout = max(fits, key=lambda layout: round(_fullness(fits[layout]), 1))
        leaps = _fullness(fits[layout]) > 1.2 * _fullness(numbers)
        is_sure = leaps or ((is_named or {*"Ymd"} <= {*layout}) and not is_serial)
        is_close = len(numbers) < 3 or _fullness(fits[layout]) >= 0.5 * _fullness(numbers)
        if is_close and (is_sure or numbers[0] > 100_000):
            return NumberDates("%" + "%".join(layout), fits[layout], is_sure)
    if is_serial:
        seconds = np.round((numbers - SPREADSHEET_EPOCH) * 86_400)
        has_clock = len(np.unique(seconds % 86_400)) >= 12 and not np.any(seconds % 300)
        is_sure = is_named or (has_clock and "time" in words_of(name))
        return NumberDates("spreadsheet", seconds * 1e6, is_sure)
    for unit in UNITS:
        if EPOCH_SECONDS[0] < numbers[0] / unit and numbers[-1] / unit < EPOCH_SECONDS[1]:
            return NumberDates("unix", numbers / unit * 1e6, is_sure=False)
    return None


def _read(numbers: Array, layout: str) -> Array | None:
    """Microseconds since 1970, if every number is a time in this layout. Leading zeros may be lost."""
    width = sum(WIDTHS.get(letter, 2) for letter in layout)
    if np.any(numbers % 1) or not 10 ** (width - 2) <= numbers[-1] < 10**width:
        return None
    parts, rest = {"m": np.ones(1), "d": np.ones(1), **dict.fromkeys("HMS", np.zeros(1))}, numbers
    for letter in reversed(layout):
        rest, parts[letter] = np.divmod(rest, 10 ** WIDTHS.get(letter, 2))
    year = parts["Y"] if "Y" in parts else whole_years(parts["y"])
    days = days_of_year(year, parts["j"]) if "j" in parts else calendar_days(year, parts["m"], parts["d"])
    hours = parts["H"] + parts["M"] / 60 + parts["S"] / 3600
    is_valid = (year >= YEARS[0]) & (year <= YEARS[1]) & (hours <= 24) & (parts["M"] < 60) & (parts["S"] < 60)
    return days * DAY + np.round(hours * HOUR) if np.all(is_valid & np.isfinite(days)) else None


def _fullness(times: Array) -> float:
    """The share of their span that they fill, at their usual step."""
    steps = np.diff(np.unique(times))
    return min(float(np.median(steps) / steps.mean()), 1.0) if steps.size else 1.0
