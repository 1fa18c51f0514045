"""Summing tables of events, a span to each task."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError
from fkrig_cli.inputs.events.calendar import days_into_replicate
from fkrig_cli.inputs.events.stamps import Lattice, Offsets, minutes_past
from fkrig_cli.inputs.events.table import EventBatch, read_events
from fkrig_cli.inputs.names import COUNTS
from fkrig_cli.inputs.settings import Events
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.smoothing.events import HOUR, SECOND, EventSmoother
from fkrig_cli.methods.smoothing.shared_events import in_sample
from fkrig_cli.methods.smoothing.tally import CellSums, EventTally, Tally
from fkrig_cli.methods.smoothing.timeline import Timeline
from fkrig_cli.tables.formats.base import WHOLE, Span
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Facts, Source
from fkrig_cli.tables.time_axis import DAY

Task = tuple[int, Span]
"""A table's position among the sources, and a span of it."""


@dataclass(frozen=True, eq=False)
class EventSample:
    """The events at a few times, by which overlaps between large files show. `sites` are among the `ids`."""

    ids: list[str]
    sites: Index
    times: Index


@dataclass
class Remarks:
    """What reading some events showed, besides their sums.

    All their times lie on the `lattice`, and `minutes` counts them by minute of the hour. The `timeline` and
    the `offsets` are of every row with a site and a time, also one that the reader does not sum.
    """

    account: Account = field(default_factory=Account)
    clocks: set[str] = field(default_factory=set)
    lattice: Lattice = field(default_factory=Lattice)
    borrowed: dict[str, str] = field(default_factory=dict)
    minutes: Array = field(default_factory=lambda: np.zeros(60))
    timeline: Timeline = field(default_factory=Timeline)
    offsets: Offsets = field(default_factory=Offsets)
    samples: list[EventSample] = field(default_factory=list)

    @property
    def tick(self) -> int:
        """The longest part of a day of which all times are multiples, in microseconds; 1 unless coarse."""
        return self.lattice.through_midnight.step

    def absorb(self, other: "Remarks") -> None:
        self.account.absorb(other.account)
        self.clocks |= other.clocks
        self.lattice = self.lattice.joined(other.lattice)
        self.borrowed |= other.borrowed
        self.minutes = self.minutes + other.minutes
        self.timeline.absorb(other.timeline)
        self.offsets.seen |= other.offsets.seen
        self.samples += other.samples


Summed = tuple[CellSums, Remarks]


def lead_of(settings: Events) -> int:
    """A time that ends its step is summed a second early, so that midnight goes to the day that it ends."""
    return SECOND if settings.stamps == "end" else 0


@dataclass(frozen=True, eq=False)
class EventReader(ABC):
    """A subclass says what is summed."""

    sources: Sequence[Source]
    settings: Events

    @abstractmethod
    def tally(self) -> Tally: ...

    @abstractmethod
    def events(self, source: Source, span: Span, account: Account) -> Iterator[EventBatch]: ...

    @abstractmethod
    def add(self, tally: Tally, events: EventBatch, days: Index, microseconds: Index) -> None:
        """`microseconds` count from the start of the replicate."""

    def spans_of(self, source: Source) -> list[Span]:
        return source.spans()

    def sum_tables(self, work: Work, numbers: Sequence[int]) -> Iterator[Summed]:
        """For each of these sources in turn."""
        tasks = [(number, span) for number in numbers for span in self.spans_of(self.sources[number])]
        outcomes = zip(tasks, work.map("reading events", self._attempt, tasks), strict=True)
        for _, own in groupby(outcomes, key=lambda pair: pair[0][0]):
            yield self._joined(own)

    def _joined(self, outcomes: Iterator[tuple[Task, tuple[Summed | DataError, dict[int, Facts]]]]) -> Summed:
        """A task does not know its first row's number, nor whether its span ends within quotes.

        So the span of the first unreadable row is read again for that row's number, and after an error
        the rest of the table is read in one go, which either succeeds or names the right row.
        """
        tally, remarks = self.tally(), Remarks()
        for (number, span), (outcome, facts) in outcomes:
            for position, learnt in facts.items():
                self.sources[position].facts.update(learnt)
            if span == WHOLE:
                if isinstance(outcome, DataError):
                    raise outcome
                return outcome
            span = replace(span, rows_before=remarks.account.read)
            if isinstance(outcome, DataError):
                span = replace(span, stop=None)
                outcome = self._sum(number, span)
            elif span.start and outcome[1].account.first_fault and not remarks.account.first_fault:
                outcome = self._sum(number, span)
            tally.absorb(outcome[0])
            remarks.absorb(outcome[1])
            if span.stop is None:
                break
        return tally.finished(), remarks

    def _attempt(self, task: Task) -> tuple[Summed | DataError, dict[int, Facts]]:
        """With the facts that it learnt, since a worker on a cluster has only a copy of the sources."""
        before = [len(source.facts) for source in self.sources]
        outcome: Summed | DataError
        try:
            outcome = self._sum(*task)
        except DataError as error:
            outcome = error
        return outcome, {
            at: dict(one.facts) for at, one in enumerate(self.sources) if len(one.facts) > before[at]
        }

    def _sum(self, number: int, span: Span) -> Summed:
        source, calendar = replace(self.sources[number], borrowed={}), self.settings.replicates
        tally, remarks = self.tally(), Remarks(borrowed=source.borrowed)
        origin = round(calendar.day_start * HOUR) + lead_of(self.settings)
        for events in self.events(source, span, remarks.account):
            remarks.clocks |= events.clocks
            remarks.lattice = remarks.lattice.holding(events.times)
            remarks.minutes += minutes_past(events.times)
            if len(events.sites) == len(events.times):
                sampled = in_sample(events.times)
                remarks.samples.append(EventSample(events.ids, events.sites[sampled], events.times[sampled]))
            since_start = events.times - origin
            recorded = since_start if events.recorded is events.times else events.recorded - origin
            remarks.timeline.add(recorded)
            if events.offsets is not None:
                remarks.offsets.add(recorded // DAY, events.offsets)
            days = since_start // DAY
            since_start -= DAY * (
                days - days_into_replicate(calendar, days) if calendar.days_each > 1 else days
            )
            self.add(tally, events, days, since_start)
        remarks.account = replace(remarks.account, notes=remarks.account.all_notes, sources=[])
        remarks.timeline.merged()
        return tally.finished(), remarks


@dataclass(frozen=True, eq=False)
class SiteReader(EventReader):
    """The smoother's sums, by site and day."""

    smoother: EventSmoother

    def tally(self) -> EventTally:
        return EventTally(self.smoother)

    def events(self, source: Source, span: Span, account: Account) -> Iterator[EventBatch]:
        if source.names and (counts := source.find(*COUNTS)):
            account.notes.append(
                Serious(
                    f"each row counts as one event; if '{counts}' says how many there were, name it in "
                    "events.columns.count"
                )
            )
        return read_events(source, span, self.settings.columns.when_and_where, account)

    def add(self, tally: Tally, events: EventBatch, days: Index, microseconds: Index) -> None:
        assert isinstance(tally, EventTally)
        tally.add(events.ids, events.sites, days, microseconds)
