"""Intensities that are never negative, and count functions that never fall.

A projection or a kriged combination can dip below zero. Its count function N(t) = ∫₀ᵗ λ is replaced
by the nearest non-decreasing function in L² with the same total. The intensity is then zero where
that function is flat and unchanged elsewhere: a dip is paid for by its own shoulders, and no peak moves.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.basis.base import SmoothBasis

STEPS_PER_HOUR = 12


@dataclass(frozen=True)
class Rectification:
    """What keeping curves above zero changed: the amount `moved` out of the `total`, and the `deepest` dip.

    Where the amounts are plain sums of values, `values` counts those.
    """

    moved: float = 0.0
    total: float = 0.0
    deepest: float = 0.0
    values: int = 0

    def __add__(self, other: "Rectification") -> "Rectification":
        return Rectification(
            self.moved + other.moved,
            self.total + other.total,
            max(self.deepest, other.deepest),
            self.values + other.values,
        )

    @property
    def share(self) -> float:
        return self.moved / self.total if self.total else float(self.moved > 0)


@dataclass(frozen=True, eq=False)
class RectifiedRates:
    """`rates` (events per hour) and `counts` (events so far), both of shape (..., times)."""

    rates: Array
    counts: Array
    change: Rectification


def rectify(basis: SmoothBasis, coefficients: Array, times: Array) -> RectifiedRates:
    """Evaluate intensities (..., size) at `times` under the rule above."""
    rows = coefficients.reshape(-1, basis.size)
    grid = np.linspace(*basis.domain, round(STEPS_PER_HOUR * np.ptp(basis.domain)) + 1)
    raw_counts = rows @ basis.integrals(grid).T
    counts = raw_counts.copy()
    raw_steps = np.diff(raw_counts, axis=1)
    for row in np.flatnonzero(raw_steps.min(axis=1) < 0):
        counts[row] = np.clip(scipy.optimize.isotonic_regression(counts[row]).x, 0, max(counts[row, -1], 0))
    counts[:, 0], counts[:, -1] = 0, np.maximum(raw_counts[:, -1], 0)
    steps = np.diff(counts, axis=1)

    position = np.interp(times, grid, np.arange(len(grid)))
    step = np.minimum(position.astype(np.intp), len(grid) - 2)
    raw_rates = basis.values(rows, times)
    rates = np.maximum(raw_rates, 0) * np.clip(ratio(steps, raw_steps), 0, 1)[:, step] + 0.0  # never −0.0
    counts_at_times = counts[:, step] + (position - step) * steps[:, step]

    change = Rectification(
        moved=float(np.sum(np.maximum(-raw_steps, 0))),
        total=float(np.sum(np.maximum(raw_steps, 0))),
        deepest=float(max(-raw_rates.min(initial=0), 0)),
    )
    shape = (*coefficients.shape[:-1], len(times))
    return RectifiedRates(rates.reshape(shape), counts_at_times.reshape(shape), change)
