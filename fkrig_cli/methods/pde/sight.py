"""Which places a wall parts from the sites near them."""

import numpy as np
import shapely

from fkrig_cli.methods.arrays import Array, Mask, chunks
from fkrig_cli.methods.pde.walls import FlatShape
from fkrig_cli.methods.space.places import Places

NEAR_SITES = 8
BENDS = (0.0, 0.2, -0.2, 0.5, -0.5)
"""How far a way may swing out at its middle, over its straight length. The widest is 41% longer."""
TRIM = 1e-6
"""Of a way, at each end, so that one that starts on the edge is inside despite rounding."""
NUMBERS_FOR_A_WAY = 40


def behind_walls(shape: FlatShape, sites: Places, places: Places, count: int = NEAR_SITES) -> Mask:
    """(places, count): whether a wall parts each place from each of its nearest sites, the nearest first.

    An islet or a wiggle of the shore is no wall, since a way with one bend leads round it.
    """
    rows, geometry = sites.nearest(places, min(count, len(sites)))[1], shape.geometry()
    starts, ends = _moved_in(geometry, places.flat), _moved_in(geometry, sites.flat)
    parted = np.empty(rows.shape, bool)
    for part in chunks(len(rows), NUMBERS_FOR_A_WAY * count):
        own = starts[part].repeat(rows.shape[1], axis=0), ends[rows[part].ravel()]
        parted[part] = _are_parted(geometry, *own).reshape(-1, rows.shape[1])
    return parted


def _are_parted(geometry: shapely.Geometry, starts: Array, ends: Array) -> Mask:
    steps = ends - starts
    parted = np.linalg.norm(steps, axis=1) > TRIM * np.sqrt(geometry.area)
    for bend in BENDS:
        first, last = starts[parted], ends[parted]
        middle = (first + last) / 2 + bend * steps[parted, ::-1] * [-1, 1]
        corners = first + TRIM * (middle - first), middle, last + TRIM * (middle - last)
        parted[parted] = ~shapely.covers(geometry, shapely.linestrings(np.stack(corners, axis=1)))
    return parted


def _moved_in(geometry: shapely.Geometry, points: Array) -> Array:
    """Those outside go to the nearest point of the edge."""
    points, outside = points.copy(), ~shapely.intersects_xy(geometry, *points.T)
    ways = shapely.shortest_line(geometry, shapely.points(points[outside]))
    points[outside] = shapely.get_coordinates(ways)[::2]
    return points
