"""Sites so close together that they stand for one place, as a renumbered station and its old number do."""

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.places import Places

NEAR = 0.02
"""Twins are closer than this share of the network's spacing."""
COUNTED = 8
"""The spacing is the typical distance to this neighbour, which lies beyond a site's own twins."""
MOST_IN_CROWD, CROWD_KM = 64, 0.05
FEWEST_PLACES = 3


def spacing_of(sites: Places) -> float:
    """Among distinct positions, or among crowds of sensors. It is zero if there is only one."""
    return sites.once("spacing", lambda: _spacing(sites))


def _spacing(sites: Places) -> float:
    distinct = sites.take(np.unique(sites.positions, axis=0, return_index=True)[1])
    distances = distinct.nearest(distinct.take(distinct.spread(2000)), min(MOST_IN_CROWD + 1, len(distinct)))
    by_rank = np.median(distances[0], axis=0)
    inner, outer = by_rank[COUNTED:-1], by_rank[COUNTED + 1 :]
    # A town is tight beside the distance to the next town too, but its sites are more than metres apart.
    is_crowd = (inner < NEAR * outer) & (inner < (CROWD_KM if sites.centre else NEAR / 10 * outer))
    if not is_crowd.any():
        return float(by_rank[: COUNTED + 1][-1])
    labels = groups_within(distinct, NEAR * outer[is_crowd][0])
    return spacing_of(distinct.take(np.unique(labels, return_index=True)[1]))


def groups_within(sites: Places, radius: float) -> Index:
    """A label for each site, shared by those that a chain of steps within `radius` joins."""
    points, position = np.unique(sites.embedded, axis=0, return_inverse=True)
    pairs = scipy.spatial.KDTree(points).query_pairs(radius, output_type="ndarray")
    if not len(pairs):
        return position.ravel()
    links = scipy.sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    return scipy.sparse.csgraph.connected_components(links, directed=False)[1][position.ravel()]


def twin_labels(sites: Places) -> Index:
    """A label from 0 for each site, shared by twins. With hardly any places, each site counts as one."""
    labels = sites.once("twins", lambda: groups_within(sites, NEAR * spacing_of(sites)))
    return labels if labels.max() + 1 >= FEWEST_PLACES else np.arange(len(sites))


def members_of(labels: Index) -> list[Index]:
    """The rising rows of each label."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def nearest_other_place(sites: Places) -> Array:
    """For each place, the distance to the nearest that is not its twin."""
    places = sites.take(np.unique(twin_labels(sites), return_index=True)[1])
    return places.nearest(places, 2)[0][:, 1]
