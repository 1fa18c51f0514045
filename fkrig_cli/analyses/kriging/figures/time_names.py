"""A value of t as a date or an hour."""

import re
from datetime import datetime, timedelta

from fkrig_cli.tables.spellings import MONTHS, write_clock
from fkrig_cli.tables.time_axis import TimeAxis

DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
NEW_YEAR = datetime(2001, 1, 1)
"""A Monday that starts a year of 365 days."""
SINCE_A_CLOCK = re.compile(rf"hours since (?:({'|'.join(DAY_NAMES)}) )?(\d+):(\d\d)")
"""The label of t where replicates are weeks, or days that do not start at midnight."""


def name_of_time(time: float, axis: TimeAxis | None, time_label: str) -> str:
    if since := SINCE_A_CLOCK.fullmatch(time_label):
        weekday, hour, minute = since.groups()
        days, minutes = divmod(round(60 * (time + int(hour))) + int(minute), 24 * 60)
        clock = write_clock(minutes / 60)
        return f"{DAY_NAMES[(DAY_NAMES.index(weekday) + days) % 7]}, {clock}" if weekday else clock
    if time_label == "hour of the day":
        return write_clock(time)
    return _on_calendar(time, axis) if axis else f"t = {time:g}"


def _on_calendar(time: float, axis: TimeAxis) -> str:
    hours = time if axis.unit == "hours" else 24 * time
    if axis.period == "day":
        return write_clock(hours)
    start = datetime.fromisoformat(axis.origin) if axis.origin else NEW_YEAR
    moment = start + timedelta(minutes=round(60 * hours))
    clock, day = f"{moment.hour}:{moment.minute:02d}", f"{moment.day} {MONTHS[moment.month - 1][:3].title()}"
    if axis.origin:
        day = f"{day} {moment.year}"
    elif axis.period == "week":
        day = DAY_NAMES[moment.weekday()]
    elif axis.period == "month":
        day = f"day {(moment - start).days + 1}"
    return day if axis.unit == "days" and clock == "0:00" else f"{day}, {clock}"
