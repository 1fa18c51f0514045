"""How far an interval must reach to hold hidden values as often as it says."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio

CLASS_RATIO, FEWEST_IN_CLASS = 3, 200
FEWEST_SCORES = 20
SHORT_GAP = 3
"""Steps from the nearest value, up to which coverage is reported as that of short gaps."""
Band = tuple[Array, Array, Array]
"""Values with their lower and upper limits."""


@dataclass(frozen=True, eq=False)
class Reach:
    """A `quantile` of the scores, times a factor for each feature, such as the depth in a gap.

    A factor is the quantile within classes of its feature, joined by straight lines on the scale of
    log(1 + feature). Each of `factors` holds those positions above the heights.
    """

    quantile: float
    factors: tuple[Array, ...] = ()

    @classmethod
    def fit(cls, scores: Array, features: Sequence[Array], level: float) -> Self:
        """Features are never negative, and broadcast to the scores. Too few scores are taken as normal."""
        if scores.size < FEWEST_SCORES:
            return cls(float(scipy.special.ndtri((1 + level) / 2)))
        factors, left = [], scores.ravel()
        for feature in features:
            positions = np.log1p(np.broadcast_to(feature, scores.shape).ravel())
            by_class = [(positions[own].mean(), _quantile(left[own], level)) for own in _classes(positions)]
            factors.append(np.transpose(by_class))
            left = ratio(left, np.interp(positions, *factors[-1]))
        return cls(_quantile(left, level), tuple(factors))

    def rising_with(self, feature: int) -> Self:
        """With that feature's factor made never to fall."""
        factors = list(self.factors)
        if factors:
            positions, heights = factors[feature]
            factors[feature] = np.array([positions, scipy.optimize.isotonic_regression(heights).x])
        return replace(self, factors=tuple(factors))

    def __call__(self, *features: Array) -> Array:
        reach = np.asarray(self.quantile)
        for feature, factor in zip(features, self.factors, strict=False):
            reach = reach * np.interp(np.log1p(feature), *factor)
        return reach


def crossed_coverage(
    scores: Array, features: Sequence[Array], halves: Mask, depths: Array, level: float
) -> dict[str, float]:
    """The share of the scores (cells, values) within the reach that the other half gives."""
    inside = np.empty(scores.shape, bool)
    for own in (halves, ~halves):
        reach = Reach.fit(scores[~own], [one[~own] for one in features], level)
        inside[own] = scores[own] <= reach(*(one[own] for one in features)) + 1e-12
    kinds = {"all": depths > 0, "shallow": depths <= SHORT_GAP, "deep": depths > SHORT_GAP}
    return {name: float(inside[own].mean()) for name, own in kinds.items() if own.any()}


def group_means(groups: Index, *columns: Array) -> tuple[Array, list[Array]]:
    """The size of each group (groups, 1), and its mean of each of the columns (cells, values)."""
    _, which, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    averaging = scipy.sparse.csr_array((1 / sizes[which], (which, np.arange(len(which)))))
    return sizes[:, None], [averaging @ column for column in columns]


def spread_of_mean(missing: Array, own: Array) -> Array:
    """Of a mean over so many missing replicates, relative to one's: they vary, and so did the site's own."""
    return np.sqrt(ratio(np.ones(1), missing) + 1 / (own + 1))


def _quantile(scores: Array, level: float) -> float:
    return float(np.quantile(scores, min(level * (1 + 1 / len(scores)), 1), method="inverted_cdf"))


def _classes(positions: Array) -> list[Mask]:
    """Of equal width, but for those that are joined to the next for being too small."""
    codes = (positions / np.log(CLASS_RATIO)).astype(np.intp)
    counts, joined, number, size = np.bincount(codes), [], 0, 0
    for code, count in enumerate(counts):
        joined.append(number)
        size += count
        if size >= FEWEST_IN_CLASS and counts[code + 1 :].sum() >= FEWEST_IN_CLASS:
            number, size = number + 1, 0
    labels = np.array(joined)[codes]
    return [labels == one for one in range(number + 1)]
