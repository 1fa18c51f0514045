"""The sums per site and day of all event files. Only files that the store does not know are read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted
from fkrig_cli.inputs.events.calendar import days_into_replicate
from fkrig_cli.inputs.events.file_sums import StoredSums
from fkrig_cli.inputs.events.steps import TableTimes, common_lattice, find_steps
from fkrig_cli.inputs.events.stored_overlaps import without_overlaps
from fkrig_cli.inputs.events.tasks import Remarks, SiteReader, Summed
from fkrig_cli.inputs.events.whole_days import Recording
from fkrig_cli.inputs.intake import reading_of
from fkrig_cli.inputs.settings import Events
from fkrig_cli.methods.arrays import Array, Index, chunks
from fkrig_cli.methods.smoothing.events import EventSmoother
from fkrig_cli.methods.smoothing.exposure import StampSteps
from fkrig_cli.methods.smoothing.tally import CellSums, Tally, add_rows
from fkrig_cli.methods.smoothing.timeline import MIDDLES, Timeline, counts_from_sums
from fkrig_cli.tables.day_order import order_of_siblings
from fkrig_cli.tables.formats.parquet import ParquetTable
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Source, open_sources
from fkrig_cli.tables.times import is_named_utc


@dataclass(frozen=True, eq=False)
class EventSums:
    """`counts` has a cell for each site and day since 1970-01-01 that has events."""

    counts: CellSums
    tables: Sequence[tuple[StoredSums, Index, StampSteps | None]]
    """Each with the positions of its cells among all, and the steps of its times if those are coarse."""
    smoother: EventSmoother
    tick_minutes: float
    recording: Recording
    recorded: None = None
    """Unlike counts, events do not say on which days a site was recorded."""

    def gather(self, slots: Index, count: int, *, smoothly: bool) -> tuple[Array, Array]:
        """Coefficients (count, size) and Poisson terms (count,). Each cell adds to its slot, unless −1.

        Events with coarse times are spread over their steps, `smoothly` or evenly.
        """
        coefficients, poisson = np.zeros((count + 1, self.smoother.basis.size)), np.zeros(count + 1)
        spread = {
            steps: self.smoother.spread(steps, smoothly=smoothly)
            for steps in {steps for _, _, steps in self.tables if steps}
        }
        for table, cells, steps in self.tables:
            rows, sums = slots[cells] % (count + 1), table.sums()
            np.add.at(poisson, rows, np.maximum(sums @ spread[steps][1], 0) if steps else sums[:, -1])
            for part in chunks(len(rows), self.smoother.width, 50_000):
                own = sums[part] @ spread[steps][0] if steps else self.smoother.coefficients(sums[part])
                add_rows(coefficients, rows[part], own)
        return coefficients[:-1], poisson[:-1]


def sum_events(work: Work, settings: Events, smoother: EventSmoother, account: Account) -> EventSums:
    reading, files = reading_of("events", settings), work.files["events"]
    with work.file_cache.facts() as known:
        sources = open_sources(files, reading, settings.columns.when_and_where.values(), account.notes, known)
        reader = SiteReader(sources, settings, smoother)
        tables = _stored_sums(work, reader)
        timelines = (_remarks_on(table, settings, smoother).timeline for table in tables)
        tables = without_overlaps(work, reader, tables, timelines)
    counts, remarks = Tally(1), Remarks(account)
    cells = [counts.absorb(table.counts()).astype(np.int32) for table in tables]
    by_table = []
    for table in tables:
        own = _remarks_on(table, settings, smoother)
        by_table.append(TableTimes.of(own))
        remarks.absorb(own)
    account.settle(reading)
    if not any(map(len, cells)):
        raise DataError(f"{files[0]}: no row has both a site and a time ({account}). Check events.columns.")
    if earlier := sum(not table.has_timeline for table in tables):
        work.note(
            f"the stored sums of {counted(earlier, 'event table')} show only long gaps within a day; "
            "--force reads the events again and finds shorter ones too"
        )
    check_zones(work, remarks)
    steps = find_steps(work, settings, [table.source for table in tables], by_table)
    return EventSums(
        counts.finished(),
        list(zip(tables, cells, steps, strict=True)),
        smoother,
        common_lattice(by_table).minutes,
        Recording(settings, remarks, steps),
    )


def check_zones(work: Work, remarks: Remarks) -> None:
    if len(remarks.clocks) > 1:
        raise DataError(
            f"{work.files['events'][0]}: some times are in UTC and others are not. Name the local clock in "
            "events.timezone."
        )
    if "utc" in remarks.clocks:
        work.warn(
            Serious("the times are in UTC, so days run on that clock; set events.timezone for the local one")
        )


def _remarks_on(table: StoredSums, settings: Events, smoother: EventSmoother) -> Remarks:
    """Where the store has no timeline, a rough one comes from the sums, which spares reading the file."""
    remarks = table.remarks()
    if not table.has_timeline:
        days, which = np.unique(table.counts().days, return_inverse=True)
        sums, into = np.zeros((len(days), smoother.width)), days_into_replicate(settings.replicates, days)
        add_rows(sums, which, table.sums())
        for day in np.unique(into):
            counts = counts_from_sums(smoother.basis, sums[into == day, :-1], 24 * day + MIDDLES)
            remarks.timeline.absorb(Timeline([(days[into == day], counts)]))
    return remarks


def _stored_sums(work: Work, reader: SiteReader) -> list[StoredSums]:
    """One for each source. Each file's entry is written as soon as it is read, so a killed run keeps it."""
    sources = reader.sources
    names = [work.file_cache.names[source.member.path] for source in sources]
    files = {name: list(numbers) for name, numbers in groupby(range(len(names)), names.__getitem__)}
    stored = {name: _find(work, [sources[at] for at in numbers]) for name, numbers in files.items()}
    unread = [name for name in files if not stored[name]]
    summed = reader.sum_tables(work, [at for name in unread for at in files[name]])
    for name in unread:
        own = [sources[at] for at in files[name]]
        folder = work.file_cache.add(own[0].member.path, partial(_save, own, summed, reader.smoother))
        stored[name] = [StoredSums(folder, source) for source in own]
    if len(unread) < len(files):
        work.note(
            f"read {len(unread):,} of {counted(len(files), 'event file')}; the store had the sums of the rest"
        )
    return [table for tables in stored.values() for table in tables]


def _find(work: Work, sources: Sequence[Source]) -> list[StoredSums]:
    """Nothing, unless the entry has all these tables, and any order of dates they borrowed still holds."""
    if not (folder := work.file_cache.find(sources[0].member.path)):
        return []
    tables = [StoredSums(folder, source) for source in sources]
    is_sound = all(table.exists() and not _was_misread(table) for table in tables) and all(
        order_of_siblings(table.source, column) == order
        for table in tables
        for column, order in table.borrowed.items()
    )
    return tables if is_sound else []


def _was_misread(table: StoredSums) -> bool:
    """An earlier release took some times in UTC for local ones, and formulas without a result for zero."""
    source = table.source
    if table.has_timeline:
        return False
    if source.member.name.lower().endswith(".xlsx") or any("Z" in one for one in source.reading.time_format):
        return True
    is_parquet = source.member.name.lower().endswith((".parquet", ".pq"))
    return bool(source.reading.timezone) and (
        any(map(is_named_utc, source.expected))
        or (is_parquet and isinstance(source.table, ParquetTable) and bool(source.table.instants))
    )


def _save(sources: Sequence[Source], summed: Iterator[Summed], smoother: EventSmoother, folder: Path) -> None:
    for source in sources:
        sums, remarks = next(summed)
        StoredSums(folder, source).save(sums, smoother.counts(sums.sums), remarks)
