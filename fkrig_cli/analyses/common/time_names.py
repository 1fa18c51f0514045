"""A value of t as a date or an hour."""

import re
from datetime import datetime, timedelta

from fkrig_cli.tables.spellings import MONTHS, write_clock
from fkrig_cli.tables.time_axis import TimeAxis

DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
NEW_YEAR = datetime(2001, 1, 1)
"""A Monday that starts a year of 365 days."""
HOUR_OF_THE_DAY = "hour of the day"
SINCE_A_CLOCK = re.compile(rf"hours since (?:({'|'.join(DAY_NAMES)}) )?(\d+):(\d\d)")
"""The label of t where replicates are weeks, or days that do not start at midnight."""


def is_on_calendar(axis: TimeAxis | None, time_label: str) -> bool:
    """Whether its values are named as dates or hours, and not as numbers."""
    return bool(axis or time_label == HOUR_OF_THE_DAY or SINCE_A_CLOCK.fullmatch(time_label))


def name_of_time(time: float, axis: TimeAxis | None, time_label: str, *, padded: bool = False) -> str:
    """As in `Mon, 5:00`. If it is `padded`, for lists and axes, that is `Mon 05:00`."""
    if not is_on_calendar(axis, time_label):
        return f"t = {time:g}"
    day, clock = _day_and_clock(time, axis, time_label)
    parts = day, clock and clock.zfill(5) if padded else clock
    return (" " if padded else ", ").join(filter(None, parts))


def _day_and_clock(time: float, axis: TimeAxis | None, time_label: str) -> tuple[str, str]:
    """Either may be empty."""
    if since := SINCE_A_CLOCK.fullmatch(time_label):
        weekday, hour, minute = since.groups()
        days, minutes = divmod(round(60 * (time + int(hour))) + int(minute), 24 * 60)
        return DAY_NAMES[(DAY_NAMES.index(weekday) + days) % 7] if weekday else "", write_clock(minutes / 60)
    if axis is None or time_label == HOUR_OF_THE_DAY:
        return "", write_clock(time)
    hours = time if axis.unit == "hours" else 24 * time
    if axis.period == "day":
        return "", write_clock(hours)
    start = datetime.fromisoformat(axis.origin) if axis.origin else NEW_YEAR
    moment = start + timedelta(minutes=round(60 * hours))
    clock, day = f"{moment.hour}:{moment.minute:02d}", f"{moment.day} {MONTHS[moment.month - 1][:3].title()}"
    if axis.origin:
        day = f"{day} {moment.year}"
    elif axis.period == "week":
        day = DAY_NAMES[moment.weekday()]
    elif axis.period == "month":
        day = f"day {(moment - start).days + 1}"
    return day, "" if axis.unit == "days" and clock == "0:00" else clock
