"""All the events of a network, counted by day and quarter of an hour."""

from dataclasses import dataclass, field

import numpy as np

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.basis.base import BasisFamily
from fkrig_cli.methods.smoothing.events import HOUR
from fkrig_cli.methods.smoothing.tally import LONGEST_RANGE, add_rows

QUARTER, QUARTERS = HOUR // 4, 96
"""Its microseconds, and their number in a day."""
MIDDLES = (np.arange(QUARTERS) + 0.5) / 4
"""Of the quarters, in hours."""
MOST_PARTS = 64
TRACE = 1e-3
"""The count of a quarter that may not be empty."""


@dataclass(eq=False)
class Timeline:
    """Each part has some rising days, and their counts (days, 96)."""

    parts: list[tuple[Index, Array]] = field(default_factory=list)

    def add(self, microseconds: Index) -> None:
        """Events, timed from the start of day 0."""
        if not len(microseconds):
            return
        quarters = microseconds // QUARTER
        first, last = int(quarters.min()) // QUARTERS, int(quarters.max()) // QUARTERS
        if last - first < LONGEST_RANGE:
            days = np.arange(first, last + 1)
            quarters -= first * QUARTERS
        else:
            days, which = np.unique(quarters // QUARTERS, return_inverse=True)
            quarters = which * QUARTERS + quarters % QUARTERS
        counts = np.bincount(quarters, minlength=len(days) * QUARTERS).reshape(-1, QUARTERS)
        self.absorb(Timeline([(days, counts)]))

    def absorb(self, other: "Timeline") -> None:
        self.parts += other.parts
        if len(self.parts) > MOST_PARTS:
            self.merged()

    def merged(self) -> tuple[Index, Array]:
        """The rising days that have events, and their counts (days, 96)."""
        if len(self.parts) == 1 and self.parts[0][1].any(axis=1).all():
            return self.parts[0]
        days = np.unique(np.concatenate([np.zeros(0, np.intp), *(own for own, _ in self.parts)]))
        total = np.zeros((len(days), QUARTERS))
        for own, counts in self.parts:
            add_rows(total, np.searchsorted(days, own), counts)
        is_active = total.any(axis=1)
        self.parts = [(days[is_active], total[is_active])]
        return self.parts[0]


def counts_from_sums(basis: BasisFamily, sums: Array, hours: Array) -> Array:
    """Roughly the counts in the quarters around `hours`, from Σ β(u): (days, generators) -> (days, hours).

    B-splines are never negative, so there is no event under one whose sum is zero. A silence shows only if
    it is as long as a spline, which is two hours by default. The Fourier basis shows none.
    """
    first, values, _ = basis.local_values(hours, np.eye(sums.shape[1]))
    is_empty = np.zeros((len(sums), len(hours)), bool)
    for offset, value in enumerate(values):
        is_empty |= (sums[:, first + offset] == 0) & (value > 0)
    return np.where(is_empty, 0, np.maximum(basis.values(sums @ basis.mixing, hours) / 4, TRACE))
