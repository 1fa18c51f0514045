"""Random Voronoi cells and their representatives, on which bagged analyses work (book, section 9.3)."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Weights
from fkrig_cli.methods.space.places import Places

TIE_BREAK = 1e-7
"""Of the network's width. Each nucleus is moved by about this, so that ties on a lattice fall at random."""


@dataclass(frozen=True, eq=False)
class Tessellation:
    """`cells` (sites,) is each site's cell, and `averaging` (cells, sites) has rows that sum to one."""

    nuclei: Places
    cells: Index
    averaging: Weights

    def representatives(self, values: Array) -> Array:
        """(sites, columns) -> (cells, columns)."""
        return self.averaging @ values

    def cells_of(self, targets: Places) -> Index:
        return self.nuclei.nearest(targets)[1][:, 0]


def tessellate(places: Places, count: int, seed: int, replicate: int, bandwidth: float) -> Tessellation:
    """`count` of the sites become nuclei, so no cell is empty. The draw depends on positions, not on rows.

    Within a cell, a site at the distance d from the nucleus weighs exp(−d² / 2 bandwidth²).
    """
    rng = np.random.default_rng([seed, count, replicate])
    chosen = places.west_to_east[np.sort(rng.choice(len(places), count, replace=False))]
    nuclei, points = places.take(chosen), places.embedded
    moved = points[chosen] + TIE_BREAK * places.width * rng.standard_normal((count, points.shape[1]))
    cells = scipy.spatial.KDTree(moved).query(points)[1]
    cells[chosen] = np.arange(count)
    distances = places.along_surface(np.linalg.norm(points - points[chosen][cells], axis=1))
    weights = np.exp(-0.5 * (distances / (bandwidth or 1)) ** 2)
    weights /= np.bincount(cells, weights)[cells]
    averaging = scipy.sparse.csr_array((weights, (cells, np.arange(len(places)))), shape=(count, len(places)))
    return Tessellation(nuclei, cells, averaging)


def usual_bandwidth(places: Places, count: int) -> float:
    """½ √(area / cells), with the area of the convex hull. Along a line, half a cell's length."""
    import shapely

    area = shapely.multipoints(places.flat).convex_hull.area
    return float(max(np.sqrt(area / count), places.width / count) / 2)
