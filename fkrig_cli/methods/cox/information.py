"""Standard errors of the scores' cross-covariances, from the days' gradients (Gervini 2019, section 4).

The information is the sum of those gradients' outer products (equation 11). Its kinds differ in what they
take as known:

    published   every function
    reduced     the means, and the span of each factor's components; these may still turn within it
    full        nothing
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio
from fkrig_cli.methods.cox.fit import Fit, Problem
from fkrig_cli.methods.cox.laplace import Posterior, spans

JITTER = 1e-6
"""Of the largest variance. It lets the gradient in Σ be found where Σ is singular."""


@dataclass(frozen=True, eq=False)
class CrossTerms:
    """For each pair of scores of different factors. The errors need more days than `parameters`."""

    first: Index
    second: Index
    covariance: Array
    covariance_error: Array
    correlation: Array
    correlation_error: Array
    parameters: int

    @property
    def p_value(self) -> Array:
        """Wald's test that the covariance, and so the correlation, is zero."""
        return 2 * scipy.special.ndtr(-np.abs(ratio(self.covariance, self.covariance_error)))


def daily_gradients(problem: Problem, fit: Fit, kind: str) -> Array:
    """Of each day's log likelihood, (days, parameters): first in Σ's diagonal, then in its cross terms."""
    c, sigma = fit.components[0], fit.covariance[0]
    root = np.linalg.cholesky(sigma + JITTER * (sigma.diagonal().max() + JITTER) * np.eye(len(sigma)))
    start = Posterior(
        problem.factors, problem.sums, fit.mean, (c @ root)[None], 0 * fit.effects, 1e-12
    ).modes.T
    parts = []
    for days in chunks(len(start), sum(len(one.weights) for one in problem.factors) * sigma.size):
        count = len(start[days])
        means, loadings = np.tile(fit.mean, (count, 1)), np.tile(c @ root, (count, 1, 1))
        alone = Posterior(problem.factors, problem.sums.T[days, :, None], means, loadings, start[days], 1e-16)
        parts.append(alone.gradient(np.ones((count, 1))))
    in_mean, in_loadings = map(np.concatenate, zip(*parts, strict=True))
    in_sigma, in_components = c.T @ in_loadings @ np.linalg.inv(root), in_loadings @ root.T
    across, within = pairs_of(fit.counts)
    columns = [np.einsum("njj->nj", in_sigma) / 2, (in_sigma + in_sigma.mT)[:, *across] / 2, in_mean[:, :1]]
    if kind != "published":
        turning = c.T @ in_components
        columns.append((turning - turning.mT)[:, *within])
    if kind == "full":
        columns.append(in_mean[:, 1:])
        for rows, own in zip(problem.rows, spans(fit.counts), strict=True):
            leaving = scipy.linalg.null_space(c[rows, own].T).T @ in_components[:, rows, own]
            columns.append(leaving.reshape(len(leaving), leaving[0].size))
    return np.hstack(columns)


def cross_terms(problem: Problem, fit: Fit, kind: str, units: Array) -> CrossTerms:
    """`units` scale the scores. A correlation's error comes by the delta method."""
    gradients, sigma, (j, k) = daily_gradients(problem, fit, kind), fit.covariance[0], pairs_of(fit.counts)[0]
    norms, own = np.linalg.norm(gradients, axis=0), len(sigma) + np.arange(len(j))
    standard = ratio(gradients, norms)
    variances = ratio(
        np.linalg.inv(standard.T @ standard + 1e-10 * np.eye(len(norms))), np.outer(norms, norms)
    )
    if len(gradients) <= len(norms):
        variances[:] = np.nan
    spread = np.sqrt(sigma[j, j] * sigma[k, k])
    correlation, slopes, pair = ratio(sigma[j, k], spread), np.zeros((len(j), len(norms))), np.arange(len(j))
    slopes[pair, own] = ratio(np.ones(1), spread)
    for one in (j, k):
        slopes[pair, one] = -ratio(correlation, 2 * sigma[one, one])
    return CrossTerms(
        j,
        k,
        sigma[j, k] * units[j] * units[k],
        np.sqrt(variances[own, own]) * units[j] * units[k],
        correlation,
        np.sqrt(np.sum(slopes @ variances * slopes, axis=1)),
        len(norms),
    )


def pairs_of(counts: tuple[int, ...]) -> tuple[tuple[Index, ...], tuple[Index, ...]]:
    """The pairs j < k of scores in different factors, and those in the same one."""
    factor = np.repeat(np.arange(len(counts)), counts)
    is_same = factor[:, None] == factor
    return np.nonzero(np.triu(~is_same)), np.nonzero(np.triu(is_same, 1))
