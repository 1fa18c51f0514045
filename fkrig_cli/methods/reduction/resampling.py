"""How much plain components owe to the sites that happen to be in the network."""

from functools import partial

import numpy as np

from fkrig_cli.methods.arrays import Array, Map
from fkrig_cli.methods.reduction.alignment import match_basis
from fkrig_cli.methods.reduction.bagging import SPARE
from fkrig_cli.methods.reduction.reducers import Reducer
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.voronoi import tessellate

PATCHES = 20
MOST_AXES = 100
"""Principal components are resampled within so many of the leading ones, beyond those asked for."""


def resampled_cosines(
    curves: Array,
    places: Places,
    reducer: Reducer,
    directions: Array,
    replicates: int,
    seed: int,
    each: Map = map,
) -> Array:
    """Between the directions and their matches in resampled networks: (replicates, directions).

    Neighbours are alike, so whole patches of sites are drawn with replacement, and not single ones.
    A direction that a resampled network is too small to have counts as lost, with a cosine of zero.
    """
    if not reducer.is_local and curves.shape[1] > len(directions) + MOST_AXES:
        axes = reducer.directions(curves, len(directions), MOST_AXES)
        curves, directions = curves @ axes.T, directions @ axes.T
    one = partial(_cosines, curves, places, reducer, directions, seed)
    return np.array(list(each(one, range(replicates))))


def _cosines(
    curves: Array, places: Places, reducer: Reducer, directions: Array, seed: int, replicate: int
) -> Array:
    patches = min(PATCHES, len(places))
    cells = tessellate(places, patches, seed, replicate, np.inf).cells
    draws = np.random.default_rng([seed, replicate]).multinomial(patches, np.full(patches, 1 / patches))
    sample = np.repeat(curves, draws[cells], axis=0)
    found = reducer.directions(sample, len(directions), SPARE)
    size = np.abs(curves).max()
    found = found * (np.ptp(sample @ found.T, axis=0) > 1e-12 * size)[:, None]
    missing = max(len(directions) - len(found), 0)
    return match_basis(directions, np.pad(found, ((0, missing), (0, 0)))).cosines
