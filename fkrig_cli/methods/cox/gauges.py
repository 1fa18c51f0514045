"""Functions of an event's time or place whose mean over a day's events estimates one of that day's scores.

To first order the day's mean of z is E z + C φ u, with C the covariance of z over a day's events. So on a day
of N events the functions z · φ (φᵀCφ + Σ⁻¹/N)⁻¹ predict u best. But a joint fit turns a weak component
towards whatever goes with the other scores by chance, and a test along it would find that link again. So φ is
first projected on the leading principal components of its own factor, which no other factor has a part in.

Where place depends on the hour, the principal components in space still lean towards whatever goes with the
hours by chance. So there are also strict gauges in space, from the sums less what their hours predict.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio, weighted_gram
from fkrig_cli.methods.cox.flows import SPACE, TIME, Flows
from fkrig_cli.methods.cox.laplace import Factor, spans
from fkrig_cli.methods.cox.sparse import LEAST_NORM

MOST_HOURS = 96
ROUND_OFF = 1e-9
LEAST_COSINE = 0.25
"""A gauge is scaled to rise by one with its score, as if it had at least this cosine with its component."""


@dataclass(frozen=True, eq=False)
class Gauges:
    """An event's `bases.terms` times `mixing` are 1, the gauges in time, those in space, as many strict ones,
    and splines in time.

    `counts` are the numbers of the first three. `lifts` (scores,) is what a unit of each score adds to the
    log of a day's count, and `units` carry the scores to their own domains.
    """

    mixing: Array
    counts: tuple[int, ...]
    lifts: Array
    units: Array

    @classmethod
    def of(cls, flows: Flows, pooled: Array) -> Self:
        """`pooled` (size, size) is Σ g gᵀ over the events of all days, with g an event's `bases.terms`."""
        problem = flows.chosen.problem
        hours = np.zeros((len(problem.sums), min(problem.factors[TIME].size, MOST_HOURS)))
        hours[problem.rows[TIME]] = np.linalg.eigh(problem.factors[TIME].roughness)[1][:, :MOST_HOURS]
        known, places = np.hstack([np.eye(len(hours), 1), hours]), problem.rows[SPACE]
        slopes = np.linalg.lstsq(known.T @ pooled @ known, known.T @ pooled[:, places], ROUND_OFF)[0]
        unexplained = problem.sums[places] - (known @ slopes).T @ problem.sums
        in_time, time_lifts = _gauges(flows, TIME, [problem.sums[problem.rows[TIME]]])
        in_space, space_lifts = _gauges(flows, SPACE, [problem.sums[places], unexplained])
        mixing = np.hstack([scipy.linalg.block_diag(np.ones((1, 1)), in_time, in_space), hours])
        return cls(mixing, flows.counts, np.r_[1, time_lifts, space_lifts], flows.units)


def add_products(totals: Array, rows: Index, values: Array) -> None:
    """Add each event's g gᵀ, flattened, to its row of `totals`. `values` holds the g, as (events, width)."""
    order = np.argsort(rows, kind="stable")
    distinct, starts = np.unique(rows[order], return_index=True)
    for row, own in zip(distinct, np.split(values[order], starts[1:]), strict=False):
        totals[row] += (own.T @ own).ravel()


def _gauges(flows: Flows, factor: int, versions: Sequence[Array]) -> tuple[Array, Array]:
    """The gauges from each version of the factor's sums (size, days), side by side; and the scores' lifts."""
    problem, fit = flows.chosen.problem, flows.chosen.fit
    own, rows, columns = problem.factors[factor], problem.rows[factor], spans(fit.counts)[factor]
    components, variances = fit.components[0, rows, columns], fit.covariance[0, columns, columns]
    mean, covariance = _within_days(own, flows.coefficients(factor)[:, 1:])
    stiffness = 2 * problem.penalties[1, factor] * own.roughness
    sizes, blocks = np.sqrt(np.sum(components * (covariance @ components), axis=0)), []
    for sums in versions:
        axes = _principal(problem.sums[0], sums, covariance, stiffness, fit.counts[factor])
        responses = axes.T @ covariance @ components
        blocks.append(axes @ _predictors(responses, sizes, problem.sums[0].mean() * variances))
    return np.hstack(blocks), mean @ components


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


def _principal(counts: Array, sums: Array, covariance: Array, stiffness: Array, fewest: int) -> Array:
    """The smooth directions in which the days' shares vary most; orthonormal in `covariance`.

    Beyond the `fewest`, each must vary more than noise does in any direction: by Marchenko and Pastur's edge,
    times the dispersion, since people travel in groups. They give the joint fit a choice again, so there are
    under twice as many in all. Shapes: `counts` (days,), `sums` (size, days) -> (size, directions).
    """
    departures = ratio(sums - np.outer(sums.sum(axis=1) / counts.sum(), counts), np.sqrt(counts))
    days = np.count_nonzero(counts)
    scatter, inverse = departures @ departures.T / days, np.linalg.inv(covariance)
    variances, axes = scipy.linalg.eigh(scatter - stiffness, covariance)
    others = len(sums) - LEAST_NORM * np.trace(inverse) - fewest
    dispersion = max((np.sum(inverse * scatter) - variances[-fewest:].sum()) / max(others, 1), 1)
    clear = np.sum(variances > dispersion * (1 + np.sqrt(len(sums) / days)) ** 2)
    return np.asarray(axes[:, -int(np.clip(clear, fewest, 2 * fewest - 1)) :])


def _predictors(responses: Array, sizes: Array, signal: Array) -> Array:
    """Each score's gauge on the axes, from their `responses` (axes, scores) to the scores. `signal` is N Σ.

    `sizes` (scores,) are the norms that the responses would have if the axes spanned the components.
    """
    weights = responses @ np.linalg.inv(signal @ responses.T @ responses + np.eye(len(sizes)))
    least = LEAST_COSINE * sizes * np.linalg.norm(weights, axis=0)
    return ratio(weights, np.maximum(np.sum(weights * responses, axis=0), least))
