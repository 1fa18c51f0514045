"""A horseshoe whose two arms lie side by side, and a field that runs along it."""

import numpy as np
import shapely

RADIUS, HALF_WIDTH, ARM = 0.5, 0.4, 3.0
TIMES = np.linspace(0, np.pi, 9)


def outline():
    """All points within 0.4 of a line that runs in along one arm, round a half circle, and out again."""
    angles = np.linspace(np.pi / 2, 3 * np.pi / 2, 25)
    bend = RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    return shapely.LineString([(ARM, RADIUS), *bend, (ARM, -RADIUS)]).buffer(HALF_WIDTH, quad_segs=8)


def field(points, times=TIMES):
    """a cos(kt) + d², with a the way along that line, d the way across it, and k 1 above and 2 below."""
    x, y = points.T
    along = np.where(x < 0, RADIUS * np.arctan2(y, -x), np.sign(y) * (np.pi * RADIUS / 2 + x))
    across = np.where(x < 0, np.hypot(x, y), np.abs(y)) - RADIUS
    return along[:, None] * np.cos(np.outer(np.where(y > 0, 1, 2), times)) + across[:, None] ** 2


def scattered(count, rng):
    points = rng.uniform((-1, -1), (3.5, 1), (3 * count + 50, 2))
    return points[shapely.contains_xy(outline(), *points.T)][:count]


def lattice(step=0.06):
    points = np.mgrid[-1:3.5:step, -1:1:step].reshape(2, -1).T + step / 7
    return points[shapely.contains_xy(outline(), *points.T)]


def is_near_wall(points):
    """Within 0.2 of the gap between the arms."""
    return (points[:, 0] > 0) & (np.abs(points[:, 1]) < RADIUS - HALF_WIDTH + 0.2)
