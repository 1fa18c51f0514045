"""What can be said of any partition of the sites."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, squared_norms
from fkrig_cli.methods.cluster.gaussians import fit_laws, normalised, penalty
from fkrig_cli.methods.cluster.vicinity import NeighbourVote
from fkrig_cli.methods.space.places import Places

GRADUAL = 0.75
"""A border whose step is below this lies on a slope."""
BORDER_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Zoning:
    """`labels` (sites,) from 0 for the largest cluster, with their `probabilities` (sites, clusters).

    `locate` gives the probabilities at other places. A higher `bic` is better. `step` is from `border_step`.
    """

    labels: Index
    probabilities: Array
    locate: Callable[[Places], Array]
    bic: float
    step: float
    details: Mapping[str, str | int | float] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return int(self.probabilities.shape[1])

    @property
    def is_gradual(self) -> bool:
        return self.step < GRADUAL


def by_size(labels: Index, count: int) -> Index:
    """The clusters from the largest to the smallest. Of equals, that with the earlier site comes first."""
    firsts = np.full(count, len(labels))
    np.minimum.at(firsts, labels, np.arange(len(labels)))
    return np.lexsort((firsts, -np.bincount(labels, minlength=count)))


def indicators(labels: Index) -> Array:
    """(sites,) -> (sites, clusters)."""
    return np.eye(labels.max() + 1)[labels]


def cluster_means(curves: Array, labels: Index) -> Array:
    """(clusters, components). An empty cluster has zeros."""
    members = indicators(labels)
    return np.asarray(members.T @ curves / np.maximum(members.sum(axis=0), 1)[:, None])


def explained(curves: Array, labels: Index) -> float:
    """θ (9.6): the sum of squares between clusters, as a share of the total."""
    if not labels.any():
        return 0.0
    centred = curves - curves.mean(axis=0)
    between = np.bincount(labels) @ squared_norms(cluster_means(centred, labels))
    return float(min(between / squared_norms(centred).sum(), 1))


def entropies(probabilities: Array) -> Array:
    """Of each row (9.5), from 0 for a sure label to 1 for an even toss. It needs two clusters."""
    return np.asarray(scipy.special.entr(probabilities).sum(axis=1) / np.log(probabilities.shape[1]))


def labels_bic(scores: Array, labels: Index, places: Places) -> float:
    """For labels that no likelihood made: that of Gaussian clusters, and of each label given those nearby.

    The second term is the price of the labels. Without it, any cut through one cloud would seem to pay.
    """
    members = indicators(labels)
    laws = fit_laws(scores, members, True)
    likelihood = np.sum(members * laws.log_densities(scores)) + NeighbourVote.of(places, members).score
    return float(likelihood - penalty(laws.parameters + 3 * (members.shape[1] - 1), len(scores)))


def gaussian_posteriors(scores: Array, labels: Index) -> Array:
    """(sites, clusters), if the clusters were Gaussian with one covariance."""
    members = indicators(labels)
    return normalised(fit_laws(scores, members, True).log_densities(scores) + np.log(members.mean(axis=0)))[0]


def border_step(scores: Array, labels: Index, places: Places, neighbours: int = BORDER_NEIGHBOURS) -> float:
    """How much neighbours differ across the softest border, as a share of how much its two clusters do.

    It is near 1 between true regions, and near 0 where a smooth field was sliced. Differences are taken
    along Fisher's discriminant. One standard error is added, for a third as many independent pairs.
    """
    near = places.once(("cluster borders", neighbours), lambda: places.nearest_others(neighbours))
    first, second = np.repeat(np.arange(len(near)), near.shape[1]), near.ravel()
    first, second = np.where(labels[first] < labels[second], [first, second], [second, first])
    crossing = labels[first] != labels[second]
    first, second = first[crossing], second[crossing]
    means = cluster_means(scores, labels)
    within = scores - means[labels]
    precision = np.linalg.inv(within.T @ within / len(scores) + 1e-3 * np.eye(scores.shape[1]))
    borders, steps = labels[first] * len(means) + labels[second], [1.0]
    for border in np.unique(borders):
        gap, own = np.subtract(*means[list(divmod(border, len(means)))]), borders == border
        if own.sum() >= 3 and gap.any():
            shares = (scores[first[own]] - scores[second[own]]) @ (precision @ gap) / (gap @ precision @ gap)
            steps.append(shares.mean() + shares.std() / np.sqrt(own.sum() / 3))
    return float(max(min(steps), 0))
