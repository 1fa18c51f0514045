"""A cluster's probability at a place, before the curve there is seen: a multinomial logit (book, 7.3)."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.cluster.gaussians import normalised
from fkrig_cli.methods.space.places import Places

RIDGE = 0.05
"""On the slopes, which cleanly separated regions would send to infinity."""


@dataclass(frozen=True, eq=False)
class LogitTerms:
    """Polynomials of a `degree` up to 2 in standardised coordinates. Sites along a line have one of those."""

    centre: Array
    axes: Array
    degree: int

    @classmethod
    def of(cls, places: Places, degree: int) -> Self:
        points = places.with_heights(places.flat)
        centre = points.mean(axis=0)
        _, spreads, axes = np.linalg.svd((points - centre) / np.sqrt(len(points)), full_matrices=False)
        return cls(centre, axes[spreads > 1e-6 * spreads[0]].T / (spreads[0] or 1), degree)

    def at(self, places: Places) -> Array:
        """(places, terms). The first term is 1."""
        points = (places.with_heights(places.flat) - self.centre) @ self.axes
        products = (
            points[:, list(factors)].prod(axis=1)
            for power in range(self.degree + 1)
            for factors in combinations_with_replacement(range(points.shape[1]), power)
        )
        return np.column_stack(list(products))


def log_priors(design: Array, coefficients: Array) -> Array:
    """(places, terms), (clusters, terms) -> (places, clusters)."""
    logits = (coefficients @ design.T).T
    return logits - normalised(logits)[1][:, None]


def ridge_penalty(coefficients: Array) -> float:
    return float(RIDGE / 2 * np.sum(coefficients[:, 1:] ** 2))


def improve_priors(design: Array, shares: Array, coefficients: Array, logs: Array) -> tuple[Array, Array]:
    """Coefficients and their log priors after a step of Newton's method, halved until it does no harm.

    It raises Σ shares · log priors less the ridge. Every cluster has coefficients, so none is special.
    """
    (clusters, terms), priors = coefficients.shape, np.exp(logs)
    if terms == 1:
        coefficients = np.log(np.maximum(shares.mean(axis=0), 1e-300))[:, None]
        return coefficients, log_priors(design, coefficients)
    ridge = RIDGE * (np.arange(terms) > 0)
    gradient = (shares - priors).T @ design - ridge * coefficients
    weighted = (priors.T[:, None] * design.T).reshape(-1, len(design))
    curvature = np.diag(np.tile(ridge + 1e-6, clusters)) - weighted @ weighted.T
    own = np.arange(clusters)
    curvature.reshape(clusters, terms, clusters, terms)[own, :, own] += (weighted @ design).reshape(
        clusters, terms, terms
    )
    step = np.linalg.solve(curvature, gradient.ravel()).reshape(clusters, terms)
    before = np.sum(shares * logs) - ridge_penalty(coefficients)
    for halvings in range(12):
        tried = coefficients + step / 2**halvings
        tried_logs = log_priors(design, tried)
        if np.sum(shares * tried_logs) - ridge_penalty(tried) >= before:
            return tried, tried_logs
    return coefficients, logs
