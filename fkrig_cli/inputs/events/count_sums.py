"""The sums per site and day of counts, as events would give them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter

import numpy as np
import scipy

from fkrig_cli.engine.limits import MOST_NUMBERS
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.curves.readings import Readings
from fkrig_cli.inputs.events.calendar import days_into_replicate
from fkrig_cli.inputs.events.count_rows import are_running_totals, counters_of, leaves_out_zeros, read_counts
from fkrig_cli.inputs.events.open_days import RecordedDays
from fkrig_cli.inputs.events.steps import PLACES
from fkrig_cli.inputs.events.tasks import Remarks
from fkrig_cli.inputs.events.whole_days import Recording
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.settings import Events
from fkrig_cli.methods.arrays import Array, Index, Mask, ratio, squared_norms
from fkrig_cli.methods.smoothing import intervals
from fkrig_cli.methods.smoothing.events import HOUR, SECOND, EventSmoother
from fkrig_cli.methods.smoothing.exposure import StampSteps
from fkrig_cli.methods.smoothing.intervals import BINS, DAY, MINUTE, BinnedCounts
from fkrig_cli.methods.smoothing.tally import CellSums, add_rows
from fkrig_cli.methods.smoothing.timeline import QUARTERS, Timeline
from fkrig_cli.tables.formats.header import words_of
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.spellings import EPOCH

LONGEST_WAIT = 3
"""Times the usual step. What a running total gains over a longer time cannot be placed."""
ENDINGS = {"end", "ending", "ended", "ende", "fin", "until", "bis"}


@dataclass(frozen=True, eq=False)
class CountSums:
    """As `EventSums`. `terms` has each cell's coefficients and, last, its Poisson term."""

    counts: CellSums
    terms: Array
    smoother: EventSmoother
    tick_minutes: float
    recording: Recording
    recorded: RecordedDays

    def gather(self, slots: Index, count: int, *, smoothly: bool) -> tuple[Array, Array]:
        """Counts are always spread smoothly, in a way that a likelihood can take too."""
        total = np.zeros((count + 1, self.terms.shape[1]))
        add_rows(total, slots % (count + 1), self.terms)
        return total[:-1, :-1].copy(), total[:-1, -1]


def sum_counts(
    intake: Intake, settings: Events, smoother: EventSmoother, sites: KnownIds, account: Account
) -> CountSums:
    """From here on, the `account` is of the events that were counted, and not of rows."""
    work, calendar, found = intake.work, settings.replicates, read_counts(intake, settings, sites)
    step, are_totals = _step(settings, found), are_running_totals(work, settings, found)
    is_sparse = not are_totals and leaves_out_zeros(settings, found)
    place = settings.stamps or ("end" if are_totals else _place_of_stamps(found, step))
    if place == "end" and (short := _short_of_step(found, step)):
        found = replace(found, t=replace(found.t, values=found.t.values + short))
    days = int(found.t.values.min() // DAY) - 2 + np.arange(int(np.ptp(found.t.values) // DAY) + 5)
    size, advice = len(found.site_ids) * len(days) * smoother.width, "Choose fewer days with events.where."
    work.check_size("events", "sites × days × smooth.size", size, MOST_NUMBERS, advice)

    effects = _effects(smoother, calendar.days_each, step)
    status = np.full(
        (len(found.site_ids), len(days)), RecordedDays.WHOLE if is_sparse else RecordedDays.NONE, np.int8
    )
    status[np.bincount(found.sites, minlength=len(status)) == 0] = RecordedDays.NONE
    cells, timeline, filled = [], np.zeros((len(days), QUARTERS)), 0
    counters = _counters(settings, found, step, place, are_totals=are_totals, is_sparse=is_sparse)
    for site, devices in groupby(counters, itemgetter(0)):
        first, counts, is_whole, is_filled = _completed([own for _, own in devices])
        at, filled = first - days[0] + np.arange(len(counts)), filled + int(is_filled.sum())
        status[site, at] = np.where(is_whole, RecordedDays.WHOLE, RecordedDays.PARTIAL)
        timeline[at] += counts.reshape(len(at), QUARTERS, -1).sum(axis=2)
        at, counts = at[counts.any(axis=1)], counts[counts.any(axis=1)]
        into, terms = days_into_replicate(calendar, days[at]), np.empty((len(at), effects.shape[2]))
        for day in np.unique(into):
            terms[into == day] = counts[into == day] @ effects[day]
        cells.append((np.full(len(at), site), days[at], counts.sum(axis=1, keepdims=True), terms))

    if not sum(len(one[0]) for one in cells):
        raise DataError(f"{work.files['events'][0]}: no count is above zero. Check events.columns.count.")
    of_sites, of_days, totals, terms = map(np.concatenate, zip(*cells, strict=True))
    account.read = round(totals.sum())
    _report(work, settings, found.site_ids, status, step, place, filled, is_sparse=is_sparse)
    remarks = Remarks(account, timeline=Timeline([(days, timeline)]))
    return CountSums(
        CellSums(found.site_ids, of_sites, of_days, totals),
        terms,
        smoother,
        step / MINUTE,
        Recording(settings, remarks, [StampSteps(step / HOUR, 0, 0)]),
        RecordedDays(int(days[0]), status),
    )


def _completed(devices: Sequence[BinnedCounts]) -> tuple[int, Array, Mask, Mask]:
    """A site's first day and, from there on, the sum of its devices as `BinnedCounts.completed` gives one.

    Where devices with a small share of the site's count lack a day, the others stand in for them.
    """
    first = min(own.first for own in devices)
    size = max(own.first + len(own.counts) for own in devices) - first
    (whole, partial), (usual, lost) = np.zeros((2, size, BINS)), np.zeros((2, size))
    is_whole, is_filled = np.zeros((2, size), bool)
    for own in devices:
        at = own.first - first + np.arange(len(own.counts))
        counts, has_day, has_estimate = own.completed((first + at + EPOCH.weekday()) % 7)
        whole[at[has_day]] += counts[has_day]
        partial[at] += own.counts
        daily = counts[has_day].sum() / has_day.sum() if has_day.any() else own.counts.sum() / len(at)
        usual[at] += daily
        lost[at[~has_day]] += daily
        is_whole[at] |= has_day
        is_filled[at] |= has_estimate
    share = ratio(lost, usual)
    is_whole &= share <= intervals.MOST_FILLED
    partial[is_whole] = whole[is_whole] / (1 - share[is_whole, None])
    return first, partial, is_whole, is_whole & (is_filled | (share > 0))


def _step(settings: Events, found: Readings) -> int:
    step = round(SECOND * (settings.step or 0)) or intervals.usual_step(
        counters_of(found), found.t.values.astype(np.int64)
    )
    if not 0 < step < DAY:
        raise found.error(
            "t",
            0,
            "is one of times that lie a day or more apart, so there is no daily curve to estimate. List "
            "the date and the hour in events.columns.time, give the length of an interval in events.step, "
            "or read daily counts as curves.",
        )
    return step


def _place_of_stamps(found: Readings, step: int) -> str:
    """Times end their intervals if their name says so, or if they run from 1:00 to 24:00 or the like."""
    first, last = found.t.values.min(), found.t.values.max()
    is_named = words_of(found.origins[0]["t"].name) & ENDINGS
    is_late = (first % DAY == step and last % DAY == 0) or _short_of_step(found, step)
    return "end" if found.t.counted_from_one or is_named or is_late else "start"


def _short_of_step(found: Readings, step: int) -> int:
    """The minute or the second that all times lack, as 8:14 and 8:59:59 do; or 0."""
    ticks = (tick for tick in (MINUTE, SECOND) if step >= 10 * tick)
    return next((tick for tick in ticks if not np.any((found.t.values + tick) % step)), 0)


def _counters(
    settings: Events, found: Readings, step: int, place: str, *, are_totals: bool, is_sparse: bool
) -> Iterator[tuple[int, BinnedCounts]]:
    since: Index = found.t.values.astype(np.int64) - round(settings.replicates.day_start * HOUR)
    for rows in np.split(np.arange(len(since)), np.flatnonzero(np.diff(counters_of(found))) + 1):
        site, rows = int(found.sites[rows[0]]), rows[~np.isnan(found.values[rows])] if are_totals else rows
        times, counts = since[rows], found.values[rows]
        if len(times) <= are_totals:
            continue
        steps = np.full(len(times), step) if settings.step else intervals.steps_of(times, step)
        if are_totals:
            times = times + round((1 - PLACES.get(place, 1)) * step)
            starts, ends = times[:-1], times[1:]
            counts = np.where(ends - starts > LONGEST_WAIT * steps[1:], np.nan, intervals.increments(counts))
        elif place == "exact":
            starts, ends = intervals.intervals_of(times, np.full(len(times), SECOND), 0)
        else:
            starts, ends = intervals.intervals_of(times, steps, PLACES[place])
        yield site, intervals.binned(starts, ends, counts, absent_is_zero=is_sparse or place == "exact")


def _effects(smoother: EventSmoother, days: int, step: int) -> Array:
    """(days of a replicate, BINS, size + 1): what an event adds to the coefficients and the Poisson term.

    An event that is spread over a step adds less noise than one at an instant.
    """
    terms = smoother.binned(days * BINS)
    spread = scipy.ndimage.uniform_filter1d(terms, max(round(step * BINS / DAY), 1), axis=0, mode="reflect")
    return np.column_stack([terms, squared_norms(spread)]).reshape(days, BINS, -1)


def _report(
    work: Work,
    settings: Events,
    ids: Sequence[str],
    status: Index,
    step: int,
    place: str,
    filled: int,
    *,
    is_sparse: bool,
) -> None:
    partial = np.sum(status == RecordedDays.PARTIAL, axis=1)
    absent = "zero" if is_sparse else "missing"
    work.record(
        counts={
            "step_minutes": step / MINUTE,
            "stamps": place,
            "absent": absent,
            "site_days_filled": filled,
            "site_days_unrecorded": {
                name: days for name, days in zip(ids, partial.tolist(), strict=True) if days
            },
        }
    )
    if is_sparse and not settings.absent:
        work.warn(
            "the counts have no rows of zero, so an absent interval counts as zero; events.absent can say "
            "otherwise"
        )
    if place == "end" and not (settings.stamps or settings.cumulative):
        work.warn("each time is taken as the end of its count's interval; events.stamps can say otherwise")
    if partial.any() or filled:
        work.warn(
            f"counts are missing on some days. {counted(filled, 'site day')} had short gaps, which were "
            f"estimated; {counted(int(partial.sum()), 'site day')} had long ones, and were left out"
            + (
                f", at {some(ids[row] for row in np.argsort(-partial, kind='stable') if partial[row])}"
                if partial.any()
                else ""
            )
            + ". If an absent row means that nothing was counted, set events.absent to zero"
        )
