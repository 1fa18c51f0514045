"""Tables of sampled curves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.errors import DataError, counted
from fkrig_cli.inputs.curves.layout import CurveLayout
from fkrig_cli.inputs.curves.readings import MISSING_VALUE, Readings, nothing_read, read_readings
from fkrig_cli.methods.arrays import Array, Index, Mask, ordering
from fkrig_cli.methods.smoothing.intervals import increments, share_falling
from fkrig_cli.tables.lost_times import signs_of_loss
from fkrig_cli.tables.paths import File
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.time_axis import TimeAxis, axis_for, is_leap_day
from fkrig_cli.tables.time_parts import DAY, HOUR


@dataclass(frozen=True, eq=False)
class CurveTable:
    """One entry per usable row. `sites` and `replicates` are positions in the lists of ids."""

    site_ids: list[str]
    replicate_ids: list[str]
    sites: Index
    replicates: Index
    times: Array
    values: Array
    axis: TimeAxis | None = None


Fold = Callable[[Readings, Account], tuple[Readings, TimeAxis | None]]
"""Chooses days, and may make replicates of them. It gives their axis, if it has put t on one."""


def read_curves(
    files: Sequence[File], layout: CurveLayout, account: Account, fold: Fold | None = None
) -> CurveTable:
    found = read_readings(files, layout, account)
    found = found.take(account.keep(np.ones(len(found.values), bool), ~np.isnan(found.values), MISSING_VALUE))
    if not len(found.values):
        raise nothing_read(files, layout, account)
    found = _without_repeats(_with_listed_ids(found, layout), layout, account)
    if found.t.are_dates:
        days, within = np.divmod(found.t.values, DAY)
        by_hour = np.bincount((within // HOUR).astype(np.intp), minlength=24)
        key = f"{layout.reading.section}.time_format"
        account.notes += signs_of_loss(np.unique(days).astype(np.int64), by_hour, key)
    found = _transformed(_as_increments(found, layout, account), layout)
    found, axis = fold(found, account) if fold else (found, None)
    if found.t.are_dates:
        microseconds = np.round(found.t.values).astype(np.int64)
        axis = layout.axis or axis_for(microseconds, found.replicates)
        found = on_axis(found, axis, microseconds, account, axis.starts(microseconds, found.replicates))
    return CurveTable(
        found.site_ids, found.replicate_ids, found.sites, found.replicates, found.t.values, found.values, axis
    )


def on_axis(
    readings: Readings, axis: TimeAxis, microseconds: Index, account: Account, starts: Index
) -> Readings:
    """With numbers for t, counted from the `starts`. Years as replicates have no 29 February."""
    t = replace(readings.t, values=axis.numbers(microseconds, starts), are_dates=False)
    is_extra = is_leap_day(microseconds) if axis.period == "year" else np.zeros(len(microseconds), bool)
    if is_extra.any():
        account.drop("29 February", is_extra.sum())
        account.notes.append(Minor("29 February is left out, so that a date has the same t in every year"))
    return replace(readings, t=t).take(~is_extra)


def _with_listed_ids(readings: Readings, layout: CurveLayout) -> Readings:
    """Ids that stand for one site become the first of them, so that their repeats are found."""
    firsts: dict[str, int] = {}
    same = [
        firsts.setdefault(layout.sites.listed_as(name) or name, at)
        for at, name in enumerate(readings.site_ids)
    ]
    return replace(readings, sites=np.array(same)[readings.sites])


def _without_repeats(readings: Readings, layout: CurveLayout, account: Account) -> Readings:
    """In order, one value per curve and time. Others are averaged on request, or if the clocks went back."""
    keys = (readings.sites * len(readings.replicate_ids) + readings.replicates, readings.t.values)
    order = ordering(*keys)
    is_new = np.concatenate([[True], np.any([np.diff(key[order]) != 0 for key in keys], axis=0)])
    if is_new.all():
        return readings.take(order)
    group, firsts = np.cumsum(is_new) - 1, order[is_new]
    differing = order[readings.values[order] != readings.values[firsts][group]]
    zone = layout.reading.timezone if readings.t.are_dates else None
    conflicts = differing[~_came_twice(readings.t.values[differing], zone)]
    if conflicts.size and not layout.average_repeats:
        raise _repeat_error(readings, int(conflicts.min()), layout)
    account.drop("repeated site and t", np.count_nonzero(~is_new))
    if differing.size:
        account.notes.append(
            Minor(
                f"{counted(differing.size, 'value')} at a time that a curve already had were averaged with it"
            )
        )
    return replace(
        readings.take(firsts), values=np.bincount(group, readings.values[order]) / np.bincount(group)
    )


def _came_twice(microseconds: Array, zone: str | None) -> Mask:
    if not zone:
        return np.zeros(len(microseconds), bool)
    clocks: list[datetime] = microseconds.astype(np.int64).view("datetime64[us]").tolist()
    offsets = [
        {one.replace(tzinfo=ZoneInfo(zone), fold=fold).utcoffset() for fold in (0, 1)} for one in clocks
    ]
    return np.array([len(both) == 2 for both in offsets], bool)


def _repeat_error(readings: Readings, row: int, layout: CurveLayout) -> DataError:
    site, section = readings.site_ids[readings.sites[row]], layout.reading.section
    advice = (
        "That id has several positions, so it may not name one site. If other columns complete it, list them "
        f"all in {section}.columns.site, as in [state, county, number]."
        if site in layout.sites.wandering
        else f"If the time goes on in other columns, list them in {section}.columns.t: [date, hour]. If "
        "the rows are different years or days, name that column in curves.columns.replicate. To average "
        f"them, set {section}.repeats to mean."
    )
    return readings.error("t", row, f"is a time at which site '{site}' already has another value. {advice}")


def _as_increments(readings: Readings, layout: CurveLayout, account: Account) -> Readings:
    """Running totals become what was added since the value before. The readings are in order."""
    if layout.is_cumulative is False or not (layout.is_cumulative or readings.t.are_dates):
        return readings
    curves = readings.sites * len(readings.replicate_ids) + readings.replicates
    if not layout.is_cumulative:
        if share_falling(curves, readings.values) < 0.02:
            account.notes.append(
                Serious(
                    "the values hardly ever fall, as running totals do, and are used as they are. For what "
                    f"each step adds, set {layout.reading.section}.cumulative to true; false silences this"
                )
            )
        return readings
    own = np.split(readings.values, np.flatnonzero(np.diff(curves)) + 1)
    values = np.concatenate([np.r_[np.nan, increments(totals)] for totals in own])
    is_first = np.diff(curves, prepend=-1) != 0
    kept = account.keep(np.ones(len(values), bool), ~is_first, "start of a running total")
    kept = account.keep(kept, ~np.isnan(values), "leap in a running total")
    if not kept.any():
        raise readings.error("value", 0, "is a running total with no later value. Check the column of t.")
    return replace(readings, values=values).take(kept)


def _transformed(readings: Readings, layout: CurveLayout) -> Readings:
    values = layout.transform.forward(readings.values)
    if (outside := np.flatnonzero(~np.isfinite(values))).size:
        raise readings.error(
            "value",
            int(outside[readings.positions[outside].argmin()]),
            f"has no {layout.transform.name}. Set curves.offset above {-readings.values.min():g}, or remove "
            "curves.transform.",
        )
    return replace(readings, values=values)
