"""Functions of an event's time or place whose mean over a day's events estimates one of that day's scores.

To first order the day's mean of z is E z + C φ u, with C the covariance of z over a day's events. So the
functions z · φ (φᵀCφ)⁻¹ measure u. But a joint fit turns a weak component towards whatever goes with the
other scores by chance, and a test along it would find that link again. Each gauge is therefore projected on
the leading principal components of its own factor, which are found without a look at any other.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio, weighted_gram
from fkrig_cli.methods.cox.flows import SPACE, TIME, Flows
from fkrig_cli.methods.cox.laplace import Factor, spans
from fkrig_cli.methods.cox.sparse import LEAST_NORM

MOST_HOURS = 96
LEAST_RESPONSE = 0.25
"""A projected gauge is scaled back up to measure its score, but by no more than one over this."""


@dataclass(frozen=True, eq=False)
class Gauges:
    """An event's `bases.terms` times `mixing` are 1, the gauges in time, those in space, and splines in time.

    `counts` are the numbers of the first three. `lifts` (scores,) is what a unit of each score adds to the
    log of a day's count, and `units` carry the scores to their own domains.
    """

    mixing: Array
    counts: tuple[int, ...]
    lifts: Array
    units: Array

    @classmethod
    def of(cls, flows: Flows) -> Self:
        problem, fit = flows.chosen.problem, flows.chosen.fit
        blocks, lifts = [np.ones((1, 1))], [np.ones(1)]
        for factor in (TIME, SPACE):
            own, rows = problem.factors[factor], problem.rows[factor]
            components = fit.components[0, rows, spans(fit.counts)[factor]]
            mean, covariance = _within_days(own, flows.coefficients(factor)[:, 1:])
            stiffness = 2 * problem.penalties[1, factor] * own.roughness
            axes = _principal(problem.sums[0], problem.sums[rows], covariance, stiffness, fit.counts[factor])
            responses = axes.T @ covariance @ components
            weights = responses @ np.linalg.inv(components.T @ covariance @ components)
            blocks.append(axes @ weights / np.maximum(np.sum(weights * responses, axis=0), LEAST_RESPONSE))
            lifts.append(mean @ components)
        hours = np.zeros((len(problem.sums), min(problem.factors[TIME].size, MOST_HOURS)))
        hours[problem.rows[TIME]] = np.linalg.eigh(problem.factors[TIME].roughness)[1][:, :MOST_HOURS]
        mixing = np.hstack([scipy.linalg.block_diag(*blocks), hours])
        return cls(mixing, fit.counts, np.concatenate(lifts), flows.units)


def add_products(totals: Array, rows: Index, values: Array) -> None:
    """Add each event's g gᵀ, flattened, to its row of `totals`. `values` holds the g, as (events, width)."""
    order = np.argsort(rows, kind="stable")
    distinct, starts = np.unique(rows[order], return_index=True)
    for row, own in zip(distinct, np.split(values[order], starts[1:]), strict=False):
        totals[row] += (own.T @ own).ravel()


def _within_days(factor: Factor, surfaces: Array) -> tuple[Array, Array]:
    """The mean and the covariance of z under the densities of `surfaces` (size, days), averaged over days."""
    days, shares, means = surfaces.shape[1], np.zeros(len(factor.weights)), []
    for part in chunks(days, len(shares)):
        own = scipy.special.softmax(surfaces[:, part].T @ factor.design.T + np.log(factor.weights), axis=1)
        shares += own.sum(axis=0) / days
        means.append(own @ factor.design)
    daily = np.vstack(means)
    covariance = weighted_gram(factor.design, shares) - daily.T @ daily / days
    return daily.mean(axis=0), covariance + LEAST_NORM * np.eye(factor.size)


def _principal(counts: Array, sums: Array, covariance: Array, stiffness: Array, wanted: int) -> Array:
    """The smooth directions in which the days' shares vary most beyond chance; orthonormal in `covariance`.

    Shapes: `counts` (days,), `sums` (size, days) -> (size, wanted).
    """
    departures = ratio(sums - np.outer(sums.sum(axis=1) / counts.sum(), counts), np.sqrt(counts))
    scatter = departures @ departures.T / np.count_nonzero(counts)
    return np.asarray(scipy.linalg.eigh(scatter - stiffness, covariance)[1][:, -wanted:])
