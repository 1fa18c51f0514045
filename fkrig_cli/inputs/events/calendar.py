"""The days that count as replicates."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from fkrig_cli.config.scalars import WEEKDAYS
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.settings import ChosenDays
from fkrig_cli.methods.arrays import Array, Index, Mask, runs
from fkrig_cli.methods.smoothing.timeline import MIDDLES
from fkrig_cli.tables.spellings import EPOCH, write_clock

LONGEST_SPAN = 40_000
WEEKLY = 40
"""What comes on so many days of a year is no holiday."""


def day_number(day: date) -> int:
    return (day - EPOCH).days


def iso_dates(days: Index) -> list[str]:
    return [str(day) for day in np.asarray(days).astype("datetime64[D]")]


def spells(days: Index, flagged: Mask) -> list[str]:
    """Each run of flagged days, as `2024-03-01 to 2024-03-09`."""
    starts, stops = runs(flagged).T
    ends = zip(iso_dates(days[starts]), iso_dates(days[stops - 1]), strict=True)
    return [" to ".join(dict.fromkeys(pair)) for pair in ends]


def describe_t(calendar: ChosenDays) -> str:
    start = write_clock(calendar.day_start)
    if calendar.period == "week":
        return f"hours since {calendar.week_start.title()} {start}"
    return f"hours since {start}" if calendar.day_start else "hour of the day"


def quarter_hours(calendar: ChosenDays) -> Array:
    return np.arange(4 * 24 * calendar.days_each + 1) / 4


def days_into_replicate(calendar: ChosenDays, days: Index) -> Index:
    return (days + EPOCH.weekday() - WEEKDAYS.index(calendar.week_start)) % calendar.days_each


def within(calendar: ChosenDays, days: Index) -> Mask:
    return (days >= day_number(calendar.start or date.min)) & (days <= day_number(calendar.to or date.max))


def day_range(work: Work, calendar: ChosenDays, active: Index) -> Index:
    """Every day from `from` to `to`, which default to the ends of the `active` days.

    Exports are cut at midnight. With a later start of the day, the two end days are thus taken as partial.
    """
    partial = int(calendar.day_start > 0 and len(active) > 2)
    first = day_number(calendar.start) if calendar.start else int(active[0]) + partial
    last = day_number(calendar.to) if calendar.to else int(active[-1]) - partial
    advice = "Set `from` and `to` to the period that you mean."
    work.check_size("events.replicates", "the days", last - first + 1, LONGEST_SPAN, advice)
    return np.arange(first, last + 1)


def calendar_rules(work: Work, key: str, calendar: ChosenDays, days: Index) -> Iterator[tuple[str, Index]]:
    """Each reason for leaving a day out, with those of `days` to which it does not apply."""
    weekdays = [WEEKDAYS.index(name) for name in calendar.weekdays]
    yield "weekday not chosen", days[np.isin((days + EPOCH.weekday()) % 7, weekdays)]
    yield "holiday", days[~np.isin(days, _holidays(work, key, calendar, days))]
    yield "excluded date", days[~np.isin(days, [day_number(day) for day in calendar.exclude])]


def whole_replicates(calendar: ChosenDays, days: Index) -> Index:
    """The days of those weeks that have all seven."""
    _, which, counts = np.unique(
        days - days_into_replicate(calendar, days), return_inverse=True, return_counts=True
    )
    return np.compress(counts[which] == calendar.days_each, days)


def clock_changes(zone: str, calendar: ChosenDays, days: Index) -> dict[int, Array]:
    """For each of the days on which the clocks changed, how often its quarters of an hour passed (96,).

    A change that spans the start of a day touches two days.
    """
    origin = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(hours=calendar.day_start)

    def offsets(day: int, hours: float) -> list[float]:
        """Before and after any change that skips or repeats this time."""
        moment = origin + timedelta(day, hours=hours)
        return [(moment.replace(fold=fold).utcoffset() or timedelta()).total_seconds() for fold in (0, 1)]

    found = {}
    for day in days[(days > day_number(date.min)) & (days < day_number(date.max) - 1)].tolist():
        if len({*offsets(day, MIDDLES[0]), *offsets(day, MIDDLES[-1])}) > 1:
            before, after = np.transpose([offsets(day, hours) for hours in MIDDLES.tolist()])
            found[day] = 1 + np.sign(before - after)
    return found


def _holidays(work: Work, key: str, calendar: ChosenDays, days: Index) -> list[int]:
    if not calendar.holidays:
        return []
    from holidays import country_holidays

    years = np.unique(days.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + EPOCH.year)
    found: list[int] = []
    for code in calendar.holidays:
        country, _, region = code.upper().partition("-")
        try:
            regions = {name.upper(): name for name in country_holidays(country).subdivisions}
            own = country_holidays(
                country, regions.get(region, region) or None, years[(years > 0) & (years < 9999)].tolist()
            )
        except (NotImplementedError, TypeError):
            raise work.error(
                f"{key}.holidays",
                f"no holidays are known for '{code}'. Give an ISO 3166 code, such as US, NO or CA-ON.",
            ) from None
        # Some releases of the library count every Sunday in Sweden.
        times = Counter((day.year, name) for day, name in own.items())
        found += (day_number(day) for day, name in own.items() if times[day.year, name] < WEEKLY)
    return found
