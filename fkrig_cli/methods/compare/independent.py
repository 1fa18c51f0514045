"""The book's two null distributions, for independent units: permutations, and the weighted χ² law."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio
from fkrig_cli.methods.compare.hypotheses import NestedModels, f_ratio, residuals, sums_of_squares
from fkrig_cli.methods.compare.intervals import NullDraws


def permutations(models: NestedModels, count: int, rng: np.random.Generator) -> NullDraws:
    """Freedman and Lane's scheme: the residuals of the reduced model change places.

    With one factor, that is to permute the labels. The statistic is the squared difference of the means
    for two groups (equation 10.4), and otherwise F. Up to `count` arrangements are all listed.
    """
    units = len(models.cells)
    enumerated = arrangements(models.cells) <= count
    if enumerated:
        orders = _all_orders(models.cells)
    else:
        orders = np.tile(np.arange(units, dtype=np.int32), (count, 1))
        rng.permuted(orders[1:], axis=1, out=orders[1:])
    others = np.hstack([models.reduced, models.rest])

    def statistics(values: Array) -> Array:
        channels = values.shape[2]
        left = residuals(values.reshape(units, -1), models.reduced)
        explained = _permuted_squares(left, models.effect, orders, channels)
        if models.is_two_sample:
            return explained
        total = sums_of_squares(left, channels)[:, None]
        return f_ratio(
            explained, total - explained - _permuted_squares(left, others, orders, channels), total
        )

    return NullDraws(statistics, len(orders), models.effect.T, enumerated)


def weighted_chi_squared(models: NestedModels, count: int, rng: np.random.Generator) -> NullDraws:
    """Draws of Σ τₖ Nₖ², for all intervals at once.

    A sum of the residual curves with normal weights is a Gaussian process, with the covariance Σ₁/n₁ + Σ₂/n₂
    for two groups. Its squared norm on an interval has this law, with the eigenvalues on that interval.
    """
    units, full = len(models.cells), models.full
    unexplained = 1 - np.sum(full**2, axis=1)
    scales = np.sqrt(ratio(np.ones(units), np.where(unexplained > 1e-9, unexplained, 0)))
    multipliers = rng.standard_normal((count - 1, units)) * scales

    def statistics(values: Array) -> Array:
        channels, flat = values.shape[2], values.reshape(units, -1)
        left = residuals(flat, models.reduced)
        errors = residuals(left, full)
        drawn = sum(squares(errors, multipliers * column, channels) for column in models.effect.T)
        explained = np.column_stack([sums_of_squares(models.effect.T @ left, channels), drawn])
        if models.is_two_sample:
            return explained
        return f_ratio(explained, *(sums_of_squares(own, channels)[:, None] for own in (errors, left)))

    return NullDraws(statistics, count, models.effect.T)


NULL_LAWS: Mapping[str, Callable[[NestedModels, int, np.random.Generator], NullDraws]] = {
    "permutation": permutations,
    "chi_squared": weighted_chi_squared,
}


def squares(rows: Array, weights: Array, channels: int) -> Array:
    """Of weighted sums: (rows, times × channels), (draws, rows) -> (times, draws)."""
    sums = rows.T @ weights.T
    sums *= sums
    return sums if channels == 1 else sums.reshape(-1, channels, len(weights)).sum(axis=1)


def arrangements(cells: Index) -> int:
    """The ways to deal the units into cells of these sizes."""
    sizes = np.bincount(cells).tolist()
    return math.prod(map(math.comb, np.cumsum(sizes).tolist(), sizes))


def least_p_value(cells: Index) -> float:
    """That permuting one factor can give. Groups of one size can swap names, and the statistic stays."""
    swaps = math.prod(map(math.factorial, Counter(np.bincount(cells).tolist()).values()))
    return swaps / arrangements(cells)


def _permuted_squares(left: Array, columns: Array, orders: Index, channels: int) -> Array:
    found = np.zeros((left.shape[1] // channels, len(orders)))
    for part in chunks(len(orders), len(left)):
        for column in columns.T:
            found[:, part] += squares(left, column[orders[part]], channels)
    return found


def _all_orders(cells: Index) -> Index:
    """One permutation for each arrangement. The first leaves every unit in its place."""
    members, sizes = np.argsort(cells, kind="stable"), np.bincount(cells).tolist()

    def deal(free: tuple[int, ...], cell: int) -> Iterator[tuple[int, ...]]:
        if cell == len(sizes) - 1:
            yield free
            return
        for taken in combinations(free, sizes[cell]):
            for later in deal(tuple(sorted(set(free) - set(taken), key=places.__getitem__)), cell + 1):
                yield taken + later

    places = np.argsort(members).tolist()
    return members[np.argsort(list(deal(tuple(members.tolist()), 0)), axis=1)]
