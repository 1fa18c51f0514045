"""Each method's partition for every number of clusters that is tried, in one form."""

from collections.abc import Iterable, Sequence

import numpy as np

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.cluster.bagging import Ballot
from fkrig_cli.methods.cluster.mixture import SpatialMixture
from fkrig_cli.methods.cluster.tree import TreeSplit, leaf_labels
from fkrig_cli.methods.cluster.vicinity import NeighbourVote
from fkrig_cli.methods.cluster.zoning import (
    BORDER_NEIGHBOURS,
    Zoning,
    border_step,
    gaussian_posteriors,
    indicators,
    labels_bic,
)
from fkrig_cli.methods.space.places import Places

PRIOR_NAMES = ("none", "linear", "quadratic")
MOST_BORDER_NEIGHBOURS = 60


def mixture_zoning(fit: SpatialMixture, scores: Array, places: Places) -> Zoning:
    """Other places get the priors, unless the nearest sites foretell a site's cluster better.

    The priors were fitted to the sites on which they are scored, so each parameter costs them 1, as in AIC.
    """
    vote = NeighbourVote.of(places, fit.posteriors)
    score = np.sum(fit.posteriors * np.log(np.maximum(fit.priors(places), 1e-300))) - fit.prior_parameters
    by_priors = score >= vote.score - 1e-9
    details: dict[str, str | int | float] = {
        "covariance": "common" if fit.is_common else "separate",
        "priors": PRIOR_NAMES[fit.terms.degree],
        "dimension": max(fit.laws.dimensions),
        "targets_from": "priors" if by_priors else "neighbours",
    }
    step = border_step(scores, fit.labels, places)
    return Zoning(fit.labels, fit.posteriors, fit.priors if by_priors else vote, fit.bic, step, details)


def labelled_zoning(labels: Index, scores: Array, places: Places) -> Zoning:
    return Zoning(
        labels,
        gaussian_posteriors(scores, labels),
        NeighbourVote.of(places, indicators(labels)),
        labels_bic(scores, labels, places),
        border_step(scores, labels, places),
    )


def tree_zonings(splits: Sequence[TreeSplit], scores: Array, places: Places) -> list[Zoning]:
    """Before any split, and after each."""
    stages = (leaf_labels(list(splits[:done]), len(scores)) for done in range(len(splits) + 1))
    return [labelled_zoning(labels, scores, places) for labels in stages]


def steadiest(ballots: Iterable[Ballot]) -> Ballot:
    """Of those for one number of clusters, that of the least entropy in which most clusters won a site."""
    return min(ballots, key=lambda one: (-one.winners, one.entropy))


def ballot_zoning(ballot: Ballot, scores: Array, places: Places) -> Zoning:
    """Every cluster must have won a site. Cells blur a border, so its step is taken over their width."""
    reach = int(np.clip(3 * len(places) / ballot.cells, BORDER_NEIGHBOURS, MOST_BORDER_NEIGHBOURS))
    return Zoning(
        ballot.labels,
        ballot.frequencies,
        ballot,
        labels_bic(scores, ballot.labels, places),
        border_step(scores, ballot.labels, places, reach),
        {"cells": ballot.cells},
    )
