"""Values on a grid at several times, which are read a strip of rows at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.grid import CellGrid
from fkrig_cli.tables.time_axis import TimeAxis
from fkrig_cli.tables.write import EntryAxis

NUMBERS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class CellField:
    """One quantity. `in_runs` gives its numbers in runs of some lengths: cell by cell, and then by time.

    `units` are as UDUNITS spells them.
    """

    title: str
    units: str | None
    in_runs: Callable[[Sequence[int]], Iterator[Array]]
    has_times: bool

    @classmethod
    def of_cells(cls, title: str, units: str | None, values: Array) -> Self:
        """With one value for each cell in use."""
        return cls(title, units, lambda lengths: iter(np.split(values, list(accumulate(lengths)))), False)


@dataclass(frozen=True, eq=False)
class GridCube:
    """`times` rise. They are dates if the `axis` has an origin, and count a matrix's `entries` if given."""

    grid: CellGrid
    times: Array
    time_label: str
    axis: TimeAxis | None
    entries: EntryAxis | None
    fields: Mapping[str, CellField]
    attributes: Mapping[str, str | float]

    @property
    def rows_at_once(self) -> int:
        return max(1, NUMBERS_AT_ONCE // (self.grid.shape[1] * len(self.times)))

    @property
    def time_names(self) -> list[str]:
        """Dates, with the clock where they need it; or a matrix's row and column; or t."""
        if self.entries:
            pairs = self.entries.pairs
            return [", ".join(pairs[int(number) - 1]) for number in self.times]
        if self.axis and self.axis.origin:
            moments = self.axis.times(self.times)
            unit = next(
                one for one in ("D", "m", "s", "ms") if np.all(moments.astype(f"M8[{one}]") == moments)
            )
            return [str(moment) for moment in moments.astype(f"M8[{unit}]")]
        return [f"t={time:.10g}" for time in self.times]

    def strips(self, field: CellField, rows: Sequence[slice], kind: type = np.float64) -> Iterator[Array]:
        """For runs of `rows` that follow each other from the first: (any times, rows, columns).

        Cells that are not in use are NaN.
        """
        cells, columns = self.grid.cells, self.grid.shape[1]
        each = len(self.times) if field.has_times else 1
        starts = np.searchsorted(cells, columns * np.arange(rows[-1].stop + 1))
        runs = field.in_runs((each * np.diff(starts)).tolist())
        for part in rows:
            strip: Array = np.full((each, part.stop - part.start, columns), np.nan, kind)
            for row, values in zip(range(part.start, part.stop), runs, strict=False):
                used = cells[starts[row] : starts[row + 1]] - row * columns
                strip[:, row - part.start, used] = values.reshape(-1, each).T
            yield strip if field.has_times else strip[0]
