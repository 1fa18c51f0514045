"""Rows that several event files share, as overlapping downloads do. Each is to count once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from hashlib import blake2b
from pathlib import Path
from typing import Self

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.events.table import read_events
from fkrig_cli.inputs.ids import loose_id
from fkrig_cli.inputs.settings import Events
from fkrig_cli.methods.arrays import Index, Mask
from fkrig_cli.methods.smoothing.events import SECOND
from fkrig_cli.methods.smoothing.shared_events import DAY, FEWEST_IN_A_DAY, EventKeys, repeated
from fkrig_cli.tables.formats.base import WHOLE
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Column, Source
from fkrig_cli.tables.values import labels


def fingerprints(names: Sequence[str]) -> Index:
    """A number for each text, the same in every process, and never 0."""
    digests = b"".join(blake2b(name.encode(errors="replace"), digest_size=8).digest() for name in names)
    return np.frombuffer(digests, np.int64) | 1


def site_numbers(ids: Sequence[str]) -> Index:
    """Below 2³¹. Two files may pad an id differently."""
    return (fingerprints(list(map(loose_id, ids))) >> 33) + (1 << 30)


@dataclass(frozen=True, eq=False)
class EventRows:
    """A table's events, with the number of each one's row and the fingerprint of its id, or 0."""

    keys: EventKeys
    rows: Index
    ids: Index

    @classmethod
    def read(cls, source: Source, settings: Events) -> Self:
        columns, parts = settings.columns, [(np.zeros(0, np.int32), *np.zeros((3, 0), np.int64))]
        wanted = {"time": columns.time} | ({"site": columns.site} if source.find(columns.site) else {})
        decoders = {"time": lambda column: column.rows} | ({"id": _row_ids} if columns.id else {})
        for events in read_events(
            source, WHOLE, wanted | ({"id": columns.id} if columns.id else {}), Account(), decoders
        ):
            sites, rows = site_numbers(events.ids).astype(np.int32)[events.sites], events.extras["time"]
            parts.append((sites, events.times, rows, events.extras.get("id", 0 * rows)))
        sites, times, rows, ids = map(np.concatenate, zip(*parts, strict=True))
        return cls(EventKeys(sites, times), rows, ids)

    def save(self, folder: Path) -> None:
        np.savez_compressed(
            folder / "rows.npz", self.keys.sites, self.keys.times, np.diff(self.rows, prepend=0), self.ids
        )

    @classmethod
    def load(cls, folder: Path) -> Self:
        with np.load(folder / "rows.npz") as saved:
            sites, times, steps, ids = saved.values()
        return cls(EventKeys(sites, times), np.cumsum(steps), ids)

    def take(self, rows: Mask) -> Self:
        return replace(self, keys=self.keys.take(rows), rows=self.rows[rows], ids=self.ids[rows])


def shared_rows(own: EventRows, earlier: Sequence[EventRows]) -> Index:
    """The numbers of the rows that an earlier table has too: by their ids, or by their sites and times."""
    if not (len(own.rows) and earlier):
        return np.zeros(0, np.intp)
    days = np.unique(own.keys.times // DAY)
    near = [one.take(np.isin(one.keys.times // DAY, np.r_[days - 1, days, days + 1])) for one in earlier]
    sites, times, ids = map(
        np.concatenate, zip(*((one.keys.sites, one.keys.times, one.ids) for one in near), strict=True)
    )
    tick = _coarser_tick([own, *near])
    mine = EventKeys(own.keys.sites, own.keys.times // tick * tick)
    is_shared = repeated(mine, EventKeys(sites, times // tick * tick))
    if own.ids.any() and ids.size:
        order = np.argsort(ids)
        match = order[np.minimum(np.searchsorted(ids[order], own.ids), len(ids) - 1)]
        is_known = (ids[match] == own.ids) & (own.ids != 0)
        agree = (sites[match] == own.keys.sites) & (np.abs(times[match] - own.keys.times) < DAY // 24)
        # Ids that mostly name other events are only each file's own numbering.
        if 2 * np.sum(is_known & agree) > is_known.sum():
            is_shared = is_known | (is_shared & (own.ids == 0))
    return own.rows[is_shared]


def _coarser_tick(tables: Sequence[EventRows]) -> int:
    """One copy of an event may have lost its seconds, or their fraction, as in a spreadsheet."""
    sized = [one.keys.times for one in tables if len(one.rows) >= FEWEST_IN_A_DAY]
    ticks = (tick for tick in (60 * SECOND, SECOND) if any(not np.any(times % tick) for times in sized))
    return next(ticks, 1)


def without_shared_rows(work: Work, settings: Events, sources: Sequence[Source]) -> list[Source]:
    """For a stage that stores nothing of its files. It reads them all once more."""
    if len(sources) < 2 or settings.overlaps == "add":
        return list(sources)
    tables = list(work.map("comparing the files", partial(EventRows.read, settings=settings), sources))
    found = [shared_rows(own, tables[:number]) for number, own in enumerate(tables)]
    warn_of_overlaps(work, settings, {str(one): len(rows) for one, rows in zip(sources, found, strict=True)})
    return [
        replace(one, shared_rows=rows) if rows.size else one for one, rows in zip(sources, found, strict=True)
    ]


def warn_of_overlaps(work: Work, settings: Events, counts: dict[str, int]) -> None:
    """`counts` are the rows left out of each table."""
    if counts := {name: count for name, count in counts.items() if count}:
        work.record(overlaps=counts)
    if counts and not settings.overlaps:
        work.warn(
            f"the files overlap: {counted(sum(counts.values()), 'row')} of {some(counts, 3)} are in an "
            "earlier file too, and count once. Choose files with events.path or events.member; "
            "events.overlaps: once silences this, and add counts them again"
        )


def _row_ids(column: Column) -> Index:
    codes, names = labels(column)
    return np.asarray(np.append(fingerprints(names), 0)[codes])
