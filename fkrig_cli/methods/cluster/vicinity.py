"""What the clusters of the nearest sites say of a place."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, chunks
from fkrig_cli.methods.space.places import Places

COUNTS = (2, 4, 8, 16, 32)
BLENDS = (0.001, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.0)


@dataclass(frozen=True, eq=False)
class NeighbourVote:
    """A weighted mean of the `shares` (sites, clusters) of the `count` nearest sites.

    A `blend` of the whole network's mean is added. `score` is the sum over the sites of the log probability
    of their own clusters, each left out in turn, and both numbers are chosen by it.
    """

    places: Places
    shares: Array
    count: int
    blend: float
    score: float

    @classmethod
    def of(cls, places: Places, shares: Array) -> Self:
        near = places.once("cluster neighbours", lambda: places.nearest_others(COUNTS[-1]))
        overall, options = shares.mean(axis=0), []
        for count in (one for one in COUNTS if one <= near.shape[1]):
            votes = _votes(shares, near[:, :count])
            for blend in (one for one in BLENDS if one >= 1 / len(shares)):
                logs = np.log((1 - blend) * votes + blend * overall)
                options.append((float(np.sum(shares * logs)), count, blend))
        score, count, blend = max(options)
        return cls(places, shares, count, blend, score)

    def __call__(self, targets: Places) -> Array:
        """(targets, clusters)."""
        votes = [
            _votes(self.shares, self.places.nearest(targets.take(part), self.count)[1])
            for part in chunks(len(targets), self.count * self.shares.shape[1])
        ]
        return (1 - self.blend) * np.vstack(votes) + self.blend * self.shares.mean(axis=0)


def _votes(shares: Array, near: Index) -> Array:
    """The weights fall in even steps from the nearest site to the last."""
    weights = np.arange(near.shape[1], 0, -1)
    return np.asarray(weights / weights.sum() @ shares[near])
