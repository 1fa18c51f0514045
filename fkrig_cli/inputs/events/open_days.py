"""Which days count, and on which of them each site was open."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.events import calendar as dates
from fkrig_cli.inputs.events.whole_days import Recording
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.inputs.settings import Calendar
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.smoothing.activity import closures, dead_days, network_gaps, stray_days
from fkrig_cli.tables.rows import Account


@dataclass(frozen=True, eq=False)
class RecordedDays:
    """The `status` (counters, days from `first` on) of each counter's days. `NONE` is outside its record."""

    first: int
    status: Index
    PARTIAL: ClassVar[int] = -1
    NONE: ClassVar[int] = 0
    WHOLE: ClassVar[int] = 1

    def of_sites(self, table: PlaceTable, rows: Index) -> "RecordedDays":
        """From each counter's row in the table, or −1. A site's day is whole if all its counters' are."""
        least, most = np.zeros((2, len(table.ids) + 1, self.status.shape[1]), np.int8)
        np.minimum.at(least, rows, self.status)
        np.maximum.at(most, rows, self.status)
        status = np.where(least < 0, least, most)
        for first, later in table.moves.items():
            status[list(later)] = status[first]
        return RecordedDays(self.first, status[:-1])

    def are_whole(self, rows: Index, days: Index) -> Mask:
        at = days - self.first
        is_within = (at >= 0) & (at < self.status.shape[1])
        return np.asarray(is_within & (self.status[rows, at * is_within] == self.WHOLE))


@dataclass(frozen=True, eq=False)
class Cells:
    """Each site and day that has events: its row in the table of sites, and whether it is still `kept`."""

    sites: Index
    days: Index
    counts: Array
    kept: Mask
    account: Account
    recorded: RecordedDays | None = None
    """For counts, which say when they were taken."""

    def are_open(self, table: PlaceTable, days: Index) -> Mask:
        """(`rows`, days)."""
        is_open = _is_open(table, self.rows[:, None], days)
        return is_open & self.recorded.are_whole(self.rows[:, None], days) if self.recorded else is_open

    def keep(self, wanted: Mask, reason: str) -> int:
        """Returns the number of events that this drops."""
        lost = round(float(self.counts[self.kept & ~wanted].sum()))
        self.account.drop(reason, lost)
        self.kept[~wanted] = False
        return lost

    def by_day(self) -> tuple[Index, Array]:
        days, which = np.unique(self.days[self.kept], return_inverse=True)
        return days, np.bincount(which, self.counts[self.kept])

    @property
    def rows(self) -> Index:
        """The sites that have events left."""
        return np.unique(self.sites[self.kept])


def choose_days(
    work: Work, calendar: Calendar, table: PlaceTable, cells: Cells, recording: Recording | None = None
) -> Index:
    """The calendar's days for which there are data, in whole replicates. Cells on other days are dropped.

    The `recording` shows which days were not recorded for just 24 hours.
    """
    span = dates.iso_dates(cells.by_day()[0][[0, -1]])

    def check_some_left() -> None:
        if not cells.kept.any():
            raise DataError(
                f"no event is left ({cells.account}). The events run from {span[0]} to {span[1]}; check "
                "events.replicates, and its `silences` if the network rests on some days."
            )

    cells.keep(dates.within(calendar, cells.days), "outside from and to")
    check_some_left()
    active, totals = cells.by_day()
    stray = stray_days(active, totals)
    if lost := cells.keep(np.isin(cells.days, active[~stray]), "stray date"):
        work.warn(
            f"dropped {counted(lost, 'event')} far in time from all others, on "
            f"{some(dates.iso_dates(active[stray]))}. If they are real, correct their dates"
        )

    days = dates.day_range(work, calendar, active[~stray])
    cells.keep(np.isin(cells.days, days), "day only partly in the data")
    for reason, allowed in dates.calendar_rules(work, "events.replicates", calendar, days):
        days = days[np.isin(days, allowed)]
        cells.keep(np.isin(cells.days, days), reason)
    if lost := cells.keep(_is_open(table, cells.sites, cells.days), "site not open"):
        work.warn(
            f"dropped {counted(lost, 'event')} on days before a site opened or after it closed. If they are "
            "real, correct the sites' dates"
        )
    if cells.recorded:
        cells.keep(cells.recorded.are_whole(cells.sites, cells.days), "counts missing on that day")
    check_some_left()

    days = days[cells.are_open(table, days).any(axis=0)]
    active, totals = cells.by_day()
    totals = np.bincount(np.searchsorted(days, active), totals, len(days))
    missing = network_gaps(totals) & (calendar.silences == "detect")
    work.record(missing_days=dates.spells(days, missing))
    if missing.any():
        work.warn(
            f"there is no event on {counted(missing.sum(), 'day')} ({some(dates.spells(days, missing))}); "
            "they are taken as missing, not as zeros. To count them, set events.replicates.silences to zero"
        )
    if zeros := dates.spells(days, (totals == 0) & ~missing):
        work.warn(
            f"there is no event on {some(zeros)}; this counts as zero. If data are missing, use "
            "events.replicates.exclude"
        )
    days = days[~missing]
    if recording:
        days = recording.fully_recorded(work, days)
        cells.keep(np.isin(cells.days, days), "day only partly recorded")
        days = recording.of_24_hours(work, days)
        cells.keep(np.isin(cells.days, days), "clocks changed")
    days = dates.whole_replicates(calendar, days)
    cells.keep(np.isin(cells.days, days), "week not whole")
    check_some_left()
    return days


def open_replicates(work: Work, calendar: Calendar, table: PlaceTable, cells: Cells, days: Index) -> Mask:
    """(sites in the table, replicates): whether the site was open throughout."""
    rows = cells.rows
    is_open = cells.are_open(table, days)
    if calendar.silences == "detect":
        is_open &= ~_detect_closures(work, table, cells, days, is_open)
    whole = np.zeros((len(table.ids), len(days) // calendar.days_each), bool)
    whole[rows] = is_open.reshape(len(rows), -1, calendar.days_each).all(axis=2)
    return whole


def after_moves(table: PlaceTable, sites: Index, days: Index) -> Index:
    """The events of a site that moved go to the position that it had on the day."""
    moved = sites.copy()
    for first, later in table.moves.items():
        for row in later:
            moved[(sites == first) & (days.astype("datetime64[D]") >= table.dates["opened"][row])] = row
    return moved


def _is_open(table: PlaceTable, rows: Index, days: Index) -> Mask:
    """From the day a site opened to the day it closed, inclusive; blank is no limit. Arguments broadcast."""
    on, unlimited = days.astype("datetime64[D]"), np.full(len(table.ids), np.datetime64("NaT", "D"))
    opened, closed = (table.dates.get(role, unlimited).copy() for role in ("opened", "closed"))
    for first, later in table.moves.items():
        earlier = [first, *later[:-1]]
        closed[earlier] = np.minimum(closed[earlier], opened[list(later)] - 1)
    return np.asarray(~(on < opened[rows]) & ~(on > closed[rows]))


def _detect_closures(work: Work, table: PlaceTable, cells: Cells, days: Index, is_open: Mask) -> Mask:
    counts, kept, rows = np.zeros(is_open.shape), cells.kept, cells.rows
    where = np.searchsorted(rows, cells.sites[kept]), np.searchsorted(days, cells.days[kept])
    np.add.at(counts, where, cells.counts[kept])
    closed = closures(counts, is_open)
    closed |= dead_days(counts, is_open & ~closed, days % 7)
    found = {
        table.ids[row]: dates.spells(days, own) for row, own in zip(rows, closed, strict=True) if own.any()
    }
    work.record(closures=found)
    if found:
        examples = some((f"{name} ({spells[0]})" for name, spells in found.items()), 3)
        work.warn(
            f"{counted(len(found), 'site')} fell silent for too long to have been open: {examples}. Those "
            "days are taken as closed, not as zeros; to count them, set events.replicates.silences to zero"
        )
    return closed
