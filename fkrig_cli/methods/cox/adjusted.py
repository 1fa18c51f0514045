"""How the days of two sites go together, once what all sites share is taken out."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Map, Mask
from fkrig_cli.methods.cox.association import SPARE_DAYS, Associations
from fkrig_cli.methods.cox.departures import calendar_terms
from fkrig_cli.methods.cox.shared import Remainder, noise_power, without_shared


@dataclass(frozen=True, eq=False)
class Adjusted:
    """The `pairs`, free of the `calendar`'s terms and of so many shared `factors`.

    `explained` (sites,) is the factors' share of what the calendar leaves, where they move a site most.
    """

    pairs: Associations
    calendar: tuple[str, ...]
    factors: int
    explained: Array


def adjusted_correlations(
    scores: Array, observed: Mask, dates: Array, events: Index, run: Map = map
) -> Adjusted:
    """The canonical correlations of what the calendar and the factors that all sites share leave.

    `scores` (sites, days, p) is zero where a site has none, and `events` (sites,) are the sites' totals.
    The test is Bartlett's on a pair's effective number of days, with its statistic and its degrees of
    freedom both scaled by Satterthwaite's factor.
    """
    terms = calendar_terms(dates)
    calendar = np.column_stack([np.ones(len(dates)), *terms.values()])
    remainder = without_shared(calendar, scores, observed, events)
    scales = noise_power(remainder.loadings, -0.5)
    rows = run(partial(_remaining_with_later, remainder, scales), range(len(scores) - 1))
    pairs = Associations(*map(np.concatenate, zip(*rows, strict=True)))
    return Adjusted(pairs, tuple(terms), remainder.loadings.shape[2], remainder.explained)


def _remaining_with_later(remainder: Remainder, scales: Array, site: int) -> tuple[Array, Array, Index]:
    departures, loadings, dependence = remainder.departures, remainder.loadings, remainder.dependence
    own, later = np.array([site]), np.arange(site + 1, len(scales))
    left = departures.covariances(site, later) - loadings[site] @ loadings[later].mT
    shared = departures.observed[site] & departures.observed[later]
    first, second = (dependence.rescaling(rows, shared) @ scales[rows] for rows in (own, later))
    canonical = np.minimum(np.linalg.svd(first @ left @ second.mT, compute_uv=False), 1)

    ranks, other_ranks = departures.ranks[site], departures.ranks[later]
    spent = loadings.shape[2] + (ranks + other_ranks + 1) / 2
    overlap = np.sum(canonical**2, axis=1) / np.maximum(ranks * other_ranks, 1)
    days, evenness = dependence.days(own, later, overlap)[0], dependence.evenness(own, later)[0]
    statistic = -np.maximum(days - spent, 0) * np.log(np.maximum(1 - canonical**2, 1e-12)).sum(axis=1)
    p_value = scipy.special.chdtrc(evenness * ranks * other_ranks, evenness * statistic)
    free = np.sqrt(departures.weights[later]) @ np.sqrt(departures.weights[site]) - loadings.shape[2]
    is_tested = (free + 1.001 >= ranks + other_ranks + SPARE_DAYS) & (ranks * other_ranks > 0)
    return (
        np.where(is_tested, canonical[:, 0], np.nan),
        np.where(is_tested, p_value, np.nan),
        shared.sum(axis=1),
    )
