"""Tables of events, streamed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.tables.rows import Account, Condition, select
from fkrig_cli.tables.source import Batch, Source
from fkrig_cli.tables.times import clock_times
from fkrig_cli.tables.values import labels

MICROSECONDS_PER_HOUR = 3_600_000_000


@dataclass(frozen=True)
class EventLayout:
    site: str = "site"
    time: str = "time"
    formats: Sequence[str] = ()
    zone: str | None = None
    where: Mapping[str, Condition] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class EventBatch:
    """Per event: its site's position in `ids`, its local day since 1970-01-01, and the hour of that day."""

    ids: list[str]
    sites: Index
    days: Index
    hours: Array
    account: Account
    in_utc: bool
    """Whether the times were marked as UTC and stayed so for want of a time zone."""


def event_batches(files: Sequence[Path], layout: EventLayout, account: Account) -> Iterator[Batch]:
    """Undecoded batches, to be handed to `decode_events` on any worker."""
    for source in map(Source, files):
        columns = {
            role: source.require(f"events.columns.{role}", getattr(layout, role)) for role in ("site", "time")
        }
        yield from select(source, columns, layout.where, "events", account)


def decode_events(batch: Batch, layout: EventLayout) -> EventBatch:
    sites, ids = labels(batch["site"])
    times = clock_times(batch["time"], layout.formats, layout.zone)
    account = Account()
    kept = account.keep(np.ones(len(sites), bool), sites >= 0, "missing site")
    kept = account.keep(kept, ~np.isnat(times), "missing time")
    days, microseconds = np.divmod(times[kept].view(np.int64), 24 * MICROSECONDS_PER_HOUR)
    first = batch["time"].values[0].as_py()
    in_utc = layout.zone is None and str(first).endswith(("Z", "+00:00", "+0000", "+00"))
    return EventBatch(ids, sites[kept], days, microseconds / MICROSECONDS_PER_HOUR, account, in_utc)
