"""One site's days: log λᵢ(t) = μ(t) + Σₖ uᵢₖ φₖ(t) (Gervini and Khanal 2019, section 2)."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import gauss_legendre
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.choice import Chosen, ModelRequest, are_bunched, choose
from fkrig_cli.methods.cox.laplace import LARGEST_LOG, Factor, Posterior

BOUND = 2.0
"""The standard deviation of the prior that keeps a fixed score finite, as a root mean square of log λ."""
NEGLIGIBLE = 0.005
"""A component that changes log λ by less, as a root mean square, is idle."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """Coefficients of μ (size,) and the orthonormal φ (size, p); centred, uncorrelated `scores` (days, p)."""

    mean: Array
    components: Array
    scores: Array
    rescaling: float
    penalties: Array
    has_converged: bool
    unsettled_folds: int

    @property
    def daily(self) -> Array:
        """The coefficients of each day's log intensity."""
        return self.mean + self.scores @ self.components.T


@cache
def time_factor(basis: BSplineBasis, nodes_each: int = 3) -> Factor:
    """The basis on a domain of length one, so that a penalty means the same for a day and for a week."""
    (nodes, weights), length = gauss_legendre(basis.breaks, nodes_each), basis.stop - basis.start
    return Factor(basis.design(nodes) * np.sqrt(length), weights / length, basis.roughness * length**4)


def fit_pattern(
    basis: BSplineBasis,
    sums: Array,
    request: ModelRequest,
    *,
    folds: int = 5,
    seed: int = 0,
    estimator: str = "marginal",
) -> Pattern:
    """From Σ z(t) over each day's events, (days, size)."""
    factor, scale = time_factor(basis), np.sqrt(basis.stop - basis.start)
    chosen = choose([factor], scale * sums.T, [request], folds, seed, quick=time_factor(basis, 2))
    fit, is_published = chosen.fit, estimator == "published"
    # A rough trial may win by finishing its forerunner's fit, with a component that then comes to nothing.
    count = request.components or max(int(np.sum(chosen.scores.std(axis=0) >= NEGLIGIBLE)), 1)
    mean, components, scores = (_one_by_one if is_published else _principal_axes)(chosen, count)
    flips = signs(factor, mean, components)
    components, scores = components * flips, scores * flips
    departures, counts = scores @ components.T, sums @ basis.total
    rescaling = _rescaling(factor, mean, departures, counts) if is_published else 1.0
    # The exponential of a posterior mean is too low on average, so the baseline is raised to match the total.
    expected = scipy.special.logsumexp((mean + departures) @ factor.design.T, b=factor.weights)
    lift = 0.0 if is_published else np.log(counts.sum()) - expected
    return Pattern(
        scale * mean + (lift - 2 * np.log(scale)) * basis.total,
        components,
        scale * rescaling * scores,
        rescaling,
        chosen.problem.penalties[:, 0],
        bool(fit.has_converged[0]),
        chosen.unsettled_folds,
    )


def fit_unless_bunched(basis: BSplineBasis, sums: Array, **options: Any) -> Pattern | None:
    """None if the events fall on a few instants, so that the intensity would spike or overflow."""
    factor = time_factor(basis)
    if are_bunched([factor], np.sqrt(basis.stop - basis.start) * sums.T)[0]:
        return None
    with np.errstate(all="ignore"):
        pattern = fit_pattern(basis, sums, **options)
    highest = basis.values(np.vstack([pattern.mean, pattern.daily]), basis.breaks).max()
    return pattern if highest < LARGEST_LOG else None


def fitted_events(basis: BSplineBasis, pattern: Pattern) -> float:
    """The integral of the intensity, summed over the days."""
    length = basis.stop - basis.start
    return float(length * np.exp(time_factor(basis).log_integrals(pattern.daily.T / np.sqrt(length))).sum())


def signs(factor: Factor, mean: Array, components: Array) -> Array:
    """Such that a positive score raises the intensity where the component changes it most."""
    changes = np.exp(factor.design @ mean)[:, None] * (factor.design @ components)
    return np.where(changes.max(axis=0) >= -changes.min(axis=0), 1.0, -1.0)


def _principal_axes(chosen: Chosen, count: int) -> tuple[Array, Array, Array]:
    """The scores are posterior means, which stay sensible on a day with few events or none."""
    fit, scores = chosen.fit, chosen.scores
    mean, scores = fit.mean[0] + fit.components[0] @ scores.mean(axis=0), scores - scores.mean(axis=0)
    turn = np.linalg.eigh(scores.T @ scores)[1][:, ::-1][:, :count]
    return mean, fit.components[0] @ turn, scores @ turn


def _one_by_one(chosen: Chosen, count: int) -> tuple[Array, Array, Array]:
    """Each component is what one more adds to the fit. Its scores are free, less any part of earlier ones."""
    problem, fit = chosen.problem, chosen.problem.flat_fit()
    components = np.zeros((len(problem.sums), 0))
    for _ in range(count):
        fit = problem.solved(problem.grown(problem.solved(fit), 0))
        added = fit.components[0] - components @ (components.T @ fit.components[0])
        components = np.column_stack([components, np.linalg.svd(added)[0][:, 0]])
    loose = Posterior(
        problem.factors, problem.sums, fit.mean, BOUND * components[None], 0 * fit.effects, 1e-8
    )
    scores = BOUND * loose.modes[0].T
    uncorrelated, triangle = np.linalg.qr(scores - scores.mean(axis=0))
    return fit.mean[0], components, uncorrelated * triangle.diagonal()


def _rescaling(factor: Factor, mean: Array, departures: Array, counts: Array) -> float:
    """The τ that makes the days' counts likeliest when it multiplies all scores (section 2.3)."""
    base, changes = factor.design @ mean, departures @ factor.design.T

    def loss(tau: float) -> float:
        logs = scipy.special.logsumexp(base + tau * changes, axis=1, b=factor.weights)
        return float(np.sum(np.exp(logs) - counts * logs))

    return float(scipy.optimize.minimize_scalar(loss, bounds=(0.05, 2)).x)
