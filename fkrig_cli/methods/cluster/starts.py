"""First partitions, from which EM climbs."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.places import Places

NEIGHBOURS = 6


def k_means(points: Array, count: int, seed: int, tries: int = 1) -> Index:
    """Labels from 0. There must be `count` different points at least."""
    from sklearn.cluster import KMeans

    fitted = KMeans(count, n_init=tries, random_state=seed % 2**32).fit(points)
    return np.asarray(fitted.labels_, dtype=np.intp)


def distinct(points: Array) -> int:
    """How many rows differ by more than rounding."""
    return len(np.unique(np.round(points / (np.abs(points).max() or 1), 6) + 0.0, axis=0))


def first_partitions(scores: Array, places: Places, count: int, starts: int, seed: int) -> Iterator[Index]:
    """K-means on several views in turn, without repeats.

    The largest component is often the level, and hides groups in the others. Scaling by the differences
    between neighbours brings out those components in which whole regions differ.
    """
    near = places.nearest(places, min(NEIGHBOURS, len(places) // 2))[1]
    local = _whitened(scores, (scores[near] - scores[:, None]).reshape(-1, scores.shape[1]))
    views = [scores, local.take(near, axis=0).mean(axis=1), places.embedded, local, _whitened(scores, scores)]
    views, seen = [view for view in views if distinct(view) >= count], set()
    for start, view in zip(range(starts), cycle(views)):
        labels = k_means(view, count, seed * starts + start, tries=1 if start else 4)
        firsts = np.unique(labels, return_index=True)[1]
        if len(firsts) == count and (key := firsts[labels].tobytes()) not in seen:
            seen.add(key)
            yield labels


def _whitened(scores: Array, deviations: Array) -> Array:
    variances, axes = np.linalg.eigh(deviations.T @ deviations / len(deviations))
    return np.asarray(scores @ axes / np.sqrt(np.maximum(variances, 1e-6)))
