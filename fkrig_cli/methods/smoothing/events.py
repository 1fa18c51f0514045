"""Events reduced to sums that add across batches, files and machines.

A day's intensity estimate is the projection of its events on the basis, with coefficients Σ z(u)
(Gervini 2022, equation 14).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.basis.base import SmoothBasis, membership

HOURS_PER_DAY = 24.0


@dataclass(frozen=True, eq=False)
class CellSums:
    """For each cell (a site and day, coded as one integer): its events, Σ z(u) and Σ ‖z(u)‖²."""

    cells: Index
    counts: Array
    sums: Array
    squares: Array


@dataclass(frozen=True, eq=False)
class EventSmoother:
    """Projects events on `basis`, minimising ∫ f² − 2 Σ f(u) + penalty · ∫ f″²."""

    basis: SmoothBasis
    penalty: float = 0.0

    @cached_property
    def shrinkage(self) -> Array:
        return np.linalg.inv(np.eye(self.basis.size) + self.penalty * self.basis.roughness)

    def reduce(self, cells: Index, times: Array) -> CellSums:
        """Sums over a batch of events, given the cell and time of each."""
        distinct, groups = np.unique(cells, return_inverse=True)
        sums, squares = self.basis.sum_over_events(groups, times, len(distinct), self.shrinkage)
        return CellSums(distinct, np.bincount(groups), sums, squares)


def merge(parts: Sequence[CellSums]) -> CellSums:
    """The sums over all the events behind `parts`."""
    cells, groups = np.unique(np.concatenate([part.cells for part in parts]), return_inverse=True)
    add = membership(groups, len(cells))
    return CellSums(
        cells,
        add @ np.concatenate([part.counts for part in parts]),
        add @ np.concatenate([part.sums for part in parts]),
        add @ np.concatenate([part.squares for part in parts]),
    )
