"""The missing values of a vector autoregression, given all that were observed.

With zₜ the sites' values at time t less their levels, the innovations uₜ = Σₖ Bₖ zₜ₋ₖ are independent and
normal with variance I / wₜ. The precision of the missing values then ties only nearby times, so it is block
tridiagonal. One sweep forth and one back give their means, and the covariances within its blocks
(Takahashi's recursion). The levels are unknown too, and border that system.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask

BLOCK = 32
"""Missing values are taken about this many at a time."""


@dataclass(frozen=True, eq=False)
class Autoregression:
    """`whitening` is [B₀, B₁, …], (sites, (order + 1) · sites), and `weights` are the wₜ.

    The levels are normal about `level_mean` with `level_precision`. The first `order` times are only
    conditioned on: their weights must be zero, and their values known.
    """

    whitening: Array
    weights: Array
    level_mean: Array
    level_precision: Array

    @property
    def order(self) -> int:
        return self.whitening.shape[1] // len(self.whitening) - 1

    @property
    def lags(self) -> list[Array]:
        return np.hsplit(self.whitening, self.order + 1)

    def innovations(self, departures: Array) -> Array:
        """Both (times, sites)."""
        return lagged(departures, self.order) @ self.whitening.T


@dataclass(frozen=True, eq=False)
class Conditional:
    """`means` and `variances` are (times, sites). `moments` is E Σₜ wₜ yₜ yₜᵀ, where yₜ = (zₜ, zₜ₋₁, …)."""

    means: Array
    variances: Array
    levels: Array
    moments: Array


def lagged(series: Array, order: int) -> Array:
    """Each time's row beside the `order` rows before it, with zeros before the start."""
    padded = np.pad(series, ((order, 0), (0, 0)))
    return np.hstack([padded[order - lag : len(padded) - lag] for lag in range(order + 1)])


def condition(model: Autoregression, series: Array) -> Conditional:
    """`series` is (times, sites), with NaN where a value is missing."""
    is_missing, known = np.isnan(series), np.nan_to_num(series)
    gaps, total = _Gaps(model, is_missing), np.sum(model.lags, axis=0)
    weighted = model.weights[:, None] * model.innovations(known)
    pull = sum(np.roll(weighted, -lag, axis=0) @ matrix for lag, matrix in enumerate(model.lags))
    on_levels = sum(
        weights[:, None] * (matrix.T @ total)[gaps.sites]
        for weights, matrix in zip(gaps.weights, model.lags, strict=True)
    )
    right = np.column_stack([-np.asarray(pull)[is_missing], on_levels])
    solved, within, moments = gaps.solve(right)

    explained = right[:, 1:].T @ solved
    level_covariance = np.linalg.inv(
        model.weights.sum() * total.T @ total - explained[:, 1:] + model.level_precision
    )
    levels = level_covariance @ (
        total.T @ weighted.sum(axis=0) + explained[:, 0] + model.level_precision @ model.level_mean
    )
    variances = np.zeros(series.shape)
    known[is_missing] = solved[:, 0] + solved[:, 1:] @ levels
    variances[is_missing] = within + np.vecdot(solved[:, 1:] @ level_covariance, solved[:, 1:])
    rows = lagged(known - levels, model.order) * np.sqrt(model.weights)[:, None]
    return Conditional(known, variances, levels, moments + rows.T @ rows)


class _Gaps:
    """The missing values in order of time, cut into blocks of which only neighbours are tied."""

    def __init__(self, model: Autoregression, is_missing: Mask) -> None:
        self._count, self._order = is_missing.shape[1], model.order
        self.times, self.sites = np.nonzero(is_missing)
        self.weights = np.pad(model.weights, (0, model.order))[
            self.times + np.arange(model.order + 1)[:, None]
        ]
        self._edges = [0]
        while (start := self._edges[-1]) < len(self.times):
            last = max(
                self.times[min(start + BLOCK, len(self.times)) - 1], self.times[start] + model.order - 1
            )
            self._edges.append(int(self.times.searchsorted(last, "right")))
        size, self._sources = model.whitening.shape[1], self._entries()
        self._products = np.append(model.whitening.T @ model.whitening, 0)[self._sources]
        self._shape = size, size

    def solve(self, right: Array) -> tuple[Array, Array, Array]:
        """Q⁻¹ times `right`; the diagonal of Q⁻¹; and what Q⁻¹ adds to the moments."""
        blocks, solved = [slice(*ends) for ends in pairwise(self._edges)], right.copy()
        steps, owed = [], np.zeros((0, 0))
        for block in blocks:
            reach = int(self.times.searchsorted(self.times[block.stop - 1] + self._order, "right"))
            codes, size = self._codes(block, reach), block.stop - block.start
            rows = np.einsum("ka,kab->ab", self.weights[:, block], self._products.take(codes, axis=1))
            rows[: len(owed), : len(owed)] -= owed
            root = _inverse_root(rows[:, :size])
            ties, solved[block] = root @ rows[:, size:], root @ solved[block]
            solved[block.stop : reach] -= ties.T @ solved[block]
            owed = ties.T @ ties
            steps.append((root, ties, reach))

        diagonal, sums, later = np.empty(len(right)), np.zeros(self._products.shape), np.zeros((0, 0))
        for block in reversed(blocks):
            root, ties, reach = steps.pop()
            solved[block] = root.T @ (solved[block] - ties @ solved[block.stop : reach])
            gain = root.T @ ties
            across = -gain @ later[: gain.shape[1], : gain.shape[1]]
            later = root.T @ root - across @ gain.T
            diagonal[block], codes = np.diag(later), self._codes(block, reach).ravel()
            covariance = np.hstack([later / 2, across])
            for own, weights in zip(sums, self.weights[:, block], strict=True):
                np.add.at(own, codes, (weights[:, None] * covariance).ravel())
        half = np.bincount(self._sources.ravel(), sums.ravel())[: np.prod(self._shape)].reshape(self._shape)
        return solved, diagonal, half + half.T

    def _codes(self, block: slice, reach: int) -> Index:
        """For the block's rows of Q, a number for each entry's two sites and the step between their times."""
        columns, most = slice(block.start, reach), self._order + 1
        steps = np.minimum(np.maximum(self.times[block, None] - self.times[columns], -most), most) + most
        return np.asarray((steps * self._count + self.sites[block, None]) * self._count + self.sites[columns])

    def _entries(self) -> Index:
        """By lag and code, the entry of BᵀB that the innovation so many steps later adds; or one past all."""
        count, lags = self._count, self._order + 1
        lag, step, first, second = np.ix_(range(lags), range(-lags, lags + 1), range(count), range(count))
        entries = (lag * count + first) * lags * count + (lag + step) * count + second
        return np.where((lag + step >= 0) & (lag + step < lags), entries, (lags * count) ** 2).reshape(
            lags, -1
        )


def _inverse_root(precision: Array) -> Array:
    """L⁻¹, where LLᵀ is the precision."""
    factor, failure = scipy.linalg.lapack.dpotrf(precision, lower=True)
    if failure:
        raise np.linalg.LinAlgError("the precision of the missing values is not positive definite")
    return np.asarray(scipy.linalg.lapack.dtrtri(factor, lower=True)[0])
