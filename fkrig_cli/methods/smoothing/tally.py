"""Running sums by site and day, whose size does not depend on the number or the order of events."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Index, chunks

MOST_NUMBERS = 250_000_000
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
            listed, days = np.arange(first, last + 1), days - first
        else:
            listed, days = np.unique(days, return_inverse=True)
        block = np.ix_(_numbers(self._ids, ids), _numbers(self._days, listed.tolist()))
        self._widen()
        known, cells = self._rows[block].ravel(), sites * len(listed) + days
        if (known < 0).any():
            new = np.zeros(len(known), bool)
            new[cells] = True
            new &= known < 0
            known[new] = self._allot(int(new.sum()))
            self._rows[block] = known.reshape(len(ids), -1)
        return known.astype(np.intp).take(cells)

    def absorb(self, other: CellSums) -> None:
        rows = self.rows(other.ids, other.sites, other.days)
        add_rows(self.sums, rows, other.sums)

    def finished(self) -> CellSums:
        sites, days = np.nonzero(self._rows >= 0)
        order = np.empty(self._used, np.intp)
        order[self._rows[sites, days]] = np.arange(self._used)
        dates = np.array(list(self._days), np.intp)
        return CellSums(list(self._ids), sites[order], dates[days[order]], self.sums[: self._used])

    def _widen(self) -> None:
        wanted = len(self._ids), len(self._days)
        _check(wanted[0] * wanted[1])
        if wanted != self._rows.shape:
            margins = [(0, new - old) for new, old in zip(wanted, self._rows.shape, strict=True)]
            self._rows = np.pad(self._rows, margins, constant_values=-1)

    def _allot(self, count: int) -> Index:
        used, width = self._used, self.sums.shape[1]
        _check((used + count) * width)
        if used + count > len(self.sums):
            # Rows that are never used take no memory, since the system maps a page when it is first written.
            longer = np.zeros((min(4 * (used + count), MOST_NUMBERS // width), width))
            longer[:used] = self.sums[:used]
            self.sums = longer
        self._used += count
        return np.arange(used, self._used)


def add_rows(total: Array, rows: Index, addends: Array) -> None:
    """Add (rows, width) to these rows of `total` in place. A row may come more than once."""
    width = total.shape[1]
    for part in chunks(len(rows), width, 50_000):
        np.add.at(
            total.reshape(-1), (width * rows[part, None] + np.arange(width)).ravel(), addends[part].ravel()
        )


def _numbers(numbering: dict[Any, int], names: Iterable[Hashable]) -> Index:
    return np.array([numbering.setdefault(name, len(numbering)) for name in names], np.intp)


def _check(count: int) -> None:
    if count > MOST_NUMBERS:
        raise DataError(
            f"sites × days × smooth.size would come to over {MOST_NUMBERS:,}, which is the limit. Lower "
            "smooth.size, choose fewer days with events.where, or check that events.columns.site names the "
            "site."
        )
