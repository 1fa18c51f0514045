"""Treelets (Lee, Nadler and Wasserman 2008): an orthonormal basis made by merging correlated variables."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, ratio

CONSTANT = 1e-20
"""Of the largest variance. A variable with less has no correlation, and is never merged."""
LOSS_OF_ALL, LOSS_OF_LEAST = 0.01, 0.1
"""What a lower tree may lose: of the variance of the leading treelets, and of that of the least of them."""


@dataclass(frozen=True, eq=False)
class TreeletTree:
    """Each merge rotates a pair (sum, difference) of `pairs` (merges, 2) by one of the `angles`.

    `variances` (merges + 1, variables) are those of all the coordinates at each height.
    """

    pairs: Index
    angles: Array
    variances: Array

    @cached_property
    def ranked(self) -> Array:
        """The variances at each height, largest first."""
        return -np.sort(-self.variances, axis=1)

    def lowest_height(self, count: int) -> int:
        """The fewest merges at which `count` treelets explain nearly all that they do at any height."""
        explained = self.ranked[:, :count].sum(axis=1)
        best = explained.argmax()
        loss = min(LOSS_OF_ALL * explained[best], LOSS_OF_LEAST * self.ranked[best, count - 1])
        return int(np.argmax(explained >= explained[best] - loss))

    def treelets(self, height: int, count: int) -> Array:
        """The `count` of most variance after `height` merges: (count, variables)."""
        leading = np.argsort(-self.variances[height], kind="stable")[:count]
        columns = np.zeros((self.variances.shape[1], len(leading)))
        columns[leading, np.arange(len(leading))] = 1
        for (one, other), angle in zip(self.pairs[:height][::-1], self.angles[:height][::-1], strict=True):
            columns[one], columns[other] = _rotated(columns[one], columns[other], -angle)
        return columns.T


def grow_tree(covariance: Array) -> TreeletTree:
    """Rotate the pair of highest signed correlation to its principal axes, retire the lesser, and repeat.

    Each variable's best partner is remembered, so that a merge costs a few rows and not the whole matrix.
    """
    covariance, history = covariance.copy(), [covariance.diagonal().copy()]
    is_active = history[0] > CONSTANT * history[0].max()
    scales, barred = ratio(1.0 * is_active, np.sqrt(history[0])), np.where(is_active, 0, -np.inf)
    partners, best = np.zeros(len(scales), np.intp), np.full(len(scales), -np.inf)

    def seek_partners(rows: Index) -> None:
        correlations = covariance[rows] * scales * scales[rows, None] + barred
        correlations[np.arange(len(rows)), rows] = -np.inf
        partners[rows], best[rows] = correlations.argmax(axis=1), correlations.max(axis=1)

    seek_partners(np.flatnonzero(is_active))
    pairs, angles = [], []
    for _ in range(np.count_nonzero(is_active) - 1):
        # A pair that has changed is known to its newer member, so an older one's memory need only be valid.
        first = int(best.argmax())
        one, other = sorted((first, int(partners[first])))
        variances, shared = history[-1].copy(), covariance[one, other]
        middle, half_gap = (variances[one] + variances[other]) / 2, (variances[one] - variances[other]) / 2
        angle, radius = math.atan2(shared, half_gap) / 2, math.hypot(shared, half_gap)
        if half_gap < 0 and angle < 0:
            angle += math.pi  # the sum keeps the sign of its greater part, whichever comes first
        variances[one], variances[other] = middle + radius, max(middle - radius, 0)
        merged = math.cos(angle) * covariance[one] + math.sin(angle) * covariance[other]
        covariance[one], covariance[:, one] = merged, merged
        scales[one], barred[other], best[other], is_active[other] = (
            variances[one] ** -0.5,
            -np.inf,
            -np.inf,
            False,
        )
        partners[one] = one
        seek_partners(np.flatnonzero(is_active & ((partners == one) | (partners == other))))
        pairs.append((one, other))
        angles.append(angle)
        history.append(variances)
    return TreeletTree(np.array(pairs, np.intp).reshape(-1, 2), np.array(angles), np.array(history))


def _rotated(one: Array, other: Array, angle: float) -> tuple[Array, Array]:
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * one + sine * other, cosine * other - sine * one
