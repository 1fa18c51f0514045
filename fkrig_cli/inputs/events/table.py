"""Tables of events, streamed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.tables.formats.base import Span
from fkrig_cli.tables.moment_texts import NONE
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import Batch, Column, Source
from fkrig_cli.tables.time_axis import DAY
from fkrig_cli.tables.times import on_clock, read_moments, zone_of
from fkrig_cli.tables.values import labels

Decoders = Mapping[str, Callable[[Column], Array]]


@dataclass(frozen=True, eq=False)
class EventBatch:
    """Per event: its site's position in `ids`, and its time in microseconds since 1970 on the local clock."""

    ids: list[str]
    sites: Index
    times: Index
    clocks: set[str]
    """Without a time zone to convert to: whether times were on `utc`, on a `local` clock, or both."""
    extras: Mapping[str, Array]
    recorded: Index
    """The `times` as they were read. They stay whole when a reader keeps only some events."""
    offsets: Index | None
    """From UTC, of the `recorded` times, if they all have one and there is no zone to convert to."""


def read_events(
    source: Source, span: Span, columns: Mapping[str, str], account: Account, extras: Decoders | None = None
) -> Iterator[EventBatch]:
    """`columns` names the `time`, any `site`, and the roles that `extras` decode."""
    if not source.names:
        account.notes.append(f"{source.member.path.name} is empty. Check that it was written whole")
        return
    found = {role: source.require(f"events.columns.{role}", name) for role, name in columns.items()}
    for batch in select(source, found, account, span):
        yield _decoded(batch, account, extras or {})


def _decoded(batch: Batch, account: Account, decoders: Decoders) -> EventBatch:
    sites, ids = (
        labels(batch["site"]) if "site" in batch else (np.zeros(len(batch["time"].rows), np.intp), [""])
    )
    moments, zone = read_moments(batch["time"]), zone_of(batch["time"])
    extras = {role: decode(batch[role]) for role, decode in decoders.items()}
    times, offsets = on_clock(moments, zone), moments.offsets
    kept = account.keep(account.keep_readable(batch["time"]), sites >= 0, "missing site")
    kept = account.keep(kept, ~np.isnat(times), "missing time")
    if not kept.all():
        sites, times, offsets = sites[kept], times[kept], offsets[kept]
        extras = {role: values[kept] for role, values in extras.items()}
    # An offset of one hour is on neither side, since it may be summer time where UTC is the local clock.
    is_utc = offsets == 0
    found = {"utc": is_utc.any(), "local": not np.all(is_utc | (offsets == DAY // 24))}
    clocks = set() if zone else {name for name, present in found.items() if present}
    has_offsets = not zone and len(offsets) > 0 and offsets[0] != NONE and not np.any(offsets == NONE)
    recorded = times.view(np.int64)
    return EventBatch(ids, sites, recorded, clocks, extras, recorded, offsets if has_offsets else None)
