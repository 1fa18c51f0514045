"""Cutting a long record into days, weeks or years, which become replicates."""

from dataclasses import replace
from functools import partial

import numpy as np

from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.curves.readings import Readings
from fkrig_cli.inputs.curves.table import Fold, on_axis
from fkrig_cli.inputs.events import calendar as dates
from fkrig_cli.inputs.settings import Curves, Folding
from fkrig_cli.methods.arrays import Index, Mask
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.spellings import read_date
from fkrig_cli.tables.time_axis import TimeAxis, start_of
from fkrig_cli.tables.time_parts import DAY, HOUR

KEY = "curves.replicates"
LEAST_COVER = 0.5
"""Of the times of a usual period. With fewer, its curve would be mostly estimated at every site."""


def fold_of(work: Work, settings: Curves) -> Fold | None:
    return partial(_folded, work, settings.replicates) if settings.replicates else None


def _folded(
    work: Work, calendar: Folding, readings: Readings, account: Account
) -> tuple[Readings, TimeAxis | None]:
    """Replicates that the files give already, named by their dates, are only chosen among."""
    if readings.replicate_ids != ["1"]:
        days = _days_named(work, readings.replicate_ids)[readings.replicates]
        return readings.take(_chosen(work, calendar, days, account)), None
    if not readings.t.are_dates:
        raise work.error(KEY, "folds dates, and t has none. Name a column of dates in curves.columns.t.")
    if readings.t.are_utc and calendar.period != "year":
        work.warn(
            Serious("the times are in UTC, so days run on that clock; set curves.timezone for the local one")
        )
    since = np.round(readings.t.values - calendar.day_start * HOUR).astype(np.int64)
    kept = _chosen(work, calendar, since // DAY, account)
    readings, since = readings.take(kept), since[kept]
    starts = start_of("year", since)
    if calendar.period != "year":
        starts = DAY * (since // DAY - dates.days_into_replicate(calendar, since // DAY))
    if np.all(since == starts):
        raise work.error(
            f"{KEY}.period",
            f"is a {calendar.period}, and the data have one time in each. Choose a longer one.",
        )
    kept = _well_covered(work, calendar, since, starts, account)
    firsts, replicates = np.unique(starts[kept], return_inverse=True)
    readings = replace(readings.take(kept), replicates=replicates, replicate_ids=_names(calendar, firsts))
    if calendar.period == "year":
        axis = TimeAxis("hours" if np.any(since % DAY) else "days", period="year")
    else:
        start = dates.describe_t(calendar).partition("since ")[2] or None
        axis = TimeAxis("hours", period=calendar.period, start=start)
    return on_axis(readings, axis, since[kept], account, firsts[replicates]), axis


def _days_named(work: Work, names: list[str]) -> Index:
    found = [set(read_date(name.removesuffix(" 00:00:00")).values()) for name in names]
    if odd := [name for name, days in zip(names, found, strict=True) if len(days) != 1]:
        raise work.error(
            KEY,
            f"chooses days, and the replicate '{odd[0]}' is not plainly a date. To fold the record, remove "
            "curves.columns.replicate and list the date and the time in curves.columns.t.",
        )
    return np.array([days.pop() for days in found])


def _chosen(work: Work, calendar: Folding, days: Index, account: Account) -> Mask:
    kept = account.keep(np.ones(len(days), bool), dates.within(calendar, days), "outside from and to")
    for reason, allowed in dates.calendar_rules(work, KEY, calendar, np.unique(days)):
        kept = account.keep(kept, np.isin(days, allowed), reason)
    if not kept.any():
        first, last = dates.iso_dates(np.array([days.min(), days.max()]))
        raise work.error(KEY, f"leaves no value ({account}). The data run from {first} to {last}.")
    return kept


def _well_covered(work: Work, calendar: Folding, since: Index, starts: Index, account: Account) -> Mask:
    """By the distinct hours, or days of a year, at which any site has a value."""
    slots = np.unique(since // (DAY if calendar.period == "year" else HOUR), return_index=True)[1]
    firsts, covers = np.unique(starts[slots], return_counts=True)
    if (thin := firsts[covers < LEAST_COVER * np.quantile(covers, 0.75)]).size:
        work.warn(
            Minor(
                f"left out {counted(len(thin), calendar.period)} that the data cover for less than half: "
                f"{some(_names(calendar, thin))}"
            )
        )
    return account.keep(
        np.ones(len(since), bool), ~np.isin(starts, thin), f"{calendar.period} only partly in the data"
    )


def _names(calendar: Folding, starts: Index) -> list[str]:
    return [name[:4] if calendar.period == "year" else name for name in dates.iso_dates(starts // DAY)]
