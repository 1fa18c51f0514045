"""Events reduced to sums that add across batches, files and machines.

A day's intensity estimate is the projection of its events on the basis, with coefficients Σ z(u)
(Gervini 2022, equation 14). What is summed are the B-splines β that z mixes, since an event touches only
four of those. A row of sums holds Σ β(u) and, last, the Poisson term Σ ‖z(u)‖².
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, chunks, squared_norms
from fkrig_cli.methods.basis.base import BasisFamily
from fkrig_cli.methods.smoothing.exposure import StampSteps, per_exposure, spreading

HOURS_PER_DAY = 24.0
SECOND, HOUR = 10**6, 3600 * 10**6
IN_CACHE = 120_000
"""So many numbers are worked on at a time."""
LARGEST_TABLE = 5_000_000
MANY = 5_000


@dataclass(frozen=True, eq=False)
class EventSmoother:
    """Projects events on `basis`, minimising ∫ f² − 2 Σ f(u) + penalty · ∫ f″². Its t is in hours."""

    basis: BasisFamily
    penalty: float = 0.0
    root: Array | None = None
    """Carries the coefficients into another basis of the same functions."""

    @property
    def width(self) -> int:
        """Of a row of sums."""
        return len(self._mixing) + 1

    def add(self, sums: Array, rows: Index, microseconds: Index) -> None:
        """Add each event to its row of `sums` (cells, width), in place.

        Clocks mostly tick in whole seconds, and the terms of those are looked up.
        """
        flat, run = sums.reshape(-1), self._run
        can_look_up = len(rows) >= MANY and self._seconds * run <= LARGEST_TABLE
        for part in chunks(len(rows), min(run, 16), IN_CACHE):
            seconds, starts = microseconds[part] // SECOND, rows[part] * self.width
            if can_look_up and np.array_equal(seconds * SECOND, microseconds[part]):
                found = self._by_second.take(seconds, axis=0).T
                first, terms, squares = found[0].astype(np.intp), found[1:-1], found[-1]
            else:
                first, terms, squares = self._terms(microseconds[part] / HOUR)
            np.add.at(flat[self.width - 1 :], starts, squares)
            starts += first
            for column, values in enumerate(terms):
                np.add.at(flat[column:], starts, values)

    def coefficients(self, sums: Array) -> Array:
        """(..., width) -> (..., size)."""
        return sums[..., :-1] @ self._mixing

    def spread(self, steps: StampSteps, *, smoothly: bool) -> tuple[Array, Array]:
        """For events stamped in these steps: what carries a row of sums to its coefficients (width, size),
        and to its Poisson term (width,), once the events are spread over the steps.
        """
        spread = spreading(self.basis.design, self.basis.nodes, steps, smoothly=smoothly)
        counting = np.pad(self.basis.mixing @ spread.counting, ((0, 1), (0, 0)))
        terms = spread.terms @ self.finishing
        return counting @ terms, counting @ squared_norms(terms)

    def binned(self, bins: int) -> Array:
        """(bins, size): what an event adds to the coefficients, if spread over one of these equal parts."""
        edges = np.linspace(*self.basis.domain, bins + 1)
        return np.diff(self.basis.integrals(edges), axis=0) / np.diff(edges)[:, None] @ self.finishing

    def per_exposure(self, coefficients: Array, passes: Array) -> Array:
        """Coefficients (..., size) of a replicate whose equal parts passed 0, 1 or 2 times, per pass."""
        return coefficients @ np.linalg.solve(
            self.finishing, per_exposure(self.basis, passes) @ self.finishing
        )

    def counts(self, sums: Array) -> Array:
        """The events behind each row, since z(u)ᵀ ∫ z = 1."""
        return np.round(sums @ np.append(self.basis.mixing @ self.basis.total, 0))

    def _terms(self, hours: Array) -> tuple[Index, Array, Array]:
        return self.basis.local_values(hours, self._gram)

    @cached_property
    def finishing(self) -> Array:
        """(size, size), from Σ z(u) to the coefficients."""
        shrinkage = np.linalg.inv(np.eye(self.basis.size) + self.penalty * self.basis.roughness)
        return shrinkage if self.root is None else shrinkage @ self.root

    @cached_property
    def _mixing(self) -> Array:
        return self.basis.mixing @ self.finishing

    @cached_property
    def _gram(self) -> Array:
        return self._mixing @ self._mixing.T

    @cached_property
    def _run(self) -> int:
        return len(self._terms(np.zeros(1))[1])

    @property
    def _seconds(self) -> int:
        return round(3600 * self.basis.domain[1])

    @cached_property
    def _by_second(self) -> Array:
        """`_terms` side by side, so that one look-up fetches them all."""
        first, terms, squares = self._terms(np.arange(self._seconds) / 3600)
        return np.column_stack([first, terms.T, squares]).copy(order="C")
