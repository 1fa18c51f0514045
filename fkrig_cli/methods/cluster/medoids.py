"""K-medoids, by Kaufman and Rousseeuw's partitioning around medoids."""

from collections.abc import Iterator

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks

MOST_COMPARED = 500
"""A large cluster's medoid is sought among so many of its curves, those nearest its pointwise median."""


def k_medoids(distances: Array, most: int) -> Iterator[Index]:
    """Labels for 1, 2, … `most` clusters, from symmetric `distances` (points, points).

    Each time, the point that helps most joins the medoids, and these are swapped until no swap helps.
    """
    medoids = [int(distances.sum(axis=1).argmin())]
    yield np.zeros(len(distances), np.intp)
    for count in range(2, most + 1):
        costs = np.minimum(distances, distances[medoids].min(axis=0)).sum(axis=1)
        costs[medoids] = np.inf
        medoids.append(int(costs.argmin()))
        while True:
            labels = distances[medoids].argmin(axis=0)
            nearest, second = np.partition(distances[medoids], 1, axis=0)[:2]
            # If a point comes in and a medoid goes, that medoid's members fall back on their second nearest.
            kept = np.minimum(distances, nearest)
            costs = kept.sum(axis=1)[:, None] + (np.minimum(distances, second) - kept) @ np.eye(count)[labels]
            point, place = divmod(int(costs.argmin()), count)
            if costs[point, place] >= nearest.sum() * (1 - 1e-10):
                break
            medoids[place] = point
        yield labels


def l1_medoid(values: Array) -> int:
    """The row of (curves, times) with the least sum of L¹ distances to the others."""
    tried = np.argsort(np.abs(values - np.median(values, axis=0)).sum(axis=1), kind="stable")[:MOST_COMPARED]
    sums = sum(
        scipy.spatial.distance.cdist(values[tried], values[part], "cityblock").sum(axis=1)
        for part in chunks(len(values), len(tried))
    )
    return int(tried[np.argmin(sums)])
