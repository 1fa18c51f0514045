"""Gaussian laws that have a few directions of their own, and one variance in all others (book, 7.5)."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, squared_norms

FLOOR = 1e-9
"""The least variance, for scores whose mean variance is 1."""


@dataclass(frozen=True, eq=False)
class SubspaceLaws:
    """`means` are (clusters, d), `axes` (laws, d, d) in columns, and `variances` (laws, d).

    There is one law for each cluster, or one that all share. `dimensions` is each law's q.
    """

    means: Array
    axes: Array
    variances: Array
    dimensions: tuple[int, ...]

    @property
    def parameters(self) -> float:
        return self.means.size + float(_parameters(np.array(self.dimensions), self.means.shape[1]).sum())

    @property
    def is_floored(self) -> bool:
        return bool(self.variances.min() <= FLOOR)

    def log_densities(self, scores: Array) -> Array:
        """(sites, d) -> (sites, clusters)."""
        whitening = self.axes / np.sqrt(self.variances)[:, None]
        squares = squared_norms(scores @ whitening - self.means[:, None] @ whitening)
        return -0.5 * (squares.T + np.log(2 * np.pi * self.variances).sum(axis=1))


def fit_laws(scores: Array, shares: Array, is_common: bool, dimension: int | None = None) -> SubspaceLaws:
    """The M step, for `shares` (sites, clusters). Without a `dimension`, each q is that of the best BIC."""
    count, size = scores.shape
    totals = np.maximum(shares.sum(axis=0), 1e-12)
    means = shares.T @ scores / totals[:, None]
    if is_common:
        scatter, totals = (scores.T @ scores - (means.T * totals) @ means)[None], np.array([float(count)])
    else:
        centred = scores - means[:, None]
        scatter = (centred * shares.T[..., None]).transpose(0, 2, 1) @ centred
    rising, axes = np.linalg.eigh(scatter / totals[:, None, None])
    falling, ranks = np.maximum(rising[:, ::-1], FLOOR), np.arange(size)
    rest = np.maximum(rising.cumsum(axis=1)[:, ::-1] / (size - ranks), FLOOR)
    if dimension is None:
        logs = np.log(falling)
        determinants = logs.cumsum(axis=1) - logs + (size - ranks) * np.log(rest)
        chosen = np.argmin(totals[:, None] * determinants + _parameters(ranks, size) * np.log(count), axis=1)
    else:
        chosen = np.full(len(totals), min(dimension, size - 1))
    variances = np.where(ranks < chosen[:, None], falling, rest[np.arange(len(totals)), chosen, None])
    return SubspaceLaws(means, axes[..., ::-1], variances, tuple(chosen.tolist()))


def normalised(logs: Array) -> tuple[Array, Array]:
    """Shares (rows, clusters) in proportion to exp(logs), and the logarithm of each row's sum."""
    logs = np.asfortranarray(logs)  # reductions across a few long columns are several times faster
    top = logs.max(axis=1, keepdims=True)
    shares = np.exp(np.maximum(logs - top, -300))
    sums = shares.sum(axis=1, keepdims=True)
    return shares / sums, (top + np.log(sums))[:, 0]


def penalty(parameters: float, sites: int) -> float:
    """What BIC takes from the log-likelihood."""
    return float(parameters * np.log(sites) / 2)


def _parameters(dimensions: Array, size: int) -> Array:
    return dimensions * (size - (dimensions - 1) / 2) + 1
