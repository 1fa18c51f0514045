"""Who is whose neighbour: sparse matrices W whose entry (i, j) is what site j counts for at site i."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, Weights
from fkrig_cli.methods.space.places import Places

SLACK = 1e-9
"""A site at exactly the radius is within it, whatever the rounding."""


@dataclass(frozen=True, eq=False)
class NeighbourRule:
    """Neighbours are the `nearest` few, those `within` a radius, the `links`, or as many of these as are set.

    With none set, all sites are. `links` (sites, sites) is sparse. At the distance d, a neighbour weighs

        link × exp(−d / decay) × (offset + d)^−power × (1 − (d / within)^taper)^taper,

    without the factors that are not set. If `standardise` is, each row is then scaled to sum to one.
    """

    nearest: int | None = None
    within: float | None = None
    links: Weights | None = None
    decay: float | None = None
    power: float | None = None
    offset: float = 0.0
    taper: float | None = None
    standardise: bool = True

    def take(self, rows: Index) -> Self:
        """The rule for some of the sites. Their nearest are then sought among themselves."""
        return self if self.links is None else replace(self, links=self.links[rows][:, rows])

    def matrix(self, places: Places) -> Weights:
        """W in compressed rows, with a zero diagonal. The row of a site with no neighbour is empty."""
        rows, columns, distances = self.pairs(places)
        links = np.ones(len(rows)) if self.links is None or not len(rows) else self.links[rows, columns]
        logs = self.log_weights(distances, links)
        logs -= self.tops(rows, logs, len(places))[rows]
        values = np.exp(logs)
        if self.standardise:
            values /= np.bincount(rows, values)[rows]
        matrix = scipy.sparse.csr_array((values, (rows, columns)), shape=(len(places),) * 2)
        matrix.eliminate_zeros()
        return matrix

    def log_weights(self, distances: Array, links: Array) -> Array:
        """Of pairs of neighbours, before the rows are standardised."""
        logs: Array = np.log(links, dtype=float)
        if self.decay:
            logs -= distances / self.decay
        if self.power:
            logs -= self.power * np.log(self.offset + distances)
        if self.taper and self.within:
            logs += self.taper * np.log1p(-((distances / self.within) ** self.taper))
        return logs

    def tops(self, rows: Index, logs: Array, count: int) -> Array:
        """What to take from each row's logs before standardising, so that they do not all underflow."""
        if not self.standardise:
            return np.zeros(count)
        tops = np.full(count, -np.inf)
        np.maximum.at(tops, rows, logs)
        return tops

    def are_in_reach(self, distances: Array) -> Mask:
        """Under a taper, a site at the radius has no weight."""
        return np.asarray(distances <= (self.within or np.inf) * (1 - SLACK if self.taper else 1 + SLACK))

    def pairs(self, places: Places) -> tuple[Index, Index, Array]:
        """Each site's row, its neighbour's, and their distance."""
        if self.links is not None:
            rows, columns = self.links.nonzero()
        elif self.nearest:
            rows, columns = _nearest_pairs(places, min(self.nearest, len(places) - 1))
        elif self.within:
            pairs = _tree(places).query_pairs(self._reach(places), output_type="ndarray")
            rows, columns = np.vstack([pairs, pairs[:, ::-1]]).T
        else:
            rows, columns = np.nonzero(~np.eye(len(places), dtype=bool))
        points = places.embedded
        distances = places.along_surface(np.linalg.norm(points[rows] - points[columns], axis=1))
        kept = (rows != columns) & self.are_in_reach(distances)
        return rows[kept], columns[kept], distances[kept]

    def most_pairs(self, places: Places) -> int:
        """A bound on the entries of W, found without listing them."""
        if self.links is not None:
            return int(self.links.nnz)
        if self.within and not self.nearest:
            tree = _tree(places)
            return int(tree.count_neighbors(tree, self._reach(places))) - len(places)
        return len(places) * min(self.nearest or len(places), len(places) - 1)

    def _reach(self, places: Places) -> float:
        assert self.within
        radius = np.array(self.within * (1 + 2 * SLACK))
        return float(places.as_chords(radius)) if radius < places.width else np.inf


def isolated(matrix: Weights) -> Mask:
    """The sites that have no neighbour."""
    return np.asarray(np.diff(matrix.indptr) == 0)


def _tree(places: Places) -> "scipy.spatial.KDTree":
    return scipy.spatial.KDTree(places.embedded)


def _nearest_pairs(places: Places, count: int) -> tuple[Index, Index]:
    """Among sites that are equally far, the positions decide and not the order of the rows."""
    order = places.west_to_east
    return np.repeat(order, count), order[places.take(order).nearest_others(count).ravel()]
