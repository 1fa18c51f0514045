"""From dates and timestamps to the number t, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrig_cli.methods.arrays import Array, Index, Mask

ClockTimes = NDArray[Any]
"""An array of `datetime64`."""

DAY = 86_400_000_000
"""In microseconds."""
UNITS = {"days": DAY, "hours": DAY // 24}
PERIODS = {"day": 1, "week": 7, "month": 30.4, "year": 365.25}
MONDAY = 4 * DAY


@dataclass(frozen=True)
class TimeAxis:
    """t counts `unit`s from the date `origin` or, with replicates, from the start of each one's `period`.

    A period may begin at another `start` than the usual one. Every year has 365 days, so that a date has
    the same t in all of them.
    """

    unit: str
    origin: str | None = None
    period: str | None = None
    start: str | None = None

    def __str__(self) -> str:
        return f"{self.unit} since {self.origin or self.start or f'the start of the {self.period}'}"

    def starts(self, microseconds: Index, replicates: Index) -> Index:
        """The moment from which each time is counted."""
        if self.origin:
            return np.array([self.origin], "datetime64[us]").astype(np.int64)
        return _aligned_starts(self.period or "day", microseconds, replicates)[replicates]

    def numbers(self, microseconds: Index, start: Index) -> Array:
        if self.period == "year":
            microseconds, start = without_leap_days(microseconds), without_leap_days(start)
        return np.asarray((microseconds - start) / UNITS[self.unit])

    def times(self, numbers: Array) -> ClockTimes:
        """The inverse, to the millisecond, for an axis with an origin."""
        milliseconds = np.round(numbers * UNITS[self.unit] / 1000).astype("timedelta64[ms]")
        return np.asarray(np.datetime64(self.origin, "ms") + milliseconds)


def axis_for(microseconds: Index, replicates: Index) -> TimeAxis:
    """Days if every time is a midnight, else hours. The period is the shortest that holds each replicate."""
    unit, firsts = "hours" if (microseconds % DAY).any() else "days", _firsts(microseconds, replicates)
    if np.ptp(replicates) == 0 or np.ptp(firsts[np.unique(replicates)]) < 0.5 * np.max(
        microseconds - firsts[replicates]
    ):
        return TimeAxis(unit, origin=str(np.datetime64(int(microseconds.min() // DAY), "D")))
    longest = np.max(microseconds - firsts[replicates]) / DAY
    return TimeAxis(
        unit,
        period="day" if longest <= 1 else "week" if longest <= 7 else "month" if longest <= 31 else "year",
    )


def is_leap_day(microseconds: Index) -> Mask:
    return np.asarray(without_leap_days(microseconds + DAY) == without_leap_days(microseconds))


def without_leap_days(microseconds: Index) -> Index:
    """On a calendar of 365 days to the year, in which 29 February falls on 1 March."""
    starts = start_of("year", microseconds)
    years = starts.view("datetime64[us]").astype("datetime64[Y]")
    is_leap = ((years + 1).astype("datetime64[D]") - years.astype("datetime64[D]")).astype(int) == 366
    within = microseconds - starts
    return np.asarray(365 * DAY * years.astype(np.int64) + within - DAY * (is_leap & (within >= 60 * DAY)))


def far_in_time(microseconds: Array) -> Mask:
    """The times that lie beyond the middle 90% of them by over a year, and by over three times its span."""
    low, high = np.quantile(microseconds, [0.05, 0.95], method="nearest")
    reach = max(365 * DAY, 3 * (high - low))
    return np.asarray((microseconds < low - reach) | (microseconds > high + reach))


def _aligned_starts(period: str, microseconds: Index, replicates: Index) -> Index:
    """For each replicate, the start of a period that puts its middle nearest to that of the longest.

    A winter that lacks its December thus still counts from the year in which the others begin.
    """
    firsts, lasts = _firsts(microseconds, replicates), -_firsts(-microseconds, replicates)
    middles, longest = (firsts + lasts) // 2, np.argmax(lasts - firsts)
    phase = middles[longest] - start_of(period, firsts)[longest]
    return start_of(period, middles - phase + round(PERIODS[period] * DAY / 2))


def _firsts(microseconds: Index, replicates: Index) -> Index:
    firsts = np.full(replicates.max() + 1, microseconds.max())
    np.minimum.at(firsts, replicates, microseconds)
    return firsts


def start_of(period: str, microseconds: Index) -> Index:
    if period == "week":
        return microseconds - (microseconds - MONDAY) % (7 * DAY)
    unit = {"day": "D", "month": "M", "year": "Y"}[period]
    return (
        microseconds.view("datetime64[us]")
        .astype(f"datetime64[{unit}]")
        .astype("datetime64[us]")
        .view(np.int64)
    )
