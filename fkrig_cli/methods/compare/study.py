"""Curves in groups, and the tests that can be made of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio
from fkrig_cli.methods.compare.correlated import WhitenedModels
from fkrig_cli.methods.compare.correlation import (
    MOST_UNITS,
    ResidualCorrelation,
    residual_moran,
    standardised_residuals,
)
from fkrig_cli.methods.compare.hypotheses import (
    NestedModels,
    Term,
    cells_of,
    indicators,
    residuals,
    sums_of_squares,
)
from fkrig_cli.methods.compare.independent import NULL_LAWS
from fkrig_cli.methods.compare.intervals import NullDraws
from fkrig_cli.methods.space.places import Places

ENOUGH_EVIDENCE = 0.5
"""The logarithm of the Bayes factor beyond which the units count as correlated.

Independent units pass it about once in twenty times.
"""
MORAN_LEVEL = 0.05
BOOTSTRAP = "bootstrap"
FEWEST_FREE = 3
"""Degrees of freedom, below which residuals say nothing of a correlation."""


@dataclass(frozen=True, eq=False)
class GroupStudy:
    """`values` (units, times, channels) at `places`, with the levels of their `factors` (units, factors).

    Moran's I looks at so many `neighbours`. Any `evening` mixes the rows so that they are equally certain.
    """

    values: Array
    factors: Index
    terms: Sequence[Term]
    places: Places
    neighbours: int = 4
    evening: Callable[[Array], Array] | None = None

    @cached_property
    def everyone(self) -> Index:
        return np.arange(len(self.values))

    @cached_property
    def evened(self) -> Array:
        if self.evening is None:
            return self.values
        return self.evening(self.values.reshape(len(self.values), -1)).reshape(self.values.shape)

    def models(self, term: Term) -> NestedModels:
        models = NestedModels.of_term(self.factors, self.terms, term)
        return models.mapped(self.evening) if self.evening else models

    def pair(self, factor: int, first: int, second: int) -> tuple[NestedModels, Index]:
        """The test of two levels, and the units that it takes: their own, unless evening has mixed them."""
        own = self.factors[:, factor]
        if self.evening is None:
            units = np.flatnonzero((own == first) | (own == second))
            return NestedModels.of_term(self.factors[units], self.terms, (factor,)), units
        whole = NestedModels.of_term(self.factors, self.terms, (factor,))
        merged = indicators(np.where(own == second, first, own)[:, None], [(0,)])
        designs = np.hstack([whole.reduced, merged]), whole.effect, whole.rest
        return NestedModels.spanning(*designs, whole.cells).mapped(self.evening), self.everyone

    @cached_property
    def full(self) -> Array:
        return self.models(self.terms[0]).full

    @cached_property
    def fields(self) -> Array:
        return standardised_residuals(self.evened, self.full)

    @property
    def can_be_correlated(self) -> bool:
        return bool(self.fields.size) and len(self.full) - self.full.shape[1] >= FEWEST_FREE

    @cached_property
    def moran(self) -> tuple[float, float]:
        """I and its p-value."""
        return residual_moran(self.fields, self.full, self.places, self.neighbours)

    @cached_property
    def correlation(self) -> ResidualCorrelation:
        return ResidualCorrelation.fit(self.fields, self.full, cells_of(self.factors), self.places)

    @cached_property
    def is_correlated(self) -> bool:
        """Blocks hide what is shared only within them, and Moran's I of the units does not."""
        if not self.can_be_correlated:
            return False
        if len(self.values) > MOST_UNITS and self.moran[1] < MORAN_LEVEL:
            return True
        return self.correlation.evidence > ENOUGH_EVIDENCE

    def null(
        self, models: NestedModels, units: Index, method: str, count: int, rng: np.random.Generator
    ) -> NullDraws:
        """By one of the `NULL_LAWS` of independent units, or by the `BOOTSTRAP` for correlated ones."""
        if method == BOOTSTRAP:
            return WhitenedModels.of(self.correlation, models, units).bootstrap(count, rng)
        return NULL_LAWS[method](models, count, rng)

    def difference(self, null: NullDraws, units: Index, factor: int, level: int) -> Array:
        """One level less the other, as the test of the two estimates it: (times,)."""
        weights, members = np.zeros(len(self.values)), 1.0 * (self.factors[:, [factor]] == level)
        weights[units] = null.effect[0]
        return (
            weights @ self.evened[..., 0] / (weights @ (self.evening(members) if self.evening else members))
        )

    def means(self, factor: int, level: float, *, correlated: bool) -> tuple[Array, Array]:
        """Each group's mean of the first channel, and the half-width of its pointwise band: (groups, times).

        Correlation widens a band as it does the group's departure from the mean of all the units.
        """
        members = self.factors[:, factor] == np.unique(self.factors[:, factor])[:, None]
        sizes = members.sum(axis=1, keepdims=True)
        contrasts = members / sizes - 1 / members.shape[1]
        means, variances = np.empty((2, len(members), self.values.shape[1]))
        for part in chunks(self.values.shape[1], len(self.values)):
            values = self.values[:, part, 0]
            means[:, part] = members @ values / sizes
            variances[:, part] = members @ (values - members.T @ means[:, part]) ** 2 / (sizes * (sizes - 1))
            if correlated:
                left = residuals(self.evened[:, part, 0], self.full)
                plain = np.outer(np.sum(contrasts**2, axis=1), sums_of_squares(left, 1))
                plain /= len(left) - self.full.shape[1]
                variances[:, part] *= ratio(self._whitened.contrast_variances(contrasts, left), plain, 1.0)
        return means, scipy.special.stdtrit(sizes - 1, (1 + level) / 2) * np.sqrt(variances)

    def understatement(self, factor: int) -> float:
        """By what factor pooling understates the variance of the groups' means, at the middle time.

        It is above one where the smaller groups vary more.
        """
        groups = np.unique(self.factors[:, factor], return_inverse=True)[1]
        sizes = np.bincount(groups)
        spreads = (groups == np.arange(len(sizes))[:, None]) @ self.fields**2 / (sizes - 1)[:, None]
        own = np.average(spreads, axis=0, weights=len(groups) - sizes)
        return float(np.median(own / np.average(spreads, axis=0, weights=sizes - 1)))

    @cached_property
    def _whitened(self) -> WhitenedModels:
        return WhitenedModels.of(self.correlation, self.models(self.terms[0]), self.everyone)
