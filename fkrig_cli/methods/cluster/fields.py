"""How much better a partition fits if the curves within its clusters may be correlated in space."""

from collections.abc import Iterator, Sequence

import numpy as np

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.cluster.gaussians import FLOOR, penalty
from fkrig_cli.methods.cluster.zoning import indicators
from fkrig_cli.methods.space.places import Places

NEIGHBOURS, RANGES, LONGEST_BLOCK = 10, 5, 500
NUGGETS = np.array([0.001, 0.01, 0.05, 0.2, 0.6, 2])
"""Relative to the variance of the correlated part."""


def field_gains(scores: Array, partitions: Sequence[Index], places: Places) -> Array:
    """For each partition's labels, what BIC gains if `scores` (sites, d) are cluster means plus fields.

    Each component is regressed on the clusters and on the components before it, by generalised least
    squares. What is left of it is independent, or else has the likeliest of a grid of correlations, which
    costs two parameters. So no gain is below zero.
    """
    if not places.width:
        return np.zeros(len(partitions))
    members = [indicators(labels) for labels in partitions]
    grams, log_determinants = [np.zeros(())] * len(members), np.zeros(())
    for rows, near, weights, variances in _conditionals(places):
        log_determinants = log_determinants + np.log(variances).sum(axis=0)
        for number, own in enumerate(members):
            given = np.concatenate([own[near], scores[near]], axis=2)
            misses = np.hstack([own[rows], scores[rows]])[:, None] - weights @ given
            whitened = (misses / np.sqrt(variances)[..., None]).transpose(1, 0, 2)
            grams[number] = grams[number] + whitened.transpose(0, 2, 1) @ whitened
    gains = []
    for own, gram in zip(members, grams, strict=True):
        columns = np.hstack([own, scores])
        plain, fields = (_log_likelihoods(one, own.shape[1], len(own)) for one in (columns.T @ columns, gram))
        best = np.max(fields - log_determinants[:, None] / 2, axis=0) - penalty(2, len(own))
        gains.append(np.maximum(best - plain, 0).sum())
    return np.array(gains)


def _log_likelihoods(gram: Array, clusters: int, sites: int) -> Array:
    """Of each component, up to a constant: (..., clusters + d, clusters + d) -> (..., d)."""
    factor = np.linalg.cholesky(gram + FLOOR * sites * np.eye(gram.shape[-1]))
    return np.asarray(-sites * np.log(np.diagonal(factor, axis1=-2, axis2=-1)[..., clusters:]))


def _conditionals(places: Places) -> Iterator[tuple[Index, Index, Array, Array]]:
    """Vecchia's likelihood: in a random order, each site is kriged from the nearest of those before it.

    For each block of sites, their rows, those neighbours (block, near), the weights (block, models, near)
    and the variances (block, models). The models have every range and nugget, and are rough or smooth.
    """
    order, points, start = places.shuffled, places.embedded, 1
    ranges = places.width * np.geomspace(0.5 / np.sqrt(len(places)), 2, RANGES)
    models = 2 * RANGES * len(NUGGETS)
    yield order[:1], order[:1, None], np.zeros((1, models, 1)), np.resize(1 + NUGGETS, (1, models))
    while start < len(order):
        rows, earlier = order[start : start + min(1 + start // 8, LONGEST_BLOCK)], order[:start]
        near = earlier[places.take(earlier).nearest(places.take(rows), min(NEIGHBOURS, start))[1]]
        group = points[np.column_stack([rows, near])]
        lags = np.linalg.norm(group[:, :, None] - group[:, None], axis=3)[:, None] / ranges[:, None, None]
        correlations = np.concatenate([np.exp(-lags), (1 + 2 * lags) * np.exp(-2 * lags)], axis=1)
        values, axes = np.linalg.eigh(correlations[..., 1:, 1:])
        towards = correlations[..., :1, 1:] @ axes
        solved = towards / (values[:, :, None] + NUGGETS[:, None])
        weights, variances = solved @ axes.swapaxes(2, 3), 1 + NUGGETS - np.sum(solved * towards, axis=3)
        yield rows, near, weights.reshape(len(rows), models, -1), variances.reshape(len(rows), models)
        start += len(rows)
