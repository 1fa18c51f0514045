"""The coefficient curve β(t), and its band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.basis.base import Basis

HALVINGS = 36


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

    @property
    def as_chosen(self) -> "CoefficientCurve":
        """As if the chosen components were known to be all that matter."""
        return CoefficientCurve(self.chosen, [self.chosen])

    def half_widths(self, basis: Basis, times: Array, level: float) -> Array:
        """At each time, the reach around β that holds this share of the mixture of the rivals' t laws.

        It is never less than that of the chosen one alone.
        """
        each = max(len(one.errors) for one in (self.chosen, *self.rivals))
        found = [
            np.maximum(
                self._reach(basis, times[part], level), self.as_chosen._reach(basis, times[part], level)
            )
            for part in chunks(len(times), each)
        ]
        return np.concatenate(found)

    def _reach(self, basis: Basis, times: Array, level: float) -> Array:
        shares, freedom = np.array([(one.share, one.freedom) for one in self.rivals]).T[..., None]
        offsets = basis.values(np.array([one.value - self.value for one in self.rivals]), times)
        errors = np.array([np.linalg.norm(basis.values(one.errors, times), axis=0) for one in self.rivals])
        high = np.max(np.abs(offsets) + scipy.special.stdtrit(freedom, (1 + level) / 2) * errors, axis=0)
        if len(self.rivals) == 1:
            return np.asarray(high)
        low, errors = np.zeros(len(times)), np.maximum(errors, 1e-150)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            above, below = (
                scipy.special.stdtr(freedom, (end - offsets) / errors) for end in (middle, -middle)
            )
            is_enough = np.sum(shares * (above - below), axis=0) >= level * shares.sum()
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return np.asarray(high)
