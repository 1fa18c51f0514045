"""How the days of two sites go together, and which sites form groups (Gervini and Khanal 2019, section 3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, largest_first, ratio
from fkrig_cli.methods.false_discoveries import false_discovery_rates

SPARE_DAYS = 5
"""A pair needs this many shared days beyond its number of components."""
TIE_BREAK = 1e-6
MOST_TRIED = 20
NO_STRUCTURE = 0.25
"""Kaufman and Rousseeuw's bound on the silhouette."""


@dataclass(frozen=True, eq=False)
class Associations:
    """For each pair of sites j < k, in the order of `numpy.triu_indices`. NaN marks too few shared `days`."""

    correlation: Array
    p_value: Array
    days: Index

    def significant(self, level: float) -> Mask:
        """At this false discovery rate, by Benjamini and Hochberg's procedure."""
        return false_discovery_rates(self.p_value) <= level


def canonical_correlations(scores: Array, observed: Mask) -> Associations:
    """Over the days that each pair shares. `scores` (sites, days, p) is zero where a site has none.

    The test is Bartlett's: −(n − 1 − (pⱼ + pₖ + 1)/2) Σ log(1 − r²) is χ² with pⱼpₖ degrees of freedom.
    """
    scores = ratio(scores, np.linalg.norm(scores, axis=1, keepdims=True))
    rows = [_with_later(scores[j:], observed[j:]) for j in range(len(scores) - 1)]
    return Associations(*map(np.concatenate, zip(*rows, strict=True)))


def _with_later(scores: Array, observed: Mask) -> tuple[Array, Array, Index]:
    shared = (observed[0] & observed[1:])[..., None]
    days, roots, ranks, centred = shared.sum(axis=(1, 2)), [], [], []
    for own in (scores[0] * shared, scores[1:] * shared):
        centred.append((own - ratio(own.sum(axis=1, keepdims=True), days[:, None, None])) * shared)
        values, vectors = np.linalg.eigh(centred[-1].mT @ centred[-1])
        roots.append(vectors * ratio(np.ones(1), np.sqrt(values * (values > 1e-10)))[:, None])
        ranks.append(np.sum(values > 1e-10, axis=1))
    canonical = np.linalg.svd(roots[0].mT @ (centred[0].mT @ centred[1]) @ roots[1], compute_uv=False)
    statistic = -(days - 1 - (sum(ranks) + 1) / 2) * np.log(np.maximum(1 - canonical**2, 1e-300)).sum(axis=1)
    freedom = ranks[0] * ranks[1]
    is_tested = (days >= sum(ranks) + SPARE_DAYS) & (freedom > 0)
    p_value = scipy.special.chdtrc(freedom, np.maximum(statistic, 0))
    return (
        np.where(is_tested, np.minimum(canonical[:, 0], 1), np.nan),
        np.where(is_tested, p_value, np.nan),
        days,
    )


@dataclass(frozen=True, eq=False)
class Tree:
    """Complete linkage on 1 − ρ, with ρ taken as 0 where it is not significant."""

    correlation: Array
    is_significant: Mask

    @cached_property
    def distances(self) -> Array:
        return scipy.spatial.distance.squareform(np.where(self.is_significant, 1 - self.correlation, 1))

    @cached_property
    def linkage(self) -> Array:
        """All trimmed pairs lie at 1. Their own correlations break that tie."""
        apart = 1 - np.nan_to_num(self.correlation)
        return scipy.cluster.hierarchy.linkage(
            np.where(self.is_significant, apart, 1 + TIE_BREAK * apart), "complete"
        )

    @property
    def leaves(self) -> Index:
        """The sites from left to right."""
        return scipy.cluster.hierarchy.leaves_list(self.linkage)

    def count_below(self, height: float) -> int:
        """The clusters left after all merges up to this height. No trimmed pair is merged."""
        return 1 + int(np.sum(self.linkage[:, 2] > height))

    def best_count(self) -> int:
        """By the mean silhouette, among the cuts that keep unrelated sites apart; or else all as one."""
        fewest = max(self.count_below(1), 2)
        counts = range(fewest, max(min(fewest + MOST_TRIED, len(self.distances)), fewest + 1))
        best = max(counts, key=lambda count: self.silhouette(self.cut(count)))
        return 1 if self.count_below(1) == 1 and self.silhouette(self.cut(best)) <= NO_STRUCTURE else best

    def cut(self, count: int) -> Index:
        """Labels from 0, the largest cluster first."""
        ranked = np.column_stack([self.linkage[:, :2], np.arange(len(self.linkage)) + 1, self.linkage[:, 3]])
        labels = scipy.cluster.hierarchy.fcluster(ranked, len(self.distances) - count + 0.5, "distance") - 1
        return largest_first(labels)

    def silhouette(self, labels: Index) -> float:
        members, sites = np.eye(labels.max() + 1)[labels], np.arange(len(labels))
        sizes = members.sum(axis=0)
        means = ratio(self.distances @ members, sizes - members)
        own, nearest = means[sites, labels], np.min(means, axis=1, where=members == 0, initial=1)
        return float(np.mean(ratio(nearest - own, np.maximum(nearest, own)) * (sizes[labels] > 1)))

    def davies_bouldin(self, labels: Index) -> float:
        """Less is better. There are only distances, so each cluster's medoid stands for its centre."""
        groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        medoids = [own[self.distances[np.ix_(own, own)].sum(axis=1).argmin()] for own in groups]
        spread = np.array(
            [self.distances[medoid, own].mean() for medoid, own in zip(medoids, groups, strict=True)]
        )
        overlaps = ratio(spread[:, None] + spread, self.distances[np.ix_(medoids, medoids)])
        return float(overlaps.max(axis=1).mean()) if len(groups) > 1 else np.nan

    def dunn(self, labels: Index) -> float:
        """The least distance between clusters over the largest within one. More is better."""
        is_same = labels[:, None] == labels
        widest = self.distances[is_same].max()
        return float(self.distances[~is_same].min() / widest) if widest and not is_same.all() else np.nan
