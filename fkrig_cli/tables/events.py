"""Tables of events, streamed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fkrig_cli.methods.arrays import Index
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import Batch, open_sources
from fkrig_cli.tables.times import DAY, read_moments, zone_of
from fkrig_cli.tables.values import labels


@dataclass(frozen=True, eq=False)
class EventBatch:
    """Per event: its site's position in `ids`, and its time in microseconds since 1970 on the local clock."""

    ids: list[str]
    sites: Index
    times: Index
    account: Account
    clocks: set[str]
    """Without a time zone to convert to: whether times were on `utc`, on a `local` clock, or both."""


def event_batches(
    files: Sequence[Path], reading: Reading, columns: Mapping[str, str], account: Account
) -> Iterator[Batch]:
    """Undecoded batches of `site` and `time`, to be handed to `decode_events` on any worker."""
    for source in open_sources(files, reading, columns.values(), account.notes):
        if source.names:
            found = {role: source.require(f"events.columns.{role}", name) for role, name in columns.items()}
            yield from select(source, found, account)
        else:
            account.notes.append(f"{source.member.path.name} is empty")


def decode_events(batch: Batch) -> EventBatch:
    (sites, ids), moments, zone = labels(batch["site"]), read_moments(batch["time"]), zone_of(batch["time"])
    times, account = moments.on_clock(zone), Account()
    kept = account.keep(account.keep_readable(batch["time"]), sites >= 0, "missing site")
    kept = account.keep(kept, ~np.isnat(times), "missing time")
    # An offset of one hour is on neither side, since it may be summer time where UTC is the local clock.
    offsets = moments.offsets[kept]
    found = {"utc": np.any(offsets == 0), "local": np.any((offsets != 0) & (offsets != DAY // 24))}
    clocks = set() if zone else {name for name, present in found.items() if present}
    return EventBatch(ids, sites[kept], times[kept].view(np.int64), account, clocks)
