"""Terms of the analysis of variance (equations 10.13 to 10.16), as comparisons of nested linear models."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, ratio

Term = tuple[int, ...]
"""The factors of a main effect or an interaction, by their positions."""

NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class NestedModels:
    """Orthonormal columns (units, ·) for the `reduced` model, the `effect` that is tested, and the `rest`.

    Together they span the full model. Units of one of the `cells` have the same row in all three.
    """

    reduced: Array
    effect: Array
    rest: Array
    cells: Index

    @classmethod
    def spanning(cls, reduced: Array, effect: Array, rest: Array, cells: Index) -> Self:
        reduced = beyond(reduced)
        effect = beyond(effect, reduced)
        return cls(reduced, effect, beyond(rest, np.hstack([reduced, effect])), cells)

    @classmethod
    def of_term(cls, factors: Index, terms: Sequence[Term], term: Term) -> Self:
        """`term` after all the `terms` that do not contain it. `factors` is (units, factors) of levels."""
        others = [one for one in terms if not set(term) <= set(one)]
        designs = (indicators(factors, own) for own in (others, [term], terms))
        reduced, effect, rest = designs
        return cls.spanning(reduced, effect, rest, cells_of(factors))

    @property
    def full(self) -> Array:
        return np.hstack([self.reduced, self.effect, self.rest])

    @property
    def freedom(self) -> int:
        """Of the residuals."""
        return len(self.cells) - self.full.shape[1]

    @property
    def is_two_sample(self) -> bool:
        return (self.reduced.shape[1], self.effect.shape[1], self.rest.shape[1]) == (1, 1, 0)

    def mapped(self, linear: Callable[[Array], Array]) -> Self:
        """The same models for data whose rows were mixed in this way."""
        reduced, effect, rest = map(linear, (self.reduced, self.effect, self.rest))
        return replace(self.spanning(reduced, effect, rest, self.cells), cells=np.arange(len(reduced)))


def terms_of(factors: int, *, interactions: bool) -> list[Term]:
    sizes = range(1, factors + 1 if interactions else 2)
    return [term for size in sizes for term in combinations(range(factors), size)]


def cells_of(factors: Index) -> Index:
    """A number for each combination of levels, in the order in which they first come."""
    _, firsts, cells = np.unique(factors, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[cells.ravel()]


def indicators(factors: Index, terms: Iterable[Term]) -> Array:
    """A constant, and a column for each cell of each term."""
    cells = [cells_of(factors[:, term]) for term in terms]
    return np.hstack([np.ones((len(factors), 1)), *(own[:, None] == np.unique(own) for own in cells)])


def beyond(columns: Array, known: Array | None = None) -> Array:
    """An orthonormal basis of what the columns add to the orthonormal `known` ones."""
    if not columns.size:
        return columns
    size = np.linalg.norm(columns)
    axes, lengths, _ = np.linalg.svd(columns if known is None else residuals(columns, known), False)
    return axes[:, lengths > NEGLIGIBLE * size]


def residuals(values: Array, model: Array) -> Array:
    """Of (units, columns), from orthonormal columns. A column that is fitted but for rounding becomes 0."""
    left = values - model @ (model.T @ values)
    left[:, np.abs(left).max(axis=0) <= 1e-12 * np.abs(values).max(axis=0)] = 0
    return left


def sums_of_squares(rows: Array, channels: int) -> Array:
    """(rows, times × channels) -> (times,)."""
    return np.einsum("ik,ik->k", rows, rows).reshape(-1, channels).sum(axis=1)


def f_ratio(explained: Array, error: Array, total: Array) -> Array:
    """F but for its degrees of freedom. It stays finite where the groups explain everything."""
    return ratio(explained, np.maximum(error, 1e-6 * total))
