"""One basis from many whose elements come in any order and with any signs: 1-median alignment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index

MOST_STARTS, MOST_ROUNDS = 20, 30
SHORTEST_MEDIAN = 0.3
"""The median of unit vectors is shorter than this only if they hardly agree. Their mean then stands in."""


@dataclass(frozen=True, eq=False)
class BasisMatch:
    """For each element of a reference, the `rows` of another basis, their `signs` and the cosines."""

    rows: Index
    signs: Array
    cosines: Array

    def __call__(self, values: Array) -> Array:
        """The basis, or its scores, (elements, ...) in the reference's order and with its signs."""
        return self.signs[:, None] * values[self.rows]


@dataclass(frozen=True, eq=False)
class MedianBasis:
    """Orthonormal `directions`, of which so many are `means` for want of a median."""

    directions: Array
    means: int


def match_basis(reference: Array, basis: Array) -> BasisMatch:
    """The signed assignment of least squared distance. The basis may have more rows than the reference."""
    cosines = reference @ basis.T
    own, rows = scipy.optimize.linear_sum_assignment(np.abs(cosines), maximize=True)
    matched = cosines[own, rows]
    return BasisMatch(rows, np.where(matched < 0, -1.0, 1.0), np.minimum(np.abs(matched), 1))


def median_basis(bases: Sequence[Array], count: int, median: Callable[[Array], Array]) -> MedianBasis:
    """From the most typical of the bases, match all to the reference and take their median, in turn."""
    starts = [basis[:count] for basis in bases[:MOST_STARTS]]
    reference = max(starts, key=lambda start: sum(match_basis(start, one).cosines.sum() for one in starts))
    before, means = np.zeros(0), 0
    for _ in range(MOST_ROUNDS):
        aligned = np.array([match_basis(reference, basis)(basis) for basis in bases])
        if np.array_equal(aligned, before):
            break
        centre = median(aligned)
        is_short = np.linalg.norm(centre, axis=1) < SHORTEST_MEDIAN
        centre[is_short] = aligned[:, is_short].mean(axis=0)
        reference, before, means = nearest_orthonormal(centre), aligned, int(is_short.sum())
    return MedianBasis(reference, means)


def nearest_orthonormal(rows: Array) -> Array:
    """The polar factor, which favours no row. Columns of zeros stay zero."""
    is_used = rows.any(axis=0)
    is_used |= np.count_nonzero(is_used) < len(rows)
    left, _, right = np.linalg.svd(rows[:, is_used], full_matrices=False)
    result = np.zeros_like(rows)
    result[:, is_used] = left @ right
    return np.where(np.abs(result) < 1e-14, 0, result)
