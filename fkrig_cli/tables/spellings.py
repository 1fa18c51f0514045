"""How people write one number, date or time of day. Nothing here depends on the machine's locale."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache

MISSING = frozenset(
    (
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "#na",
        "<na>",
        "nan",
        "nat",
        "null",
        "(null)",
        "\\n",
        "none",
        "nil",
        "missing",
        "no data",
        "nodata",
    )
) | frozenset(("-", "--", "---", "–", "—", ".", "..", "?", "***", "****", "///", "////"))

_DIGITS = r"(?:\d+|[1-9]\d{{0,2}}(?:[{0} '’\u00a0\u202f]\d{{3}})+)"
NUMBERS = {
    mark: re.compile(
        rf"[-+−]?(?:{_DIGITS.format(other)}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
"""A number with each decimal mark. The other mark, or a space, may group the thousands."""

DAY_FIRST, MONTH_FIRST = "day first", "month first"
MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
EPOCH = date(1970, 1, 1)
DATE_AND_CLOCK = r"(?i)^(?P<date>.*?)(?:(?:^|[\sT_,]+|\s+at\s+)(?P<clock>\d\d?(?::\d\d|\s*[ap]\.?m).*))?$"
CLOCK = re.compile(
    r"(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt)?(?:([-+])(\d\d?)(?::?(\d\d))?)?",
    re.IGNORECASE,
)


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in NUMBERS.values())


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some text proves to be decimal. `1,5` does, and `1,500` does not."""
    fitting = ([mark for mark in NUMBERS if NUMBERS[mark].fullmatch(text.strip())] for text in texts)
    return {marks[0] for marks in fitting if len(marks) == 1}


def read_number(text: str, mark: str) -> float | None:
    if not NUMBERS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\deE{mark}]", "", text.replace("−", "-")).replace(mark, "."))


@lru_cache(1 << 16)
def read_date(text: str) -> dict[str, int]:
    """Days since 1970 under each order of day and month in which the text is a date."""
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    if len(parts) == 4 and parts[0].isalpha():
        del parts[0]  # the weekday
    if len(parts) == 1 and re.fullmatch(r"\d{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if re.fullmatch(r"\d{4}-\d\d", text):
        parts.append("1")
    if len(parts) != 3:
        return {}
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        readings = dict.fromkeys((DAY_FIRST, MONTH_FIRST), (first, second, third))
    elif first.isalpha() or second.isalpha():
        readings = dict.fromkeys(
            (DAY_FIRST, MONTH_FIRST), (third, first, second) if first.isalpha() else (third, second, first)
        )
    elif len(third) == 2 and "-" in text:
        return {}  # 16-03-04 may well start with the year
    else:
        readings = {DAY_FIRST: (third, second, first), MONTH_FIRST: (third, first, second)}
    return {order: day for order, parts in readings.items() if (day := _day(*parts)) is not None}


@lru_cache(1 << 18)
def read_clock(text: str) -> tuple[int, int | None] | None:
    """Microseconds since midnight, and those of the offset from UTC if there is one."""
    if not text:
        return 0, None
    if not (found := CLOCK.fullmatch(text)):
        return None
    hours, minutes, seconds, half, utc, sign, offset_hours, offset_minutes = found.groups("")
    hour, minute, second = int(hours), int(minutes or 0), float(seconds.replace(",", ".") or 0)
    if (
        minute > 59
        or second >= 61
        or (hour, minute, second) > (24, 0, 0)
        or (half and hour > 12)
        or int(offset_hours or 0) > 14
    ):
        return None
    if half:
        hour = hour % 12 + 12 * (half in "pP")
    offset = (-1 if sign == "-" else 1) * (60 * int(offset_hours or 0) + int(offset_minutes or 0))
    return round(1e6 * (3600 * hour + 60 * minute + second)), 60_000_000 * offset if utc or sign else None


def write_clock(hours: float) -> str:
    """`8:15` for 8.25."""
    return "{}:{:02d}".format(*divmod(round(60 * hours), 60))


def month_number(text: str) -> int | None:
    """From a month's English name, or three letters or more of it."""
    starts = (
        number for number, name in enumerate(MONTHS, 1) if len(text) >= 3 and name.startswith(text.lower())
    )
    return next(starts, None)


def _day(year: str, month: str, day: str) -> int | None:
    """A year of two digits lies from 1969 to 2068."""
    try:
        whole_year = {4: int(year), 2: 1969 + (int(year) - 69) % 100}[len(year)]
        return (date(whole_year, month_number(month) or int(month), int(day)) - EPOCH).days
    except (KeyError, ValueError, OverflowError):
        return None
