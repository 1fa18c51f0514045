"""Finding overlaps cheaply: the stored sums say which tables to compare, and the store keeps the outcome.

So a new file is compared with the few that it may overlap, and the others are not opened.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.events.file_sums import StoredSums
from fkrig_cli.inputs.events.overlaps import EventRows, shared_rows, site_numbers, warn_of_overlaps
from fkrig_cli.inputs.events.tasks import SiteReader
from fkrig_cli.inputs.ids import loose_id
from fkrig_cli.methods.arrays import Index, Mask
from fkrig_cli.methods.smoothing.shared_events import FEWEST_SHARED, EventKeys, repeating_tables
from fkrig_cli.methods.smoothing.tally import Tally
from fkrig_cli.methods.smoothing.timeline import QUARTERS, Timeline
from fkrig_cli.tables.rows import SHARED

ALWAYS_COMPARED = 100_000
"""The rows of a table that is cheap to read again."""


def without_overlaps(
    work: Work, reader: SiteReader, tables: Sequence[StoredSums], timelines: Iterable[Timeline]
) -> list[StoredSums]:
    """Each table that repeats earlier ones gives way to the sums of its other rows."""
    if len(tables) < 2 or reader.settings.overlaps == "add":
        return list(tables)
    tally, found = Tally(1), list(tables)
    counts = (table.counts() for table in tables)
    cells = [tally.rows(list(map(loose_id, own.ids)), own.sites, own.days) for own in counts]
    suspects = _suspects(tables, cells, timelines, by_id=bool(reader.settings.columns.id))
    for number in np.flatnonzero(suspects).tolist():
        earlier = [
            one for one, own in zip(tables[:number], cells, strict=False) if np.isin(own, cells[number]).any()
        ]
        found[number] = _less_earlier(work, reader, tables[number], earlier)
    lost = {str(one.source): one.remarks().account.dropped[SHARED] for one in found if one not in tables}
    warn_of_overlaps(work, reader.settings, lost)
    return found


def _suspects(
    tables: Sequence[StoredSums], cells: Sequence[Index], timelines: Iterable[Timeline], *, by_id: bool
) -> Mask:
    """Those that share sites, days and quarters of an hour with earlier ones.

    A large one must also have the same counts in those quarters, or the same events in a sample.
    """
    is_seen, suspects = (
        np.zeros(max(own.max(initial=0) for own in cells) + 1, bool),
        np.zeros(len(tables), bool),
    )
    for number, own in enumerate(cells):
        suspects[number], is_seen[own] = is_seen[own].any(), True
    if not suspects.any():
        return suspects
    merged = [one.merged() for one in timelines]
    days = np.unique(np.concatenate([active for active, _ in merged]))
    (total, most), is_sure = np.zeros((2, len(days), QUARTERS)), np.zeros(len(tables), bool)
    for number, (active, counts) in enumerate(merged):
        at = np.searchsorted(days, active)
        common = np.minimum(counts, total[at]).sum()
        equal = counts[(counts == total[at]) | (counts == most[at])].sum()
        suspects[number] &= common >= (1 if by_id else FEWEST_SHARED)
        is_sure[number] = by_id or counts.sum() <= ALWAYS_COMPARED or equal >= 0.8 * common
        total[at], most[at] = total[at] + counts, np.maximum(most[at], counts)
    return suspects & (is_sure | _by_sample(tables) if np.any(suspects & ~is_sure) else is_sure)


def _by_sample(tables: Sequence[StoredSums]) -> Mask:
    samples = [one for table in tables if (one := table.sample())]
    if len(samples) < len(tables):
        return np.ones(len(tables), bool)
    sites = np.concatenate([site_numbers(one.ids)[one.sites] for one in samples])
    numbers = np.repeat(np.arange(len(tables)), [len(one.times) for one in samples])
    if not sites.size:
        return np.zeros(len(tables), bool)
    return repeating_tables(
        EventKeys(sites, np.concatenate([one.times for one in samples])), numbers, len(tables)
    )


def _less_earlier(
    work: Work, reader: SiteReader, table: StoredSums, earlier: Sequence[StoredSums]
) -> StoredSums:
    cache, source = work.file_cache, table.source

    def name_of(one: StoredSums) -> list[object]:
        return [cache.names[one.source.member.path], one.source.member.inner, one.borrowed]

    def rows_of(one: StoredSums) -> EventRows:
        def fill(folder: Path) -> None:
            EventRows.read(one.source, reader.settings).save(folder)

        return EventRows.load(cache.derived(one.source.member.path, ["rows", name_of(one)], fill))

    def fill(folder: Path) -> None:
        rows = shared_rows(rows_of(table), list(map(rows_of, earlier)))
        np.save(folder / "shared.npy", rows)
        if rows.size:
            sums, remarks = next(
                replace(reader, sources=[replace(source, shared_rows=rows)]).sum_tables(work, [0])
            )
            StoredSums(folder, source).save(sums, reader.smoother.counts(sums.sums), remarks)

    key = ["overlap", str(source), *map(name_of, (table, *earlier))]
    rest = StoredSums(cache.derived(source.member.path, key, fill), source)
    return rest if rest.exists() else table
