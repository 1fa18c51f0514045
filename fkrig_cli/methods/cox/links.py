"""Which scores of a model of flows go together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.cox.information import CrossTerms


@dataclass(frozen=True, eq=False)
class Links:
    """One entry for each pair of scores, named in `first` and `second`. Untested pairs have NaN errors.

    Without intervals of their own, as lower and upper ends at the `level`, they have Wald's.
    """

    first: Array
    second: Array
    correlation: Array
    standard_error: Array
    p_value: Array
    covariance: Array
    covariance_error: Array
    level: float
    interval: tuple[Array, Array] | None = None
    covariance_interval: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, terms: CrossTerms, names: Sequence[str], level: float) -> Self:
        first, second = np.array(names)[[terms.first, terms.second]]
        return cls(
            first,
            second,
            terms.correlation,
            terms.correlation_error,
            terms.p_value,
            terms.covariance,
            terms.covariance_error,
            level,
        )

    @property
    def lower(self) -> Array:
        if self.interval:
            return self.interval[0]
        return np.maximum(self.correlation - self._reach * self.standard_error, -1)

    @property
    def upper(self) -> Array:
        if self.interval:
            return self.interval[1]
        return np.minimum(self.correlation + self._reach * self.standard_error, 1)

    @property
    def covariance_limits(self) -> tuple[Array, Array]:
        margin = self._reach * self.covariance_error
        return self.covariance_interval or (self.covariance - margin, self.covariance + margin)

    @property
    def are_tested(self) -> bool:
        return not np.isnan(self.p_value[self._across]).any()

    @property
    def clearest(self) -> int | None:
        """The pair between time and space with the least p-value, if that passes Bonferroni's rule."""
        top = int(self._across[self.p_value[self._across].argmin()])
        return top if self.p_value[top] <= self.threshold else None

    @property
    def threshold(self) -> float:
        """Bonferroni's, for the pairs between time and space."""
        return (1 - self.level) / len(self._across)

    @property
    def _across(self) -> Index:
        return np.flatnonzero(self.first != "level")

    @property
    def _reach(self) -> float:
        return float(scipy.special.ndtri((1 + self.level) / 2))
