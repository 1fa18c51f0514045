"""The curves' scores on a few shapes in t that all sites share, and weights for the sites."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask, chunks, ratio
from fkrig_cli.methods.trends.panel import SeriesPanel, leading_axes

EXPLAINED, MOST_COMPONENTS = 0.85, 10
LEAST_MEASURED = 0.7
"""Of a curve's cells, relative to a usual curve. With fewer it has no scores."""


@dataclass(frozen=True, eq=False)
class PooledScores:
    """`table` (sites, components, replicates), NaN for a missing curve, and the components' `variances`."""

    table: Array
    variances: Array


def steps_of(panel: SeriesPanel) -> Array:
    """Differences between neighbouring replicates, over √2, and zero beside gaps. A change spoils one."""
    measured = panel.measured
    steps = np.diff(panel.values, axis=2) * (measured[..., 1:] & measured[..., :-1]) / np.sqrt(2)
    return np.asarray(steps if steps.any() else np.diff(panel.values, axis=2) / np.sqrt(2))


def pooled_scores(panel: SeriesPanel, count: int | None, fewest: int = 1) -> PooledScores:
    """On `count` principal components of the steps, or else on as many as hold 85% of their variance.

    A curve with gaps gets the scores that fit its measured cells best.
    """
    steps = np.swapaxes(steps_of(panel), 1, 2)
    squares, axes = leading_axes(steps, count or MOST_COMPONENTS)
    kept = count or max(int(np.sum(np.cumsum(squares) < EXPLAINED * np.sum(steps**2))) + 1, fewest)
    squares, axes = squares[:kept], axes[:kept]
    table, measured = axes @ panel.values, panel.measured
    cells = measured.sum(axis=1)
    is_usable = cells >= LEAST_MEASURED * np.median(cells[cells > 0])
    sites, replicates = np.nonzero(is_usable & (cells < measured.shape[1]))
    for run in chunks(len(sites), axes.size):
        site, replicate = sites[run], replicates[run]
        grams = (axes * measured[site, :, replicate][:, None]) @ axes.T
        inverses = np.linalg.pinv(grams, 0.05, hermitian=True)
        table[site, :, replicate] = np.einsum("aij,aj->ai", inverses, table[site, :, replicate])
    return PooledScores(np.where(is_usable[:, None], table, np.nan), squares / steps[..., 0].size)


def whole(panel: SeriesPanel, scores: PooledScores) -> SeriesPanel:
    """For Λ̂₂^∞."""
    return panel


def reduced(panel: SeriesPanel, scores: PooledScores) -> SeriesPanel:
    """For Λ̂₂."""
    return SeriesPanel.of(scores.table)


def standardised(panel: SeriesPanel, scores: PooledScores) -> SeriesPanel:
    """For Λ̂₁."""
    return reduced(panel, replace(scores, table=scores.table / np.sqrt(scores.variances)[:, None]))


def equal_weights(panel: SeriesPanel) -> Array:
    return np.full(len(panel.values), 1 / len(panel.values))


def weights_for_the_mean(panel: SeriesPanel) -> Array:
    """w ∝ Σ⁻¹1 with w ≥ 0, which gives the sites' weighted mean its least variance."""
    return _least_variance(_site_covariance(panel))


def weights_for_the_covariance(panel: SeriesPanel) -> Array:
    """w ∝ (Σ∘Σ)⁻¹1 with w ≥ 0, which gives the pooled covariance in t its least variance."""
    return _least_variance(_site_covariance(panel) ** 2)


def _site_covariance(panel: SeriesPanel) -> Array:
    """A site's variance is per measured step, or a short record would pass for a quiet one."""
    steps = steps_of(panel).reshape(len(panel.values), -1)
    measured = panel.measured
    counts = np.sum(measured[..., 1:] & measured[..., :-1], axis=(1, 2))
    steps = ratio(steps, np.sqrt(np.maximum(counts, 1))[:, None])
    return np.asarray(steps @ steps.T)


def _least_variance(covariance: Array) -> Array:
    """Minimise wᵀΣw with Σw = 1 and w ≥ 0. A site that never varies gets nothing."""
    varies = np.diag(covariance) > 0
    own = covariance[np.ix_(varies, varies)] / covariance.max()
    root = np.linalg.cholesky(own + 1e-9 * np.diag(np.diag(own)))
    weights = np.zeros(len(covariance))
    weights[varies] = scipy.optimize.nnls(root.T, np.linalg.solve(root, np.ones(len(own))))[0]
    return np.asarray(weights / weights.sum())


def complete_block(is_known: Mask, enough_sites: int) -> tuple[Mask, Mask]:
    """Sites and replicates of (sites, replicates) that have no gap between them, and are many.

    Sites join one by one, each time that which costs the fewest replicates. The block kept has the greatest
    replicates² × sites, where sites beyond `enough_sites` count only by their logarithm.
    """
    sites, replicates = np.zeros(len(is_known), bool), np.ones(is_known.shape[1], bool)
    best, block = -1.0, (sites.copy(), replicates)
    while not sites.all():
        left = np.where(sites, -1, is_known[:, replicates].sum(axis=1))
        replicates = replicates & is_known[left.argmax()]
        sites |= is_known[:, replicates].all(axis=1)
        share = sites.sum() / enough_sites
        worth = replicates.sum() ** 2 * (share if share < 1 else 1 + np.log(share)) * (sites.sum() > 1)
        if worth > best:
            best, block = worth, (sites.copy(), replicates)
    return block
