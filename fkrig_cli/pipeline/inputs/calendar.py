"""The days that count as replicates."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from fkrig_cli.config.inputs import Calendar
from fkrig_cli.config.load import Config
from fkrig_cli.config.scalars import WEEKDAYS
from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Index, Mask

EPOCH = date(1970, 1, 1)
LONGEST_SILENCE = 400
"""Days without any event beyond which the first or last event is more likely a mistake than a date."""
LONGEST_SPAN = 40_000


def day_number(day: date) -> int:
    return (day - EPOCH).days


def iso_dates(days: Index) -> list[str]:
    return [str(day) for day in np.asarray(days).astype("datetime64[D]")]


def replicate_days(config: Config, calendar: Calendar, event_days: Index) -> Index:
    """The chosen days, in order, as days since 1970-01-01."""
    first = day_number(calendar.start) if calendar.start else int(event_days.min())
    last = day_number(calendar.to) if calendar.to else int(event_days.max())
    if last - first > LONGEST_SPAN and calendar.start and calendar.to:
        raise config.error("events.replicates", f"spans over {LONGEST_SPAN:,} days. Narrow `from` and `to`.")
    inside = np.unique(event_days[(event_days >= first) & (event_days <= last)])
    if not (calendar.start and calendar.to) and np.diff(inside).max(initial=0) > LONGEST_SILENCE:
        before, after = iso_dates(inside[np.diff(inside).argmax() :][:2])
        raise DataError(
            f"there is no event between {before} and {after}, which suggests a stray time. "
            "Set events.replicates.from and events.replicates.to to the period that you mean."
        )
    days = np.arange(first, last + 1)
    for _, allowed in calendar_rules(config, calendar, days):
        days = days[np.isin(days, allowed)]
    if not np.isin(inside, days).any():
        start, stop = iso_dates(np.array([event_days.min(), event_days.max()]))
        raise DataError(
            f"no event falls on a day of events.replicates: the events run from {start} to {stop}."
        )
    return days


def calendar_rules(config: Config, calendar: Calendar, days: Index) -> Iterator[tuple[str, Index]]:
    """Each reason for leaving a day out, with those of `days` to which it does not apply."""

    def rule(reason: str, allowed: Mask) -> tuple[str, Index]:
        return reason, days[allowed]

    first, last = day_number(calendar.start or date.min), day_number(calendar.to or date.max)
    yield rule("outside from and to", (days >= first) & (days <= last))
    weekdays = [WEEKDAYS.index(name) for name in calendar.weekdays]
    yield rule("weekday not chosen", np.isin((days + EPOCH.weekday()) % 7, weekdays))
    yield rule("holiday", ~np.isin(days, _holidays(config, calendar, days)))
    yield rule("excluded date", ~np.isin(days, [day_number(day) for day in calendar.exclude]))


def _holidays(config: Config, calendar: Calendar, days: Index) -> list[int]:
    if not calendar.holidays:
        return []
    from holidays import country_holidays

    years = np.unique(days.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + EPOCH.year)
    found: list[int] = []
    for code in calendar.holidays:
        country, _, region = code.upper().partition("-")
        try:
            found += map(
                day_number,
                country_holidays(country, region or None, years[(years > 0) & (years < 9999)].tolist()),
            )
        except NotImplementedError:
            raise config.error(
                "events.replicates.holidays",
                f"no holidays are known for '{code}'. Give an ISO 3166 code, such as US, NO or CA-ON.",
            ) from None
    return found
