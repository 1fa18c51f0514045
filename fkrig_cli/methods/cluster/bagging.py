"""Bagging Voronoi clustering: many rough maps, each made from random cells, and a vote (book, 9.4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.cluster.medoids import k_medoids
from fkrig_cli.methods.cluster.zoning import by_size, entropies
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.voronoi import tessellate, usual_bandwidth

MOST_USUAL_CELLS, TRIED_CELL_COUNTS = 500, 5
MOST_MATCHINGS = 10


@dataclass(frozen=True, eq=False)
class RoughMap:
    """`cells` (sites,) is each site's cell, and `labels[k − 1]` each cell's cluster among k."""

    nuclei: Places
    cells: Index
    labels: tuple[Index, ...]


@dataclass(frozen=True, eq=False)
class RoughMapper:
    """`values` (sites, times) are weighted so that the sum of absolute differences is the L¹ distance."""

    values: Array
    places: Places
    most_clusters: int
    seed: int = 0
    bandwidth: float | None = None

    def __call__(self, job: tuple[int, range]) -> list[RoughMap]:
        """For a number of cells, these replicates."""
        count, replicates = job
        bandwidth, maps = self.bandwidth or usual_bandwidth(self.places, count), []
        for replicate in replicates:
            cells = tessellate(self.places, count, self.seed, replicate, bandwidth)
            distances = scipy.spatial.distance.pdist(cells.representatives(self.values), "cityblock")
            labels = k_medoids(scipy.spatial.distance.squareform(distances), min(self.most_clusters, count))
            maps.append(RoughMap(cells.nuclei, cells.cells.astype(np.int32), tuple(labels)))
        return maps


@dataclass(frozen=True, eq=False)
class Ballot:
    """`frequencies` (sites, clusters) of the votes, and each map's `nuclei` with their matched labels."""

    frequencies: Array
    labels: Index
    nuclei: tuple[Places, ...]
    cell_labels: tuple[Index, ...]

    @property
    def cells(self) -> int:
        return len(self.nuclei[0])

    @property
    def entropy(self) -> float:
        """The average normalised entropy (9.5). It needs two clusters."""
        return float(entropies(self.frequencies).mean())

    @property
    def winners(self) -> int:
        """How many clusters won a site. They come first."""
        return int(self.labels.max()) + 1

    def __call__(self, targets: Places) -> Array:
        """The votes of the cells that hold each target: (targets, clusters)."""
        votes, rows = np.zeros((len(targets), self.frequencies.shape[1])), np.arange(len(targets))
        for nuclei, labels in zip(self.nuclei, self.cell_labels, strict=True):
            votes[rows, labels[nuclei.nearest(targets)[1][:, 0]]] += 1
        return votes / len(self.nuclei)


def vote(maps: Sequence[RoughMap], count: int) -> Ballot:
    """Each map's labels are matched to the votes so far, and then again to the consensus until none moves."""
    own = [one.labels[count - 1][one.cells] for one in maps]
    sites = len(own[0])
    votes, rows = np.zeros((sites, count)), np.arange(sites)
    matches: list[Index] = []
    for labels in own:
        matches.append(_match(labels, votes.argmax(axis=1), count))
        votes[rows, matches[-1][labels]] += 1
    for _ in range(MOST_MATCHINGS):
        consensus, has_moved = votes.argmax(axis=1), False
        for number, labels in enumerate(own):
            if not np.array_equal(match := _match(labels, consensus, count), matches[number]):
                votes[rows, matches[number][labels]] -= 1
                votes[rows, match[labels]] += 1
                matches[number], has_moved = match, True
        if not has_moved:
            break
    consensus = votes.argmax(axis=1)
    order = by_size(consensus, count)
    renamed = np.argsort(order)
    cell_labels = (renamed[match[one.labels[count - 1]]] for one, match in zip(maps, matches, strict=True))
    nuclei = tuple(one.nuclei for one in maps)
    return Ballot(votes[:, order] / len(maps), renamed[consensus], nuclei, tuple(cell_labels))


def usual_cell_counts(sites: int, clusters: int) -> list[int]:
    """With a cell for every site, all replicates would agree and the entropy would say nothing."""
    most = max(min(3 * sites // 4, MOST_USUAL_CELLS), clusters)
    fewest = min(max(np.sqrt(sites) / 2, 2 * clusters, 8), most)
    return sorted({round(count) for count in np.geomspace(fewest, most, TRIED_CELL_COUNTS)})


def _match(labels: Index, reference: Index, count: int) -> Index:
    """For each label, the reference's that it stands for, so that most sites agree."""
    table = np.bincount(labels * count + reference, minlength=count**2).reshape(count, count)
    return np.asarray(scipy.optimize.linear_sum_assignment(table, maximize=True)[1])
