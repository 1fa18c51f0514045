"""Events reduced to sums that add across batches, files and machines.

A day's intensity estimate is the projection of its events on the basis, with coefficients Σ z(u)
(Gervini 2022, equation 14). What is summed are the B-splines β that z mixes, since an event touches only
four of those. A row of sums holds Σ β(u) and, last, the Poisson term Σ ‖z(u)‖².
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, chunks
from fkrig_cli.methods.basis.base import SmoothBasis

HOURS_PER_DAY = 24.0
SECOND, HOUR = 10**6, 3600 * 10**6
IN_CACHE = 120_000
"""So many numbers are worked on at a time."""
LARGEST_TABLE = 5_000_000
MANY = 20_000
TIME_BITS = 40
"""They hold a week of microseconds."""


@dataclass(frozen=True, eq=False)
class EventSmoother:
    """Projects events on `basis`, minimising ∫ f² − 2 Σ f(u) + penalty · ∫ f″². Its t is in hours."""

    basis: SmoothBasis
    penalty: float = 0.0

    @property
    def width(self) -> int:
        """Of a row of sums."""
        return len(self._mixing) + 1

    def add(self, sums: Array, rows: Index, microseconds: Index) -> None:
        """Add each event to its row of `sums` (cells, width), in place.

        Clocks mostly tick in whole seconds, and the terms of those are looked up.
        """
        if len(rows) >= MANY and len(sums) < 1 << 23 and np.ptp(rows[:MANY]) * self.width > 4 * IN_CACHE:
            # Events in no order would each wait for main memory, which is slower than sorting them.
            keys = np.sort(rows << TIME_BITS | microseconds)
            rows, microseconds = keys >> TIME_BITS, keys & (1 << TIME_BITS) - 1
        flat, run = sums.reshape(-1), len(self._terms(np.zeros(1))[1])
        can_look_up = len(rows) >= MANY and self._seconds * run <= LARGEST_TABLE
        for part in chunks(len(rows), min(run, 16), IN_CACHE):
            seconds, starts = microseconds[part] // SECOND, rows[part] * self.width
            if can_look_up and np.array_equal(seconds * SECOND, microseconds[part]):
                first, terms, squares = (table.take(seconds, axis=0) for table in self._by_second)
                terms = terms.T
            else:
                first, terms, squares = self._terms(microseconds[part] / HOUR)
            np.add.at(flat[self.width - 1 :], starts, squares)
            starts += first
            for column, values in enumerate(terms):
                np.add.at(flat[column:], starts, values)

    def coefficients(self, sums: Array) -> Array:
        """(..., width) -> (..., size)."""
        return sums[..., :-1] @ self._mixing

    def counts(self, sums: Array) -> Array:
        """The events behind each row, since z(u)ᵀ ∫ z = 1."""
        return np.round(sums @ np.append(self.basis.mixing @ self.basis.total, 0))

    def _terms(self, hours: Array) -> tuple[Index, Array, Array]:
        return self.basis.local_values(hours, self._gram)

    @cached_property
    def _mixing(self) -> Array:
        shrinkage = np.linalg.inv(np.eye(self.basis.size) + self.penalty * self.basis.roughness)
        return self.basis.mixing @ shrinkage

    @cached_property
    def _gram(self) -> Array:
        return self._mixing @ self._mixing.T

    @property
    def _seconds(self) -> int:
        return round(3600 * self.basis.domain[1])

    @cached_property
    def _by_second(self) -> tuple[Index, Array, Array]:
        first, terms, squares = self._terms(np.arange(self._seconds) / 3600)
        return first.astype(np.int16), terms.T.copy(), squares
