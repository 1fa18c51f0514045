"""When each replicate was, as its name tells, and the cycles that the calendar brings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import scipy

from fkrig_cli.errors import DataError, some
from fkrig_cli.methods.arrays import Array, Index, Mask, ratio
from fkrig_cli.tables.spellings import EPOCH, read_date

YEAR = 365.2425
PER_YEAR = {"hour": 24 * YEAR, "day": YEAR, "week": YEAR / 7, "month": 12, "quarter": 4}
MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
HARMONICS = 3
FEWEST_ROUNDS = 2.5
"""A cycle has a level for each of its steps if the replicates go through it so many times."""
CLEAR_WEEK = 1e-4
"""The p-value below which numbered replicates are taken to have a cycle of seven."""


@dataclass(frozen=True, eq=False)
class Chronology:
    """The replicates' `names` in order of time, their `order` in the network, and their `times` in `unit`s.

    Days, weeks, months and quarters that are `dated` count from the start of 1970.
    """

    names: tuple[str, ...]
    order: Index
    times: Array
    unit: str
    dated: bool

    @property
    def years(self) -> float | None:
        """The length of a dated record whose replicates are parts of a year."""
        is_known = self.dated and self.unit in PER_YEAR
        return float(np.ptp(self.times) + 1) / PER_YEAR[self.unit] if is_known else None


@dataclass(frozen=True, eq=False)
class Cycles:
    """A `design` (replicates, regressors) with a level for each of the `strata`, and what it takes out."""

    design: Array
    strata: Index
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, strata: Index | Mask, *names: str) -> "Cycles":
        strata = np.unique(strata, return_inverse=True)[1]
        return cls(np.eye(strata.max() + 1)[strata], strata, names if strata.any() else ())


def chronology_of(names: Sequence[str], *, are_days: bool) -> Chronology:
    """Dates a week apart are weeks, unless the replicates are known to be days."""
    if (days := _as_days(names)) is not None:
        (times, unit), dated = _in_their_unit(days, are_days=are_days), True
    else:
        (times, unit), dated = _as_numbers(names), False
    order = np.argsort(times, kind="stable")
    if (same := np.flatnonzero(np.diff(times[order]) == 0)).size:
        raise DataError(
            f"the replicates '{names[order[same[0]]]}' and '{names[order[same[0] + 1]]}' stand for the same "
            "time. Spell each one way in the column curves.columns.replicate."
        )
    return Chronology(tuple(names[at] for at in order), order, times[order], unit, dated)


def _as_days(names: Sequence[str]) -> Array | None:
    """Days since 1970, if every name is a date, a moment, a month, a quarter or a week."""
    if all(_is_season(name) for name in names):
        return None
    readings = [read_date(_as_date(name)) for name in names]
    if not all(readings):
        return _as_moments(names)
    orders = set.intersection(*map(set, readings))
    found = {tuple(own[order] for own in readings) for order in orders}
    if len(found) != 1:
        raise DataError(
            f"the replicates ({some(names, 3)}) could have the day or the month first. Write them as "
            "year-month-day, or give the dates in curves.columns.t and fold them with curves.replicates."
        )
    return np.array(found.pop(), float)


def _as_moments(names: Sequence[str]) -> Array | None:
    try:
        moments = [datetime.fromisoformat(name.replace("Z", "+00:00")).replace(tzinfo=None) for name in names]
    except ValueError:
        return None
    days = np.array(moments, "datetime64[s]").astype(float) / 86_400
    return np.asarray(np.floor(days) if len(set(np.floor(days))) == len(days) else days)


def _as_date(name: str) -> str:
    """The first day of a month, a quarter or a week, and any other name as it is."""
    if parts := re.fullmatch(r"((?:1[89]|20)\d\d)(?:[-/M]?(0[1-9]|1[0-2])|[-/M]([1-9]))", name):
        return f"{parts[1]}-{parts[2] or parts[3]}-1"
    if parts := re.fullmatch(r"(\d{4})\W?Q([1-4])", name):
        return f"{parts[1]}-{3 * int(parts[2]) - 2}-1"
    if parts := re.fullmatch(r"([12]\d{3})-?W(0?[1-9]|[1-4]\d|5[0-3])", name):
        return str(np.datetime64(date.fromisocalendar(int(parts[1]), 1, 1)) + 7 * (int(parts[2]) - 1))
    return f"1 {name}" if re.fullmatch(r"[A-Za-z]{3,9}\W\d{4}", name) else name


def _is_season(name: str) -> bool:
    """As 1999/00 or 1999-2000."""
    parts = re.fullmatch(r"\D*(\d{4})[-/–_](\d\d|\d{4})", name)
    return parts is not None and str(int(parts[1]) + 1).endswith(parts[2])


def _in_their_unit(days: Array, *, are_days: bool) -> tuple[Array, str]:
    steps = np.diff(np.sort(days))
    if np.any(days % 1):
        return np.round(24 * days, 6), "hour"
    if steps.min() >= 28:
        months = days.astype(np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(float)
        apart = np.diff(np.sort(months))
        for unit, length in MONTHS_IN.items():
            if not np.any(apart % length) and np.abs(steps - apart * YEAR / 12).max() < 4:
                return months / length, unit
    if steps.min() > 300:
        return days / YEAR, "year"
    return (days, "day") if are_days or np.any(steps % 7) else (days / 7, "week")


def _as_numbers(names: Sequence[str]) -> tuple[Array, str]:
    """Plain numbers, seasons by their first year, or one number within the same words, as in `day 12`."""
    if all(_is_season(name) for name in names):
        return np.array([re.findall(r"\d{4}", name)[0] for name in names], float), "year"
    number = r"-?\d+(?:\.\d+)?"
    found = [re.fullmatch(rf"(|\D*[^\d])({number})(\D*)", name) for name in names]
    parts = [one for one in found if one]
    if len(parts) < len(names) or len({(one[1], one[3]) for one in parts}) > 1:
        raise DataError(
            f"trends needs to know when each replicate was, and cannot tell from {some(names, 3)}. Name them "
            "by years, dates or numbers in curves.columns.replicate."
        )
    times, words = np.array([one[2] for one in parts], float), (parts[0][1] + parts[0][3]).lower()
    if times.min() == 0 and times.max() == 99 and np.diff(np.sort(times)).max() > 10:
        raise DataError(
            "the replicates look like years of two digits, which would put 00 before 99. Write all four "
            "digits in the column curves.columns.replicate."
        )
    named = next((unit for unit in ("year", "month", "week", "day") if unit in words), None)
    return times, named or ("year" if 1500 <= times.min() <= times.max() <= 2500 else "replicate")


def cycles_of(when: Chronology, course: Array) -> Cycles:
    """`course` (cells, replicates) is the network's. It shows whether numbered days have weeks."""
    steps, count = np.floor(when.times).astype(np.int64), len(when.times)
    cycles = Cycles.of(np.zeros(count, np.intp))
    if when.dated and when.unit == "day":
        weekdays = (steps + EPOCH.weekday()) % 7
        is_long = count >= FEWEST_ROUNDS * len(set(weekdays))
        cycles = (
            Cycles.of(weekdays, "the days of the week") if is_long else Cycles.of(weekdays > 4, "weekends")
        )
    elif when.unit == "hour" and count >= FEWEST_ROUNDS * len(set(steps % 24)):
        cycles = Cycles.of(steps % 24, "the hours of the day")
    elif when.unit in ("day", "replicate") and _has_weeks(steps, course):
        cycles = Cycles.of(steps % 7, "a cycle of seven")
    if when.years is None or when.years < 1.99 or count < 4 * (cycles.design.shape[1] + 1):
        return cycles
    if when.unit in MONTHS_IN:
        return Cycles.of(steps % int(PER_YEAR[when.unit]), "the seasons")
    harmonics = np.arange(1, min(HARMONICS, count // 20 + 1) + 1)
    angles = 2 * np.pi * np.outer(when.times / PER_YEAR[when.unit], harmonics)
    design = np.column_stack([cycles.design, np.cos(angles), np.sin(angles)])
    return Cycles(design, cycles.strata, (*cycles.names, "the seasons"))


def _has_weeks(steps: Index, course: Array) -> bool:
    """Whether the changes from one replicate to the next depend on its number's remainder by seven."""
    changes, phases = np.diff(course, axis=1), np.eye(7)[steps[1:] % 7]
    if np.any(phases.sum(axis=0) == 1) or (kinds := int(phases.any(axis=0).sum())) < 2 or len(phases) < 14:
        return False
    changes -= changes.mean(axis=1, keepdims=True)
    between = np.sum(ratio((changes @ phases) ** 2, phases.sum(axis=0)))
    within, freedom = np.sum(changes**2) - between, len(phases) - kinds
    return bool(
        between / (kinds - 1) > scipy.special.fdtri(kinds - 1, freedom, 1 - CLEAR_WEEK) * within / freedom
    )
