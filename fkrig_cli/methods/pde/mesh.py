"""Triangles that fill a polygon with holes, and cross none of its edges.

The nodes are the outline's corners and a lattice, which is finer where sites or corners crowd. An edge of the
outline that their Delaunay triangulation lacks is split until it has them all, and then the triangles outside
are dropped.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
import shapely

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Index, Weights
from fkrig_cli.methods.memory import Remembering
from fkrig_cli.methods.pde.walls import FlatShape

FEWEST_NODES, NODES_PER_SITE, MOST_NODES = 800, 4, 200_000
MOST_CORNERS = 10_000
FINEST = 1e-6
"""Of the domain's width. Smaller wiggles of the outline are rounding."""
MOST_SPLITS = 50
GROWTH = 0.7
"""By how much the triangles' sides grow, for each unit of distance from where they must be small."""
SKEW = np.array([[1.0, 0.0], [0.5, np.sqrt(3) / 2]])
"""The steps of a lattice of equilateral triangles."""


@dataclass(frozen=True, eq=False)
class TriangleMesh(Remembering):
    """`triangles` (triangles, 3) are rows of the `nodes` (nodes, 2).

    The outline was moved by up to `simplified`, if it had too many corners.
    """

    nodes: Array
    triangles: Index
    simplified: float = 0.0

    @cached_property
    def areas(self) -> Array:
        first, second, third = self.nodes[self.triangles.T]
        return np.abs(_cross(second - first, third - first)) / 2

    @cached_property
    def rim(self) -> Index:
        """The edges (edges, 2) that only one triangle has."""
        edges = _edges_of(self.triangles)
        _, first, counts = np.unique(_codes(edges), return_index=True, return_counts=True)
        return edges[first[counts == 1]]

    @cached_property
    def pieces(self) -> Index:
        """For each node, the number of its connected piece."""
        return _components(_edges_of(self.triangles), len(self.nodes))

    def locate(self, points: Array) -> tuple[Index, Array]:
        """Each point's triangle, and its weights (points, 3) there. One outside is moved to the nearest."""
        tree = self.once("tree", lambda: shapely.STRtree(shapely.polygons(self.nodes[self.triangles])))
        marks, found, points = shapely.points(points), np.full(len(points), -1), points.copy()
        rows, boxes = tree.query(marks)
        is_inside = self._weights(points[rows], boxes).min(axis=1) > -1e-12
        found[rows[is_inside]] = boxes[is_inside]
        if (outside := np.flatnonzero(found < 0)).size:
            found[outside] = tree.nearest(marks[outside])
            ways = shapely.shortest_line(tree.geometries[found[outside]], marks[outside])
            points[outside] = shapely.get_coordinates(ways)[::2]
        return found, self._weights(points, found)

    def design(self, triangles: Index, weights: Array) -> Weights:
        """Ψ (points, nodes), from what `locate` gives."""
        entries = weights.ravel(), self.triangles[triangles].ravel(), 3 * np.arange(len(weights) + 1)
        return scipy.sparse.csr_array(entries, shape=(len(weights), len(self.nodes)))

    def _weights(self, points: Array, triangles: Index) -> Array:
        arms = self.nodes[self.triangles[triangles]] - points[:, None]
        opposite = _cross(np.roll(arms, -1, axis=1), np.roll(arms, -2, axis=1))
        return opposite / opposite.sum(axis=1, keepdims=True)


def spacing_for(area: float, nodes: float) -> float:
    """The side of equilateral triangles that cover the area with so many nodes."""
    return float(np.sqrt(area / (nodes * SKEW[1, 1])))


def build_mesh(domain: FlatShape, sites: Array, spacing: float | None = None) -> TriangleMesh:
    """With sides of about `spacing` at most, and shorter ones where the `sites` (sites, 2) are dense."""
    shape = domain.geometry()
    low, high = np.reshape(shape.bounds, (2, 2))
    middle, width = (low + high) / 2, float((high - low).max())
    side = (spacing or spacing_for(shape.area, max(FEWEST_NODES, NODES_PER_SITE * len(sites)))) / width
    shape, moved = _simplified(shapely.transform(shape, lambda points: (points - middle) / width))
    side = side if spacing else max(side, shape.length / MOST_CORNERS)
    points, segments = _outline(shapely.segmentize(shape, side))
    shapely.prepare(shape)

    inner = _lattice(
        shape, side, [_at_corners(points, segments, side), _at_sites((sites - middle) / width, side)]
    )
    # A frame keeps straight runs of the outline off the convex hull, where they would make slivers.
    frame = np.array([[-1.5, -1.5], [1.5, -1.5], [1.5, 1.5], [-1.5, 1.5]])
    points, triangles = _conforming(np.vstack([points, inner, frame]), segments)
    triangles = triangles[shapely.contains_xy(shape, *points[triangles].mean(axis=1).T)]
    rows, triangles = _parted_at_pinches(triangles)
    mesh = TriangleMesh(points[rows] * width + middle, triangles, moved * width)
    if not (mesh.areas.min() > 0 and np.isclose(mesh.areas.sum(), shape.area * width**2, rtol=1e-6, atol=0)):
        raise _too_fine()
    return mesh


def _simplified(shape: shapely.Geometry) -> tuple[shapely.Geometry, float]:
    """With few enough corners, and the distance by which that took moving the outline."""
    for doublings in range(12):
        simpler = shapely.simplify(shape, tolerance := FINEST * 2**doublings)
        if simpler.is_valid and shapely.get_num_coordinates(simpler) <= MOST_CORNERS:
            return simpler, tolerance if doublings else 0.0
    if shapely.get_num_coordinates(shape) > 5 * MOST_CORNERS:
        raise DataError(
            f"the domain has {shapely.get_num_coordinates(shape):,} corners, and cannot be simplified to "
            f"{MOST_CORNERS:,}. Remove its smallest holes."
        )
    return shape, 0.0


def _outline(shape: shapely.Geometry) -> tuple[Array, Index]:
    """The distinct corners, and the segments (segments, 2) between them."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    twins = scipy.spatial.KDTree(corners).query_pairs(FINEST / 4, output_type="ndarray")
    _, first, rows = np.unique(_components(twins, len(corners)), return_index=True, return_inverse=True)
    segments = np.column_stack([rows[:-1], rows[1:]])[(ring[:-1] == ring[1:]) & (rows[:-1] != rows[1:])]
    return corners[first], segments


def _at_corners(points: Array, segments: Index, side: float) -> tuple[Array, Array]:
    """Places, and the side that the triangles may have there."""
    starts, ends = points[segments.T]
    return (starts + ends) / 2, np.maximum(3 * np.linalg.norm(ends - starts, axis=1), side / 3)


def _at_sites(sites: Array, side: float) -> tuple[Array, Array]:
    sites = np.unique(sites, axis=0)
    fourth = scipy.spatial.KDTree(sites).query(sites, k=[5])[0][:, 0]
    return sites, np.clip(0.8 * fourth, side / 200, side)


def _lattice(shape: shapely.Geometry, side: float, demands: list[tuple[Array, Array]]) -> Array:
    """A corner of each cell that is left when cells are quartered until they are small enough."""
    step, cells, found = side * 2 ** np.ceil(np.log2(4 / side)), np.array([[-0.5, -0.5]]), []
    trees, outline = [(scipy.spatial.KDTree(places), sides) for places, sides in demands], shape.boundary
    shapely.prepare(outline)
    while len(cells):
        cells = cells[shapely.dwithin(shape, shapely.points(step * (cells + 0.5) @ SKEW), step)]
        allowed = np.full(len(cells), side)
        for tree, sides in trees:
            distances, rows = tree.query(step * (cells + 0.5) @ SKEW, k=range(1, min(tree.n, 4) + 1))
            allowed = np.minimum(allowed, np.min(sides[rows] + GROWTH * distances, axis=1))
        is_small = step <= 1.001 * allowed
        corners = step * cells[is_small] @ SKEW
        corners = corners[shapely.contains_xy(shape, *corners.T)]
        found.append(corners[~shapely.dwithin(outline, shapely.points(corners), 0.45 * step)])
        quarters = 2 * cells[~is_small, None] + [[0, 0], [1, 0], [0, 1], [1, 1]]
        step, cells = step / 2, quarters.reshape(-1, 2)
    return np.vstack(found)


def _conforming(points: Array, segments: Index) -> tuple[Array, Index]:
    """A Delaunay triangulation with every segment, perhaps in parts, among its edges.

    A segment is split opposite the point that is in its way, so that the two banks of a narrow river get
    matching nodes, and need no more.
    """
    for _ in range(MOST_SPLITS):
        triangles = scipy.spatial.Delaunay(points).simplices.astype(np.intp)
        is_missing = ~np.isin(_codes(segments), _codes(_edges_of(triangles)))
        if not is_missing.any():
            return points, triangles
        missing = segments[is_missing]
        starts, ends = points[missing.T]
        near = scipy.spatial.KDTree(points).query((starts + ends) / 2, k=3)[1]
        is_other = (near != missing[:, :1]) & (near != missing[:, 1:])
        blocking, along = near[np.arange(len(near)), is_other.argmax(axis=1)], ends - starts
        if np.vecdot(along, along).min() < (FINEST / 100) ** 2 or len(points) > 2 * MOST_NODES:
            break
        shares = np.vecdot(points[blocking] - starts, along) / np.vecdot(along, along)
        shares = np.where(np.abs(shares - 0.5) < 0.49, shares, 0.5)
        added = starts + shares[:, None] * along
        # Where a hole touches the outline within a segment, that corner itself splits it.
        is_new = np.linalg.norm(added - points[blocking], axis=1) > FINEST / 100
        rows = np.where(is_new, len(points) + np.cumsum(is_new) - 1, blocking)
        halves = np.column_stack([missing[:, 0], rows]), np.column_stack([rows, missing[:, 1]])
        points, segments = np.vstack([points, added[is_new]]), np.vstack([segments[~is_missing], *halves])
    raise _too_fine()


def _parted_at_pinches(triangles: Index) -> tuple[Index, Index]:
    """Triangles that meet in a single point get a node each there, so that nothing leaks through it.

    Returns the old number of each node, and the triangles in the new numbers.
    """
    corners = _edges_of(np.arange(triangles.size).reshape(-1, 3))
    nodes = triangles.ravel()
    corners = np.take_along_axis(corners, np.argsort(nodes[corners], axis=1), axis=1)
    order = np.argsort(codes := _codes(nodes[corners]))
    shared = np.flatnonzero(np.diff(codes[order]) == 0)
    links = np.column_stack([corners[order[shared]].ravel(), corners[order[shared + 1]].ravel()])
    labels = _components(links, triangles.size)
    return nodes[np.unique(labels, return_index=True)[1]], labels.reshape(-1, 3)


def _too_fine() -> DataError:
    return DataError(
        "the domain cannot be meshed: it has a wall or a spike thinner than a millionth of its width. "
        "Remove such slivers, which arise where polygons do not quite meet, or widen them."
    )


def _edges_of(triangles: Index) -> Index:
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def _codes(edges: Index) -> Index:
    """One number for each edge, whichever way it runs."""
    return edges.min(axis=1).astype(np.int64) << 32 | edges.max(axis=1)


def _components(links: Index, count: int) -> Index:
    graph = scipy.sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.intp)


def _cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
