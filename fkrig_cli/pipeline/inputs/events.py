"""From event files to a sample with one replicate per day."""

from dataclasses import replace

import numpy as np

from fkrig_cli.config.inputs import Events
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.methods.arrays import Index, Mask
from fkrig_cli.methods.registry import BASES
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.events import HOURS_PER_DAY, CellSums, EventSmoother, merge
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.calendar import calendar_rules, iso_dates, replicate_days
from fkrig_cli.pipeline.inputs.matching import match_sites, sites_with_data
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import locate_sites
from fkrig_cli.tables.events import EventBatch, EventLayout, decode_events, event_batches
from fkrig_cli.tables.places import PlaceTable
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Batch

DAY_CODES = 1 << 32
"""A cell is site · DAY_CODES + day + DAY_CODES / 2, so that days before 1970 fit."""

DEFAULT_PIECES = 48
"""Half an hour to a spline piece, which resolves a rush hour."""


def event_network(context: Context, settings: Events, table: PlaceTable) -> Network:
    smoother, account = _smoother(context), Account()
    ids, totals = _stream(context, settings, smoother, account)
    site, day = np.divmod(totals.cells, DAY_CODES)
    day -= DAY_CODES // 2
    site = match_sites(context, table, ids, np.bincount(site, totals.counts, len(ids)), account)[site]
    kept = site >= 0

    def keep(wanted: Mask, reason: str) -> None:
        account.drop(reason, totals.counts[kept & ~wanted].sum())
        kept[~wanted] = False

    days = replicate_days(context.config, settings.replicates, day[kept])
    for reason, allowed in calendar_rules(context.config, settings.replicates, np.unique(day)):
        keep(np.isin(day, allowed), reason)
    is_open = _open_days(table, days)
    replicate = np.minimum(np.searchsorted(days, day), len(days) - 1)
    keep(is_open[site, replicate], "site not open")
    if early := account.dropped.get("site not open"):
        context.warn(f"dropped {counted(early, 'event')} on days before a site opened or after it closed")

    rows = sites_with_data(
        context, table, np.isin(np.arange(len(table.ids)), site[kept]), "no event on these days"
    )
    position = np.zeros(len(table.ids), np.intp)
    position[rows] = np.arange(len(rows))
    cells = position[site[kept]], replicate[kept]
    coefficients, poisson = (
        np.zeros((len(rows), len(days), smoother.basis.size)),
        np.zeros((len(rows), len(days))),
    )
    coefficients[cells], poisson[cells] = totals.sums[kept], totals.squares[kept]

    active = is_open[rows].any(axis=0)
    if silent := iso_dates(days[active & ~poisson.any(axis=0)]):
        context.warn(
            f"no site has an event on {counted(len(silent), 'day')} ({some(silent)}). They count as zeros; "
            "if the data are missing, list them in events.replicates.exclude"
        )
    sites = locate_sites(context, table, rows)
    sample = Sample(
        sites.places, smoother.basis, coefficients[:, active], is_open[rows][:, active], poisson[:, active]
    )
    family = context.settings.smooth.basis.replace("auto", "bspline")
    context.conclude(
        f"{account.summary()['used']:,} events at {len(sites)} sites on {counted(active.sum(), 'day')}; "
        f"{smoother.basis.size} {family} functions",
        rows=account.summary(),
        basis={"family": family, "size": smoother.basis.size, "penalty": smoother.penalty},
    )
    return Network(sites, tuple(iso_dates(days[active])), sample, np.linspace(0, HOURS_PER_DAY, 97))


def _smoother(context: Context) -> EventSmoother:
    settings = context.settings.smooth
    family = BASES[settings.basis.replace("auto", "bspline")]
    size = settings.size or family.interpolating_size(
        DEFAULT_PIECES + (not settings.periodic), periodic=settings.periodic
    )
    return EventSmoother(
        family.spanning(0.0, HOURS_PER_DAY, size, periodic=settings.periodic), settings.penalty or 0.0
    )


def _stream(
    context: Context, settings: Events, smoother: EventSmoother, account: Account
) -> tuple[list[str], CellSums]:
    """Sums per site and day over all the files, and the site ids that the cells refer to."""
    layout = EventLayout(
        settings.columns.site, settings.columns.time, settings.time_format, settings.timezone, settings.where
    )

    def reduce(batch: Batch) -> tuple[EventBatch, CellSums]:
        events = decode_events(batch, layout)
        return events, smoother.reduce(events.sites * DAY_CODES + events.days + DAY_CODES // 2, events.hours)

    numbers: dict[str, int] = {}
    parts: list[CellSums] = []
    timed = False
    for events, part in context.map(
        "reading events", reduce, event_batches(context.files["events"], layout, account)
    ):
        account.dropped += events.account.dropped
        timed |= bool(events.hours.any())
        if events.in_utc:
            context.warn(
                "the times are in UTC, so days run from midnight UTC; set events.timezone for the local clock"
            )
        renumbered = np.array([numbers.setdefault(name, len(numbers)) for name in events.ids], np.int64)
        site, day = np.divmod(part.cells, DAY_CODES)
        parts.append(replace(part, cells=renumbered[site] * DAY_CODES + day))
        # Merging whenever the newer parts outweigh the oldest keeps memory within a multiple of the cells.
        if sum(len(part.cells) for part in parts[1:]) > len(parts[0].cells):
            parts = [merge(parts)]
    if not any(len(part.cells) for part in parts):
        raise DataError(
            f"{context.files['events'][0]}: no row has both a site and a time "
            f"({account}). Check events.columns."
        )
    if not timed:
        raise DataError(
            f"{context.files['events'][0]}: column '{layout.time}' has dates but no times of day, so there "
            "is no daily curve to estimate. Name a column with both in events.columns.time."
        )
    return list(numbers), merge(parts)


def _open_days(table: PlaceTable, days: Index) -> Mask:
    """(sites, days): from the day a site opened to the day it closed, both included; blank is no limit."""
    dates, is_open = days.astype("datetime64[D]"), np.ones((len(table.ids), len(days)), bool)
    if "opened" in table.dates:
        is_open &= ~(dates < table.dates["opened"][:, None])
    if "closed" in table.dates:
        is_open &= ~(dates > table.dates["closed"][:, None])
    return is_open
