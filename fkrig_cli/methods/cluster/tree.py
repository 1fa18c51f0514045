"""The divisive tree: groups of sites are split one at a time (book, 7.3.1)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, squared_norms
from fkrig_cli.methods.cluster.centrality import Centrality
from fkrig_cli.methods.cluster.concentration import concentration_cut
from fkrig_cli.methods.cluster.starts import distinct, k_means
from fkrig_cli.methods.cluster.zoning import by_size, cluster_means, explained

BOOK_SMALLEST = 11
"""The fewest sites in a part of a cut by concentration, unless that is over a fifth of the group."""


@dataclass(frozen=True, eq=False)
class TreeSplit:
    """The sites in `rows` form the `node`, and go to its `parts` (rows,), from 0 for the largest.

    `gain` is SC (7.10), and `removed` the sum of squares between the parts.
    """

    node: str
    rows: Index
    parts: Index
    cut: str
    gain: float
    removed: float

    @property
    def children(self) -> dict[str, Index]:
        return {f"{self.node}.{part + 1}": self.rows[self.parts == part] for part in np.unique(self.parts)}


@dataclass(frozen=True, eq=False)
class TreeGrower:
    """With `only_concentration`, the cuts are the book's. With a `threshold`, a split must gain more."""

    centrality: Centrality
    smallest: int = 1
    threshold: float | None = None
    only_concentration: bool = False

    def grow(self, most: int) -> Iterator[TreeSplit]:
        """Splits until there are `most` leaves or none is possible, the one that removes most first."""
        leaves = 1
        waiting = [self._split("1", np.arange(len(self.centrality.scores)), most)]
        while leaves < most:
            room = most - leaves + 1
            waiting = [
                one if one.parts.max() < room else self._split(one.node, one.rows, room)
                for one in waiting
                if one
            ]
            if not (best := max(filter(None, waiting), key=lambda one: one.removed, default=None)):
                return
            yield best
            waiting.remove(best)
            leaves += len(best.children) - 1
            waiting += [self._split(*child, most - leaves + 1) for child in best.children.items()]

    def _split(self, node: str, rows: Index, room: int) -> TreeSplit | None:
        """Into `room` parts at most."""
        scores = self.centrality.scores[rows]
        if room < 2 or len(rows) < 2 * self.smallest or distinct(scores) < 2:
            return None
        smallest = max(self.smallest, min(BOOK_SMALLEST, len(rows) // 5))
        cuts = {"concentration": concentration_cut(scores, smallest)}
        if not self.only_concentration:
            cuts["concentration"] = _tidied(scores, cuts["concentration"])
            cuts["halves"] = k_means(scores, 2, self.centrality.seed, tries=5)
        cuts = {
            name: np.argsort(by_size(parts, parts.max() + 1))[parts]
            for name, parts in cuts.items()
            if 0 < parts.max() < room and np.bincount(parts).min() >= self.smallest
        }
        if not cuts:
            return None
        name = max(cuts, key=lambda one: _variance_ratio(scores, cuts[one]))
        gain = self.centrality.gain(rows, cuts[name])
        if self.threshold is not None and gain <= self.threshold:
            return None
        removed = explained(scores, cuts[name]) * squared_norms(scores - scores.mean(axis=0)).sum()
        return TreeSplit(node, rows, cuts[name], name, gain, float(removed))


def leaf_labels(splits: list[TreeSplit], sites: int) -> Index:
    """Each site's leaf after these splits, from 0 for the largest."""
    labels = np.zeros(sites, np.intp)
    for split in splits:
        labels[split.rows] = np.where(split.parts, labels.max() + split.parts, labels[split.rows])
    return np.argsort(by_size(labels, labels.max() + 1))[labels]


def _tidied(scores: Array, parts: Index) -> Index:
    """Each curve goes to the nearest mean, since the rim of a large group is as thin as a small group."""
    for _ in range(20):
        nearest = squared_norms(scores[:, None] - cluster_means(scores, parts)).argmin(axis=1)
        parts, before = np.unique(nearest, return_inverse=True)[1], parts
        if np.array_equal(parts, before):
            break
    return parts


def _variance_ratio(scores: Array, parts: Index) -> float:
    """Caliński and Harabasz's: between the parts over within them, each by its degrees of freedom."""
    share, count = explained(scores, parts), parts.max() + 1
    return float(share / (count - 1) / max(1 - share, 1e-12) * (len(parts) - count))
