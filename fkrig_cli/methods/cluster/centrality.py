"""The median and the modal curve of a group of sites, and how mixed it is (book, section 7.3)."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.places import Places

MOST_COMPARED = 300
"""The most sites in a subsample, and the most with which a site is compared."""


@dataclass(frozen=True, eq=False)
class Centrality:
    """Distances are between `scores` (sites, q), and from each site to its `neighbours` within the group.

    The index compares the mode with the median if `from_median`, and otherwise with the mean. With the
    curves' own `coefficients`, it is divided by the two curves' norms, as in (7.8).
    """

    scores: Array
    places: Places
    neighbours: int = 4
    subsamples: int = 20
    from_median: bool = False
    coefficients: Array | None = None
    seed: int = 0

    def median_and_mode(self, rows: Index) -> tuple[int, int]:
        """The sites of the least mean distance, and of the greatest mean kernel, among these.

        The kernel is 1 − (distance / h)², with h the median of the distances.
        """
        if len(rows) == 1:
            return int(rows[0]), int(rows[0])
        scores, places = self.scores[rows], self.places.take(rows)
        if self.neighbours >= min(len(rows) - 1, MOST_COMPARED):
            distances = scipy.spatial.distance.cdist(scores, scores[places.spread(MOST_COMPARED)])
        else:
            distances = np.linalg.norm(
                scores[places.nearest_others(self.neighbours)] - scores[:, None], axis=2
            )
        kernels = np.maximum(1 - (distances / (np.median(distances) or 1)) ** 2, 0)
        return int(rows[distances.mean(axis=1).argmin()]), int(rows[kernels.mean(axis=1).argmax()])

    def heterogeneity(self, rows: Index) -> float:
        """SHI (7.8): the mean over random halves, or with no `subsamples` that of the whole group."""
        if not self.subsamples or len(rows) < 6:
            return self._index(rows)
        rng, size = np.random.default_rng([self.seed, len(rows)]), min(len(rows) // 2, MOST_COMPARED)
        halves = (np.sort(rng.choice(rows, size, replace=False)) for _ in range(self.subsamples))
        return float(np.mean([self._index(half) for half in halves]))

    def gain(self, rows: Index, parts: Index) -> float:
        """SC (7.10): the share of the heterogeneity that splitting `rows` into these `parts` removes."""
        sizes = np.bincount(parts)
        after = sizes @ [self.heterogeneity(rows[parts == part]) for part in range(len(sizes))] / len(rows)
        before = self.heterogeneity(rows)
        return float(1 - after / before) if before > 1e-12 else 0.0

    def _index(self, rows: Index) -> float:
        median, mode = self.median_and_mode(rows)
        curves = self.scores if self.coefficients is None else self.coefficients
        centre = curves[median] if self.from_median else curves[rows].mean(axis=0)
        size = 1 if self.coefficients is None else np.linalg.norm(centre) + np.linalg.norm(curves[mode])
        return float(np.linalg.norm(curves[mode] - centre) / (size or 1))
