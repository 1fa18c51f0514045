"""The time and the place of a day's events together (Gervini 2019, equations 2 to 5).

    log λᵢ(t, s) = τ + zᵢ + μ(t) + Σ uᵢₖ φₖ(t) + ν(s) + Σ vᵢₖ ψₖ(s),    (z, u, v) ~ N(0, Σ).

All functions integrate to zero. The φ are orthonormal, and so are the ψ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Map
from fkrig_cli.methods.basis.base import gauss_legendre
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.choice import Chosen, ModelRequest, choose
from fkrig_cli.methods.cox.kernels import KernelBasis, Tiles
from fkrig_cli.methods.cox.laplace import Factor, spans
from fkrig_cli.methods.cox.patterns import signs, time_factor

LEVEL = Factor(np.ones((1, 1)), np.ones(1), np.zeros((1, 1)))
TIME, SPACE = 1, 2
"""Their positions among the factors."""
NEARLY_SINGULAR = 1e-3
"""The least eigenvalue of the scores' correlations."""
FINER_NODES = 12
"""In each piece of the splines."""


@dataclass(frozen=True, eq=False)
class FlowBases:
    time: BSplineBasis
    space: KernelBasis

    @cached_property
    def factors(self) -> tuple[Factor, Factor, Factor]:
        return LEVEL, time_factor(self.time).mixed(self._centring), self.space.factor()

    @property
    def measures(self) -> Array:
        """Of the factors' domains."""
        return np.array([1, self.time.stop - self.time.start, self.space.area])

    @property
    def size(self) -> int:
        return self.time.size + self.space.mixing.shape[1]

    def in_time(self, times: Array) -> Array:
        return self.time.design(times) @ self._centring * np.sqrt(self.measures[TIME])

    def terms(self, times: Array, points: Array) -> Array:
        """What each event adds to its day's sums: (events, size)."""
        return np.column_stack([np.ones(len(times)), self.in_time(times), self.space.at_events(points)])

    def finer(self, tiles: Tiles) -> tuple[Factor, Factor, Factor]:
        """The factors with more nodes in time, and with these tiles in space."""
        times, weights = gauss_legendre(self.time.breaks, FINER_NODES)
        in_time = Factor(self.in_time(times), weights / self.measures[TIME], self.factors[TIME].roughness)
        return LEVEL, in_time, self.space.on(tiles)

    @cached_property
    def _centring(self) -> Array:
        return scipy.linalg.null_space(self.time.total[None])


@dataclass(frozen=True, eq=False)
class Flows:
    """Its results are in the units of t and of s, although it is fitted on domains of measure one."""

    bases: FlowBases
    chosen: Chosen

    @property
    def counts(self) -> tuple[int, ...]:
        return self.chosen.fit.counts

    @property
    def names(self) -> list[str]:
        kinds = ("time", self.counts[TIME]), ("space", self.counts[SPACE])
        return ["level", *(f"{kind}_{k + 1}" for kind, count in kinds for k in range(count))]

    @property
    def log_rate(self) -> float:
        """τ, per unit of time and of area."""
        return float(self.chosen.fit.mean[0, 0] - np.log(self.bases.measures.prod()))

    @property
    def units(self) -> Array:
        """What carries each score from the domain of measure one to its own."""
        return np.repeat(np.sqrt(self.bases.measures), self.counts)

    @property
    def covariance(self) -> Array:
        return self.chosen.fit.covariance[0] * np.outer(self.units, self.units)

    @property
    def deviations(self) -> Array:
        return np.sqrt(self.covariance.diagonal())

    @property
    def is_nearly_singular(self) -> bool:
        """Whether one score is all but an exact mix of the others."""
        correlations = self.covariance / np.outer(self.deviations, self.deviations)
        return bool(np.linalg.eigvalsh(correlations)[0] < NEARLY_SINGULAR)

    @cached_property
    def scores(self) -> Array:
        """E(z, u, v | the day's events): (days, scores)."""
        return self.chosen.scores * self.units

    @cached_property
    def level_lifts(self) -> Array:
        """What each day's level needs for the intensity at its `scores` to hold E(Λ | its events): (days,).

        The exponential of a posterior mean is too low, the more so the fewer the events. The gradient of a
        day's likelihood in τ is N − E(Λ | events), so at the maximum these totals add up to all events.
        """
        problem = self.chosen.problem
        expected = problem.sums[0] - problem.posterior(self.chosen.fit).residuals[0, 0]
        logs = [one.log_integrals(self.coefficients(at)[:, 1:]) for at, one in enumerate(problem.factors)]
        return np.asarray(np.log(expected) - np.sum(logs, axis=0))

    def coefficients(self, factor: int) -> Array:
        """Of its log intensity with scores of zero, and then on each day: (size, 1 + days)."""
        fit, rows = self.chosen.fit, self.chosen.problem.rows[factor]
        scores = np.pad((self.scores / self.units).T, [(0, 0), (1, 0)])
        return np.asarray(fit.mean[0, rows, None] + fit.components[0, rows] @ scores)

    def in_time(self, times: Array) -> tuple[Array, Array]:
        """μ (times,) and φ (components, times)."""
        return self._functions(TIME, self.bases.in_time(times))

    def in_space(self, points: Array) -> tuple[Array, Array]:
        """ν (points,) and ψ (components, points)."""
        return self._functions(SPACE, self.bases.space.design(points))

    def baseline(self, times: Array) -> Array:
        """Events per hour on a day whose scores are zero."""
        return np.exp(self.log_rate + self.log_integral(SPACE) + self.in_time(times)[0])

    def log_integral(self, factor: int) -> float:
        """log ∫ exp μ, or log ∫ exp ν."""
        own = self.chosen.problem.factors[factor]
        return float(
            scipy.special.logsumexp(
                self._functions(factor, own.design)[0], b=own.weights * self.bases.measures[factor]
            )
        )

    def _functions(self, factor: int, design: Array) -> tuple[Array, Array]:
        fit, rows, columns = self.chosen.fit, self.chosen.problem.rows[factor], spans(self.counts)[factor]
        return design @ fit.mean[0, rows], (design @ fit.components[0, rows, columns] / self.units[columns]).T


def fit_flows(
    bases: FlowBases,
    sums: Array,
    requests: Sequence[ModelRequest],
    *,
    folds: int = 5,
    seed: int = 0,
    run: Map = map,
    tiles: Tiles | None = None,
) -> Flows:
    """From each day's sums of `bases.terms`, (days, size), and the `requests` for time and for space.

    With the `tiles` of a map, the fit is finished on those wherever its own nodes give other integrals.
    """
    finer = bases.finer(tiles) if tiles else None
    chosen = choose(bases.factors, sums.T, [ModelRequest(1, 0, 0), *requests], folds, seed, run, finer)
    fit, parts = chosen.fit, zip(bases.factors, chosen.problem.rows, spans(chosen.fit.counts), strict=True)
    flips = np.concatenate(
        [signs(one, fit.mean[0, rows], fit.components[0, rows, columns]) for one, rows, columns in parts]
    )
    return Flows(
        bases,
        replace(chosen, fit=replace(fit, components=fit.components * flips, root=fit.root * flips[:, None])),
    )
