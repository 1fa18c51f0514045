"""Streaming the event files into sums per site and day."""

from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.config.inputs import Events
from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Index
from fkrig_cli.methods.smoothing.events import CellSums, EventSmoother, merge
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.calendar import days_into_replicate
from fkrig_cli.pipeline.limits import MOST_NUMBERS, check_size
from fkrig_cli.pipeline.options import reading_of
from fkrig_cli.tables.events import EventBatch, decode_events, event_batches
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Batch
from fkrig_cli.tables.times import DAY

DAY_CODES = 1 << 32
"""A cell is site · DAY_CODES + day + DAY_CODES / 2, so that days before 1970 fit."""
HOUR = DAY // 24


@dataclass(frozen=True, eq=False)
class EventSums:
    """For each cell of `totals`: its site's position in `ids`, and its day since 1970-01-01."""

    ids: list[str]
    sites: Index
    days: Index
    totals: CellSums


def sum_events(context: Context, settings: Events, smoother: EventSmoother, account: Account) -> EventSums:
    reading, calendar = reading_of("events", settings), settings.replicates

    def reduce(batch: Batch) -> tuple[EventBatch, CellSums]:
        events = decode_events(batch)
        days, since_start = np.divmod(events.times - round(calendar.day_start * HOUR), DAY)
        hours = since_start / HOUR + 24 * days_into_replicate(calendar, days)
        return events, smoother.reduce(events.sites * DAY_CODES + days + DAY_CODES // 2, hours)

    numbers: dict[str, int] = {}
    parts: list[CellSums] = []
    timed, clocks = False, set[str]()
    batches = event_batches(context.files["events"], reading, settings.columns.model_dump(), account)
    for events, part in context.map("reading events", reduce, batches):
        account.absorb(events.account)
        timed = timed or bool(np.any(events.times % DAY))
        clocks |= events.clocks
        renumbered = np.array([numbers.setdefault(name, len(numbers)) for name in events.ids], np.int64)
        site, day = np.divmod(part.cells, DAY_CODES)
        parts.append(replace(part, cells=renumbered[site] * DAY_CODES + day))
        # Merging whenever the newer parts outweigh the oldest keeps memory within a multiple of the cells.
        if sum(len(part.cells) for part in parts[1:]) > len(parts[0].cells):
            parts = [merge(parts)]
        check_coefficients(context, parts[0].sums.size)

    account.settle(reading)
    first = context.files["events"][0]
    if not any(len(part.cells) for part in parts):
        raise DataError(f"{first}: no row has both a site and a time ({account}). Check events.columns.")
    if len(clocks) > 1:
        raise DataError(
            f"{first}: some times are in UTC and others are not. Name the local clock in events.timezone."
        )
    if "utc" in clocks:
        context.warn("the times are in UTC, so days run on that clock; set events.timezone for the local one")
    if not timed:
        raise DataError(
            f"{first}: column '{settings.columns.time}' has dates but no times of day, so there is no daily "
            "curve to estimate. Name a column with both in events.columns.time."
        )
    totals = merge(parts)
    site, day = np.divmod(totals.cells, DAY_CODES)
    return EventSums(list(numbers), site, day - DAY_CODES // 2, totals)


def check_coefficients(context: Context, count: int) -> None:
    advice = "Lower smooth.size, choose fewer days, or check that events.columns.site names the site."
    check_size(context.config, "events", "sites × days × smooth.size", count, MOST_NUMBERS, advice)
