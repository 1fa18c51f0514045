"""Standard errors and tests for the linear, lag and error models."""

from collections.abc import Sequence

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.regression.filters import FeedbackTraces
from fkrig_cli.methods.regression.likelihood import FilteredFit

DRAWS, FEWEST_BEYOND = 10_000, 20


def parameter_covariance(
    fit: FilteredFit, traces: FeedbackTraces | None, *, is_lag: bool, sandwich: bool
) -> Array:
    """Of (β, σ², λ), or without `traces` of (β, σ²): the inverse of the information, or a sandwich.

    The sandwich's filling is the variance of the score. Each site's own term is taken as observed, with its
    residual left out (HC3), so it allows for skewed errors, heavy tails and unequal variances.
    """
    count, size = fit.design.shape
    variance = fit.squares / (count if traces else count - size)
    # Per site, the score is linear × z + quadratic × (z² − 1), where z is the standardised error.
    linear = np.column_stack([fit.design / np.sqrt(variance), np.zeros((count, 2))])
    quadratic = np.zeros_like(linear)
    quadratic[:, size] = 0.5 / variance
    between = np.zeros((size + 2, size + 2))
    if traces:
        quadratic[:, -1] = traces.diagonal
        between[-1, -1] = traces.squares - 2 * squared_norms(traces.diagonal)
        if is_lag:
            linear[:, -1] = traces.apply(fit.design @ fit.coefficients) / np.sqrt(variance)
    used = slice(size + 2 if traces else size + 1)
    information = (linear.T @ linear + 2 * quadratic.T @ quadratic + between)[used, used]
    scales = np.outer(*[np.sqrt(information.diagonal())] * 2)
    inverse = np.linalg.inv(information / scales) / scales
    if not sandwich:
        return np.asarray(inverse)
    left_out = np.where(fit.leverages < 1 - 1e-6, fit.left_out / np.sqrt(variance), 1)
    scores = linear * left_out[:, None] + quadratic * (fit.residuals**2 / variance - 1)[:, None]
    return np.asarray(inverse @ (scores.T @ scores + between)[used, used] @ inverse)


def square_root(covariance: Array) -> Array:
    """R with RᵀR the covariance, whatever the units of its entries."""
    scales = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(covariance / scales / scales[:, None])
    return np.asarray(np.sqrt(np.maximum(values, 1e-15))[:, None] * vectors.T * scales)


def wald_statistic(coefficients: Array, covariance: Array) -> float:
    return float(squared_norms(np.linalg.solve(square_root(covariance).T, coefficients)))


def robust_score_statistic(fit: FilteredFit, axes: Array) -> float:
    """That the orthonormal `axes` of the design have no effect, with each site's variance as it then seems.

    Wald's statistic on a sandwich rejects far too often when there are many axes.
    """
    along = axes.T @ (fit.design @ fit.coefficients)
    terms = axes * (fit.residuals + axes @ along)[:, None]
    return wald_statistic(along, terms.T @ terms)


def unevenness(fit: FilteredFit) -> float:
    """How much larger the errors are at sites with unusual regressors, in standard errors (Koenker's test).

    That is the kind of unequal variance which makes the usual standard errors too small.
    """
    leverages, squares = (one - one.mean() for one in (fit.leverages, fit.residuals * fit.left_out))
    scale = np.linalg.norm(leverages) * np.linalg.norm(squares)
    return float(np.sqrt(len(squares)) * leverages @ squares / scale) if scale else 0.0


def least_p_value(p_values: Array, scores: Sequence[Array], seed: int) -> float:
    """The chance that the least of several tests' p-values is this small, if the curve has no effect.

    Each tests the `scores` (sites, size) of one size, which are free of the other regressors. The tests are
    drawn together under that hypothesis. Where too few draws go so far, Bonferroni's bound is taken.
    """
    least, bound = p_values.min(), min(float(p_values.min()) * len(p_values), 1.0)
    if len(scores) == 1 or bound * DRAWS < FEWEST_BEYOND:
        return bound
    axes = np.hstack([np.linalg.qr(one)[0] for one in scores])
    sizes = np.array([one.shape[1] for one in scores])
    draws = np.random.default_rng(seed).standard_normal((DRAWS, axes.shape[1])) @ square_root(axes.T @ axes)
    statistics = np.add.reduceat(draws**2, np.cumsum(sizes) - sizes, axis=1)
    beyond = np.any(statistics >= scipy.special.chdtri(sizes, least), axis=1).sum()
    return float(np.clip((beyond + 1) / (DRAWS + 1), least, bound))
