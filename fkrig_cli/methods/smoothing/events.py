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
WORTH_A_TABLE = 20_000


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
        seconds, flat, each = microseconds // SECOND, sums.reshape(-1), self._bands.shape[1] + 1
        tabled = len(rows) >= WORTH_A_TABLE and self._seconds * each <= LARGEST_TABLE
        tabled = tabled and np.array_equal(seconds * SECOND, microseconds)
        for part in chunks(len(rows), each, IN_CACHE):
            if tabled:
                columns, terms = (table.take(seconds[part], axis=0) for table in self._by_second)
            else:
                columns, terms = self._terms(microseconds[part] / HOUR)
            np.add.at(flat, np.repeat(rows[part] * self.width, each) + columns.ravel(), terms.ravel())

    def coefficients(self, sums: Array) -> Array:
        """(..., width) -> (..., size)."""
        return sums[..., :-1] @ self._mixing

    def counts(self, sums: Array) -> Array:
        """The events behind each row, since z(u)ᵀ ∫ z = 1."""
        return np.round(sums @ np.append(self.basis.mixing @ self.basis.total, 0))

    def _terms(self, hours: Array) -> tuple[Index, Array]:
        """The columns that each event adds to, and what it adds: both (events, run + 1)."""
        first, values = self.basis.local_values(hours)
        grams = self._bands[0] if len(self._bands) == 1 else self._bands.take(first, axis=0)
        weighted = values @ grams if grams.ndim == 2 else np.einsum("ej,ejk->ek", values, grams)
        terms = np.column_stack([values, np.einsum("ek,ek->e", weighted, values)])
        return self._columns.take(first, axis=0), terms

    @cached_property
    def _mixing(self) -> Array:
        shrinkage = np.linalg.inv(np.eye(self.basis.size) + self.penalty * self.basis.roughness)
        return self.basis.mixing @ shrinkage

    @cached_property
    def _columns(self) -> Index:
        run = self.basis.local_values(np.zeros(1))[1].shape[1]
        runs = np.arange(self.width - run)[:, None] + np.arange(run)
        return np.column_stack([runs, np.full(len(runs), self.width - 1)]).astype(np.int16)

    @cached_property
    def _bands(self) -> Array:
        """For each run of β, the matrix G with ‖z‖² = βᵀGβ."""
        rows = self._mixing[self._columns[:, :-1]]
        return rows @ rows.mT

    @property
    def _seconds(self) -> int:
        return round(3600 * self.basis.domain[1])

    @cached_property
    def _by_second(self) -> tuple[Index, Array]:
        return self._terms(np.arange(self._seconds) / 3600)
