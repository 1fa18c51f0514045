"""From event files to a sample with one replicate per day or week."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.config.inputs import Calendar, Events
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.basis.base import membership
from fkrig_cli.methods.registry import BASES
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.activity import closures, network_gaps, stray_days
from fkrig_cli.methods.smoothing.events import HOURS_PER_DAY, EventSmoother
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs import calendar as dates
from fkrig_cli.pipeline.inputs.event_sums import check_coefficients, sum_events
from fkrig_cli.pipeline.inputs.matching import match_sites, sites_with_data
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import locate_sites
from fkrig_cli.tables.places import PlaceTable
from fkrig_cli.tables.rows import Account

IDLE = 0.01
PIECES_PER_HOUR = 2
"""Of the default spline, which then resolves a rush hour."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Each site and day that has events: its row in the table of sites, and whether it is still `kept`."""

    sites: Index
    days: Index
    counts: Array
    kept: Mask
    account: Account

    def keep(self, wanted: Mask, reason: str) -> int:
        """Returns the number of events that this drops."""
        lost = int(self.counts[self.kept & ~wanted].sum())
        self.account.drop(reason, lost)
        self.kept[~wanted] = False
        return lost

    def by_day(self) -> tuple[Index, Array]:
        days, which = np.unique(self.days[self.kept], return_inverse=True)
        return days, np.bincount(which, self.counts[self.kept])


def event_network(context: Context, settings: Events, table: PlaceTable) -> Network:
    calendar, account = settings.replicates, Account()
    smoother = _smoother(context, calendar)
    sums = sum_events(context, settings, smoother, account)
    counts = sums.totals.counts
    site = match_sites(context, table, sums.ids, np.bincount(sums.sites, counts, len(sums.ids)), account)[
        sums.sites
    ]
    cells = Cells(_after_moves(table, site, sums.days), sums.days, counts, site >= 0, account)
    days = _choose_days(context, calendar, table, cells)

    has_events = np.isin(np.arange(len(table.ids)), cells.sites[cells.kept])
    check_coefficients(context, has_events.sum() * len(days) * smoother.basis.size // calendar.days_each)
    is_open = _is_open(table, np.flatnonzero(has_events)[:, None], days)
    if calendar.silences == "detect":
        is_open &= ~_detect_closures(context, table, cells, np.flatnonzero(has_events), days, is_open)
    whole = np.zeros((len(table.ids), len(days) // calendar.days_each), bool)
    whole[has_events] = is_open.reshape(len(is_open), -1, calendar.days_each).all(axis=2)
    replicate = np.minimum(np.searchsorted(days, cells.days), len(days) - 1) // calendar.days_each
    cells.keep(whole[cells.sites, replicate], "site open for part of the week")

    rows = sites_with_data(
        context, table, np.isin(np.arange(len(table.ids)), cells.sites[cells.kept]), "no event on these days"
    )
    used = np.flatnonzero(whole[rows].any(axis=0))
    position = np.zeros(len(table.ids), np.intp)
    position[rows] = np.arange(len(rows))
    slot = position[cells.sites] * len(used) + np.searchsorted(used, replicate)
    add = membership(slot[cells.kept], len(rows) * len(used))
    sites = locate_sites(context, table, rows)
    sample = Sample(
        sites.places,
        smoother.basis,
        (add @ sums.totals.sums[cells.kept]).reshape(len(rows), len(used), -1),
        whole[np.ix_(rows, used)],
        (add @ sums.totals.squares[cells.kept]).reshape(len(rows), len(used)),
    )
    totals = np.bincount(position[cells.sites[cells.kept]], counts[cells.kept]) / sample.observed.sum(axis=1)
    if idle := sites.names(np.flatnonzero(totals < IDLE * np.median(totals))):
        context.warn(
            f"under {IDLE:.0%} of a usual site's events, as at a depot: {some(idle)}. sites.where can leave "
            "them out"
        )
    _report_clock_changes(context, settings, days)
    family = context.settings.smooth.basis.replace("auto", "bspline")
    context.conclude(
        f"{account.summary()['used']:,} events at {len(sites)} sites on "
        f"{counted(len(used), calendar.period)}; {smoother.basis.size} {family} functions",
        rows=context.accounted(account),
        basis={"family": family, "size": smoother.basis.size, "penalty": smoother.penalty},
        t=dates.describe_t(calendar),
    )
    times = np.arange(4 * HOURS_PER_DAY * calendar.days_each + 1) / 4
    return Network(sites, tuple(dates.iso_dates(days[:: calendar.days_each][used])), sample, times)


def _smoother(context: Context, calendar: Calendar) -> EventSmoother:
    settings, hours = context.settings.smooth, HOURS_PER_DAY * calendar.days_each
    family = BASES[settings.basis.replace("auto", "bspline")]
    points = round(PIECES_PER_HOUR * hours) + (not settings.periodic)
    size = settings.size or family.interpolating_size(points, periodic=settings.periodic)
    return EventSmoother(
        family.spanning(0.0, hours, size, periodic=settings.periodic), settings.penalty or 0.0
    )


def _choose_days(context: Context, calendar: Calendar, table: PlaceTable, cells: Cells) -> Index:
    """The calendar's days for which there are data, in whole replicates. Cells on other days are dropped."""
    span = dates.iso_dates(cells.by_day()[0][[0, -1]])

    def check_some_left() -> None:
        if not cells.kept.any():
            raise DataError(
                f"no event is left ({cells.account}). The events run from {span[0]} to {span[1]}; check "
                "events.replicates."
            )

    cells.keep(dates.within(calendar, cells.days), "outside from and to")
    check_some_left()
    active, totals = cells.by_day()
    stray = stray_days(active, totals)
    if lost := cells.keep(np.isin(cells.days, active[~stray]), "stray date"):
        context.warn(
            f"dropped {counted(lost, 'event')} far in time from all others, on "
            f"{some(dates.iso_dates(active[stray]))}"
        )

    days = dates.day_range(context.config, calendar, active[~stray])
    cells.keep(np.isin(cells.days, days), "day only partly in the data")
    for reason, allowed in dates.calendar_rules(context.config, calendar, days):
        days = days[np.isin(days, allowed)]
        cells.keep(np.isin(cells.days, days), reason)
    if lost := cells.keep(_is_open(table, cells.sites, cells.days), "site not open"):
        context.warn(f"dropped {counted(lost, 'event')} on days before a site opened or after it closed")
    check_some_left()

    active, totals = cells.by_day()
    totals = np.bincount(np.searchsorted(days, active), totals, len(days))
    missing = network_gaps(totals) & (calendar.silences == "detect")
    context.diagnostics["missing_days"] = dates.spells(days, missing)
    if missing.any():
        context.warn(
            f"no site has an event on {counted(missing.sum(), 'day')} "
            f"({some(dates.spells(days, missing))}); they are taken as missing, not as zeros. To count "
            "them, set events.replicates.silences to zero"
        )
    days = dates.whole_replicates(calendar, days[~missing])
    cells.keep(np.isin(cells.days, days), "week not whole")
    check_some_left()
    return days


def _detect_closures(
    context: Context, table: PlaceTable, cells: Cells, rows: Index, days: Index, is_open: Mask
) -> Mask:
    counts = np.zeros(is_open.shape)
    np.add.at(
        counts,
        (np.searchsorted(rows, cells.sites[cells.kept]), np.searchsorted(days, cells.days[cells.kept])),
        cells.counts[cells.kept],
    )
    closed = closures(counts, is_open)
    found = {
        table.ids[row]: dates.spells(days, own) for row, own in zip(rows, closed, strict=True) if own.any()
    }
    context.diagnostics["closures"] = found
    if found:
        examples = some((f"{name} ({spells[0]})" for name, spells in found.items()), 3)
        context.warn(
            f"{counted(len(found), 'site')} fell silent for too long to have been open: {examples}. Those "
            "days are taken as closed, not as zeros; to count them, set events.replicates.silences to zero"
        )
    return closed


def _report_clock_changes(context: Context, settings: Events, days: Index) -> None:
    changes = dates.clock_changes(settings.timezone, settings.replicates, days) if settings.timezone else {}
    context.diagnostics["clock_changes"] = changes
    if changes:
        context.warn(
            f"the clocks changed on {some(f'{day} ({hours:g} hours)' for day, hours in changes.items())}. "
            "Events stay at their clock time, so a skipped hour is empty and a repeated hour holds both "
            "passes"
        )


def _after_moves(table: PlaceTable, sites: Index, days: Index) -> Index:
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
