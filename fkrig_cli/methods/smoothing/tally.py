"""Running sums by site and day, whose size does not depend on the number or the order of events."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import count, filterfalse
from typing import Any

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Index, chunks
from fkrig_cli.methods.smoothing.events import MANY, EventSmoother

MOST_SUMS = 250_000_000
HEAP, MOST_WAITING = 40_000, 10_000_000
"""The sums that one heap of events adds to, and the events in all heaps."""
TIME_BITS = 40
"""They hold a week of microseconds."""
ROOM = 12_000_000
LONGEST_RANGE = 4096
"""Of days in one batch, up to which they are numbered without sorting."""


@dataclass(frozen=True, eq=False)
class CellSums:
    """For each cell: its site's position in `ids`, its day, and its row of `sums` (cells, width)."""

    ids: Sequence[str]
    sites: Index
    days: Index
    sums: Array


class Tally:
    """Gives each site and day a row of `sums` when it first appears."""

    def __init__(self, width: int) -> None:
        self.sums = np.zeros((0, width))
        self._ids: dict[str, int] = {}
        self._days: dict[int, int] = {}
        self._rows = np.zeros((0, 0), np.int32)
        self._used = 0

    def rows(self, ids: Sequence[str], sites: Index, days: Index) -> Index:
        """The row of each event or cell. This may replace `sums` by a longer array."""
        if not len(days):
            return days
        first, last = int(days.min()), int(days.max())
        if last - first < LONGEST_RANGE:
            days, is_seen = days - first, np.zeros(last - first + 1, bool)
            is_seen[days] = True
            listed = first + np.flatnonzero(is_seen)
            days = days if is_seen.all() else (np.cumsum(is_seen) - 1).take(days)
        else:
            listed, days = np.unique(days, return_inverse=True)
        block = np.ix_(_numbers(self._ids, ids), _numbers(self._days, listed.tolist()))
        self._widen()
        known, cells = self._rows[block].T.ravel(), days * len(ids)
        cells += sites
        if (known < 0).any():
            new = np.zeros(len(known), bool)
            new[cells] = True
            new &= known < 0
            known[new] = self._allot(int(new.sum()))
            self._rows[block] = known.reshape(-1, len(ids)).T
        return known.astype(np.intp).take(cells)

    def absorb(self, other: CellSums) -> Index:
        """Returns the rows that its cells were added to."""
        rows = self.rows(other.ids, other.sites, other.days)
        add_rows(self.sums, rows, other.sums)
        return rows

    def finished(self) -> CellSums:
        sites, days = np.nonzero(self._rows >= 0)
        order = np.empty(self._used, np.intp)
        order[self._rows[sites, days]] = np.arange(self._used)
        dates = np.array(list(self._days), np.intp)
        return CellSums(list(self._ids), sites[order], dates[days[order]], self.sums[: self._used])

    def _widen(self) -> None:
        wanted = len(self._ids), len(self._days)
        _check(wanted[0] * wanted[1])
        margins = [
            (0, new - old + 32 if new > old else 0) for new, old in zip(wanted, self._rows.shape, strict=True)
        ]
        if any(margin for _, margin in margins):
            self._rows = np.pad(self._rows, margins, constant_values=-1)

    def _allot(self, more: int) -> Index:
        used, width = self._used, self.sums.shape[1]
        _check((used + more) * width)
        if used + more > len(self.sums):
            # Rows that are never used take no memory, since the system maps a page when it is first written.
            longer = np.zeros((min(max(4 * (used + more), ROOM // width), MOST_SUMS // width), width))
            longer[:used] = self.sums[:used]
            self.sums = longer
        self._used += more
        return np.arange(used, self._used)


class EventTally(Tally):
    """A tally of events.

    Events in no order would each wait for main memory. They are put by in heaps of neighbouring rows
    instead, and each heap is then summed within the processor's cache.
    """

    def __init__(self, smoother: EventSmoother) -> None:
        super().__init__(smoother.width)
        self._smoother = smoother
        self._heaps: dict[int, list[Index]] = {}
        self._waiting, self._rows_each = 0, max(HEAP // smoother.width, 1)

    def add(self, ids: Sequence[str], sites: Index, days: Index, microseconds: Index) -> None:
        """`microseconds` count from the start of the replicate."""
        rows = self.rows(ids, sites, days)
        if len(rows) < MANY or np.ptp(rows[:1000]) < 8 * self._rows_each or self._used >= 1 << 63 - TIME_BITS:
            self._smoother.add(self.sums, rows, microseconds)
            return
        heaps = (rows // self._rows_each).astype(np.uint16)
        keys = (rows << TIME_BITS | microseconds).take(np.argsort(heaps, kind="stable"))
        for heap, own in enumerate(np.split(keys, np.cumsum(np.bincount(heaps))[:-1])):
            self._heaps.setdefault(heap, []).append(own)
        self._waiting += len(rows)
        if self._waiting >= MOST_WAITING:
            self._clear_heaps()

    def finished(self) -> CellSums:
        self._clear_heaps()
        return super().finished()

    def _clear_heaps(self) -> None:
        for heap, parts in self._heaps.items():
            keys = np.concatenate(parts)
            self.sums[heap * self._rows_each : min((heap + 1) * self._rows_each, self._used)] += (
                0  # fetches them in order
            )
            self._smoother.add(self.sums, keys >> TIME_BITS, keys & (1 << TIME_BITS) - 1)
        self._heaps, self._waiting = {}, 0


def add_rows(total: Array, rows: Index, addends: Array) -> None:
    """Add (rows, width) to these rows of `total` in place. A row may come more than once."""
    width = total.shape[1]
    for part in chunks(len(rows), width, HEAP):
        own = rows[part]
        if np.array_equal(own, np.arange(own[0], own[0] + len(own))):
            total[own[0] : own[-1] + 1] += addends[part]
        elif np.diff(np.sort(own, kind="stable")).all():
            total[own] += addends[part]
        else:
            np.add.at(
                total.reshape(-1), (width * own[:, None] + np.arange(width)).ravel(), addends[part].ravel()
            )


def _numbers(numbering: dict[Any, int], names: Sequence[Hashable]) -> Index:
    numbering.update(zip(filterfalse(numbering.__contains__, names), count(len(numbering)), strict=False))
    return np.fromiter(map(numbering.__getitem__, names), np.intp, len(names))


def _check(size: int) -> None:
    if size > MOST_SUMS:
        raise DataError(
            f"sites × days × smooth.size would come to over {MOST_SUMS:,}, which is the limit. Lower "
            "smooth.size, choose fewer days with events.where, or check that events.columns.site names the "
            "site."
        )
