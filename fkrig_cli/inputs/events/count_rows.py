"""From tables of counts to one count for each counter and time, and the conventions that they follow."""

from dataclasses import replace

import numpy as np

from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted
from fkrig_cli.inputs.curves.layout import CurveLayout
from fkrig_cli.inputs.curves.readings import MISSING_VALUE, Readings, nothing_read, read_readings
from fkrig_cli.inputs.ids import KnownIds, loose_id
from fkrig_cli.inputs.intake import Intake, reading_of
from fkrig_cli.inputs.settings import Events
from fkrig_cli.methods.arrays import Array, Index, Mask, ordering
from fkrig_cli.methods.smoothing.intervals import DAY, share_falling
from fkrig_cli.tables.rows import SHARED, Account

MOSTLY = 0.9


def read_counts(intake: Intake, settings: Events, sites: KnownIds) -> Readings:
    """In order of site, device and time. The devices are the `replicates`. A missing count stays, as NaN."""
    columns, account, files = settings.columns, Account(), intake.work.files["events"]
    layout = CurveLayout(
        replace(reading_of("events", settings), are_counts=True),
        {"site": columns.site, "t": columns.time, "value": columns.count or "count"}
        | ({"replicate": columns.device} if columns.device else {}),
        sites,
        form=settings.form or "auto",
        are_counts=True,
    )
    found = read_readings(files, layout, account)
    if not found.t.are_dates:
        raise found.error(
            "t", 0, "has no date. List the date and the time in events.columns.time: [date, hour]."
        )
    if found.t.are_utc:
        intake.work.warn(
            Serious("the times are in UTC, so days run on that clock; set events.timezone for the local one")
        )
    if (is_negative := found.values < 0).any():
        intake.work.warn(
            f"{counted(int(is_negative.sum()), 'count')} below zero, such as "
            f"{found.values[is_negative][0]:g} at {found.site_ids[found.sites[is_negative][0]]}, are taken "
            "as missing; events.missing lists such codes"
        )
        found = replace(found, values=np.where(is_negative, np.nan, found.values))
    found = _with_renamed_joined(found, sites)
    found = found.take(ordering(counters_of(found), found.t.values))
    for across_files in (False, True):
        found = _without_repeats(intake.work, settings, found, account, across_files=across_files)
    account.drop(MISSING_VALUE, np.isnan(found.values).sum())
    if np.isnan(found.values).all():
        raise nothing_read(files, layout, account)
    intake.work.record(count_rows=intake.accounted("counts", account))
    return found


def counters_of(found: Readings) -> Index:
    """A number for each device of each site."""
    return found.sites.astype(np.int64) * len(found.replicate_ids) + found.replicates


def _with_renamed_joined(found: Readings, sites: KnownIds) -> Readings:
    """Ids of one site become one, unless they are those of counters that work side by side."""
    same, earlier = np.arange(len(found.site_ids)), dict[str, list[int]]()
    for at, name in enumerate(found.site_ids):
        others = earlier.setdefault(sites.listed_as(name) or name, [])
        own = found.take(found.sites == at) if others else found
        for other in others:
            is_respelt = loose_id(name) == loose_id(found.site_ids[other])
            if is_respelt or _is_one_counter(own, found.take(same[found.sites] == other)):
                same[at] = other
                break
        else:
            others.append(at)
    return replace(found, sites=same[found.sites])


def _is_one_counter(one: Readings, other: Readings) -> bool:
    """They agree where both have a count, or one follows the other. Running totals do not carry over."""
    times, other_times = one.t.values, other.t.values
    if not (times.size and other_times.size):
        return False
    _, here, there = np.intersect1d(times, other_times, return_indices=True)
    mine, theirs = one.values[here], other.values[there]
    if (telling := mine + theirs > 2).any():
        return bool(np.mean((mine == theirs)[telling]) >= MOSTLY)
    are_apart = times.min() > other_times.max() or times.max() < other_times.min()
    return bool(are_apart and share_falling(one.sites, one.values[np.argsort(times)]) >= 0.15)


def are_running_totals(work: Work, settings: Events, found: Readings) -> bool:
    if settings.cumulative is not None:
        return settings.cumulative
    known = found.take(~np.isnan(found.values))
    falling = share_falling(counters_of(known), known.values)
    if falling < 0.02 and np.ptp(known.t.values) > 2 * DAY:
        work.warn(
            "the counts hardly ever fall, and are taken as running totals; events.cumulative can say "
            "otherwise"
        )
        return True
    if falling < 0.15:
        raise work.error(
            "events.cumulative",
            f"is needed: only {falling:.0%} of the changes in the counts are falls, as in running totals "
            "that are reset. Set it to true, or to false if each count is that of its own interval.",
        )
    return False


def leaves_out_zeros(settings: Events, found: Readings) -> bool:
    """Files with counts of one and next to none of zero have no row where nothing was counted."""
    if settings.absent:
        return settings.absent == "zero"
    return bool(np.sum(found.values == 0) < 0.02 * np.sum(found.values == 1))


def _without_repeats(
    work: Work, settings: Events, found: Readings, account: Account, *, across_files: bool
) -> Readings:
    """Rows for one counter and time are copies if they nearly always agree, and else parts, such as lanes."""
    is_same = (np.diff(counters_of(found)) == 0) & (np.diff(found.t.values) == 0)
    if is_same.any() and not across_files:
        is_same &= np.diff(found.tables) == 0
    if not is_same.any():
        return found
    before, after = found.values[:-1][is_same], found.values[1:][is_same]
    telling = before + after > (0 if across_files else 2)  # counts of one agree by chance
    agreeing = float(np.mean(before[telling] == after[telling])) if telling.any() else float(across_files)
    rule = settings.overlaps or ("once" if agreeing >= MOSTLY else None if across_files else "add")
    if rule is None:
        row = int(np.flatnonzero(is_same)[telling & (before != after)][0]) + 1
        raise found.error(
            "t",
            row,
            "is a time at which another file has a different count for "
            f"'{found.site_ids[found.sites[row]]}'. Set events.overlaps to once, for the later file's "
            "count, or to add.",
        )
    is_last, group = np.append(~is_same, True), np.cumsum(np.r_[0, ~is_same])
    firsts = np.flatnonzero(np.r_[True, ~is_same])
    sums, largest = np.bincount(group, found.values), np.maximum.reduceat(found.values, firsts)
    if rule == "add" and settings.cumulative is not False:
        _check_parts_of_totals(work, found, group, largest)
    if not settings.overlaps:
        outcome = (
            "counted once" if rule == "once" else "added up. If one is a total, choose with events.where"
        )
        is_several = (np.bincount(group) > 2) & (largest > 4)
        if rule == "add" and is_several.any() and np.mean((sums == 2 * largest)[is_several]) >= MOSTLY:
            is_total = (sums == 2 * largest) & (np.bincount(group) > 2)
            sums, outcome = np.where(is_total, largest, sums), "taken as a total and its parts"
        work.warn(
            f"{counted(int(is_same.sum()), 'row')} repeat a site and a "
            f"time{' of another file' if across_files else ''}, and were {outcome}; events.overlaps can say "
            "otherwise"
        )
    if rule == "add":
        return replace(found.take(is_last), values=sums)
    account.drop(SHARED if across_files else "repeated site and time", is_same.sum())
    return found.take(_last_known(group, ~np.isnan(found.values), is_last))


def _check_parts_of_totals(work: Work, found: Readings, group: Index, largest: Array) -> None:
    """Running totals can be added only if every device of a site reports at every time."""
    sizes = np.bincount(group)
    counters, is_known = counters_of(found)[np.cumsum(sizes) - 1], ~np.isnan(largest)
    is_uneven = np.any((np.diff(sizes) != 0) & (np.diff(counters) == 0))
    if is_uneven and share_falling(counters[is_known], largest[is_known]) < 0.02:
        raise work.error(
            "events.columns.device",
            "is needed: the counts are running totals, and a site has several at some times but not at "
            "all. Name the column, or the columns, that tell its devices apart.",
        )


def _last_known(group: Index, is_known: Mask, is_last: Mask) -> Index:
    rows = np.flatnonzero(is_last)
    rows[group[is_known]] = np.flatnonzero(is_known)
    return rows
