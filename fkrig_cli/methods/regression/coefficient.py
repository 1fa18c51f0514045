"""The coefficient curve β(t), and its band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.basis.base import Basis

HALVINGS = 36

Reading = Callable[[Array], Array]
"""A linear map from curves (curves, components) to numbers (curves, readings), such as values at times."""


@dataclass(frozen=True, eq=False)
class PlausibleCurve:
    """What one model says of β, and that model's `share` of the belief.

    `value` is (components,). Its variance at t is the sum of the squares of the curves `errors` there.
    """

    share: float
    value: Array
    errors: Array
    freedom: float


@dataclass(frozen=True, eq=False)
class CoefficientCurve:
    """The `chosen` β, with all the `rivals` that the data leave open."""

    chosen: PlausibleCurve
    rivals: Sequence[PlausibleCurve]

    @property
    def value(self) -> Array:
        return self.chosen.value

    def half_widths(self, basis: Basis, times: Array, level: float) -> Array:
        """Of the band at each time."""
        each = max(len(one.errors) for one in (self.chosen, *self.rivals))
        parts = (partial(basis.values, times=times[part]) for part in chunks(len(times), each))
        return np.concatenate([self._half_widths(read, level) for read in parts])

    def integral(self, basis: Basis, level: float) -> tuple[float, float]:
        """∫ β, which is the effect of a curve that is one unit higher throughout, and its half-width."""
        (reach,) = self._half_widths(lambda curves: curves @ basis.total[:, None], level)
        return float(self.value @ basis.total), float(reach)

    def _half_widths(self, read: Reading, level: float) -> Array:
        """The reach around β's readings that holds this share of the mixture of the rivals' t laws.

        It is never less than that of the chosen one alone.
        """
        return np.maximum(self._reach(self.rivals, read, level), self._reach([self.chosen], read, level))

    def _reach(self, rivals: Sequence[PlausibleCurve], read: Reading, level: float) -> Array:
        shares, freedom = np.array([(one.share, one.freedom) for one in rivals]).T[..., None]
        offsets = read(np.array([one.value - self.value for one in rivals]))
        errors = np.array([np.linalg.norm(read(one.errors), axis=0) for one in rivals])
        high = np.max(np.abs(offsets) + scipy.special.stdtrit(freedom, (1 + level) / 2) * errors, axis=0)
        if len(rivals) == 1:
            return np.asarray(high)
        low, errors = np.zeros_like(high), np.maximum(errors, 1e-150)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            above, below = (
                scipy.special.stdtr(freedom, (end - offsets) / errors) for end in (middle, -middle)
            )
            is_enough = np.sum(shares * (above - below), axis=0) >= level * shares.sum()
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return np.asarray(high)
