"""Sums over the things near each place."""

from collections.abc import Iterator

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.places import Places, unit_vectors

DECAYS = 10
"""Things beyond so many times the decay are left out. If evenly spread, they are 0.05% of the sum."""
MOST_PAIRS = 2_000_000
CORNERS = 96


def sums_near(
    places: Places, things: Places, amounts: Array, within: float | None, decay: float | None
) -> Array:
    """Σ amount · exp(−distance / decay) over the things `within` a distance. Either may be None."""
    reach = min(np.inf if within is None else within, np.inf if decay is None else DECAYS * decay)
    chord = float(things.as_chords(np.array(min(reach, 2e4) if things.centre else reach))) * (1 + 1e-12)
    tree, sums = scipy.spatial.KDTree(things.embedded), np.zeros(len(places))
    counts = tree.query_ball_point(places.embedded, chord, return_length=True)
    if decay is None and np.all(amounts == 1):
        return np.asarray(counts, float)
    for part in _runs_of_pairs(counts):
        pairs = scipy.spatial.KDTree(places.embedded[part]).sparse_distance_matrix(
            tree, chord, output_type="ndarray"
        )
        weights = 1 if decay is None else np.exp(-things.along_surface(pairs["v"]) / decay)
        sums[part] = np.bincount(pairs["i"], amounts[pairs["j"]] * weights, part.stop - part.start)
    return sums


def circles_around(places: Places, radius: float) -> Array:
    """The corners (places, CORNERS, 2) of polygons that have the area of a circle of this radius."""
    angles = 2 * np.pi * np.arange(CORNERS) / CORNERS
    offsets = np.column_stack([np.cos(angles), np.sin(angles)]) * radius / np.sqrt(np.sinc(2 / CORNERS))
    if places.centre is None:
        return places.coordinates[:, None] + offsets
    # A circle about (0°, 0°) is tilted up to each latitude, and then turned to each longitude.
    x, y, z = unit_vectors(Places(np.zeros((1, 2)), (0.0, 0.0)).at_flat(offsets).coordinates).T
    lon, lat = places.coordinates[:, :1], np.radians(places.coordinates[:, 1:])
    x, z = x * np.cos(lat) - z * np.sin(lat), x * np.sin(lat) + z * np.cos(lat)
    return np.stack([lon + np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(np.clip(z, -1, 1)))], axis=-1)


def _runs_of_pairs(counts: Array) -> Iterator[slice]:
    edges = [0, *(np.flatnonzero(np.diff(np.cumsum(counts) // MOST_PAIRS)) + 1).tolist(), len(counts)]
    return map(slice, edges, edges[1:])
