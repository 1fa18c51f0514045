"""Summing tables of events, a span to each task."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError
from fkrig_cli.inputs.events.calendar import days_into_replicate
from fkrig_cli.inputs.events.table import EventBatch, read_events
from fkrig_cli.inputs.settings import Events
from fkrig_cli.methods.arrays import Index
from fkrig_cli.methods.smoothing.events import HOUR, EventSmoother
from fkrig_cli.methods.smoothing.tally import CellSums, EventTally, Tally
from fkrig_cli.tables.formats.base import WHOLE, Span
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Facts, Source
from fkrig_cli.tables.times import DAY

Task = tuple[int, Span]
"""A table's position among the sources, and a span of it."""
COARSE = HOUR // 4


@dataclass
class Remarks:
    """What reading some events showed, besides their sums.

    `tick` is the longest part of a day of which all times are multiples, in microseconds; 1 unless `COARSE`.
    """

    account: Account = field(default_factory=Account)
    clocks: set[str] = field(default_factory=set)
    tick: int = DAY
    borrowed: dict[str, str] = field(default_factory=dict)

    @property
    def tick_minutes(self) -> float:
        """Zero unless it is coarse."""
        return self.tick / HOUR * 60 if self.tick >= COARSE else 0.0

    def absorb(self, other: "Remarks") -> None:
        self.account.absorb(other.account)
        self.clocks |= other.clocks
        self.tick = _common_tick(self.tick, np.array([other.tick]))
        self.borrowed |= other.borrowed


Summed = tuple[CellSums, Remarks]


def _common_tick(tick: int, times: Index) -> int:
    for part in (times[:100], times):  # the first few nearly always settle it
        if (tick := int(np.gcd.reduce(part, initial=tick))) < COARSE:
            return 1
    return tick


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

    def sum_tables(self, work: Work, numbers: Sequence[int]) -> Iterator[Summed]:
        """For each of these sources in turn."""
        tasks = [(number, span) for number in numbers for span in self.sources[number].spans()]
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
        tally, account, clocks, tick = self.tally(), Account(), set[str](), DAY
        for events in self.events(source, span, account):
            clocks |= events.clocks
            tick = _common_tick(tick, events.times)
            since_start = events.times - round(calendar.day_start * HOUR)
            days = since_start // DAY
            since_start -= DAY * (
                days - days_into_replicate(calendar, days) if calendar.days_each > 1 else days
            )
            self.add(tally, events, days, since_start)
        account = replace(account, notes=account.all_notes, sources=[])
        return tally.finished(), Remarks(account, clocks, tick, source.borrowed)


@dataclass(frozen=True, eq=False)
class SiteReader(EventReader):
    """The smoother's sums, by site and day."""

    smoother: EventSmoother

    def tally(self) -> EventTally:
        return EventTally(self.smoother)

    def events(self, source: Source, span: Span, account: Account) -> Iterator[EventBatch]:
        return read_events(source, span, self.settings.columns.when_and_where, account)

    def add(self, tally: Tally, events: EventBatch, days: Index, microseconds: Index) -> None:
        assert isinstance(tally, EventTally)
        tally.add(events.ids, events.sites, days, microseconds)
