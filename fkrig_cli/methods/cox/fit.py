"""Penalised maximum likelihood for the means, the components and the covariance of their scores.

The objective is equation 7 of Gervini (2019), times the number of days. The penalty on orthonormal
components depends only on their span, so they are made orthonormal between rounds and not within them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.cox.ascent import ascend
from fkrig_cli.methods.cox.laplace import Factor, Posterior, spans

ROUNDS = (4, 8, *[15] * 16)
"""Steps between one estimate of the Hessian and the next."""
WEAKEST = 0.15
"""The curvature assumed in a score's variance when the events say next to nothing about that score."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Several fits side by side, with `counts` components for each factor.

    `mean` is (fits, coefficients), and `components` (fits, coefficients, d) has one block for each factor.
    The scores are `root` (fits, d, d) times the standard `effects` (fits, d, days).
    """

    counts: tuple[int, ...]
    mean: Array
    components: Array
    root: Array
    effects: Array
    has_converged: Mask

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.mT

    @property
    def point(self) -> Array:
        return flattened(self.mean, self.components, self.root)

    def at(self, point: Array) -> Self:
        size, scores = self.components.shape[1:]
        mean, components, root = (
            point[:, :size],
            point[:, size : size + size * scores],
            point[:, size + size * scores :],
        )
        shaped = components.reshape(self.components.shape), root.reshape(self.root.shape)
        return type(self)(self.counts, mean, *shaped, self.effects, self.has_converged)

    def take(self, fits: slice) -> Self:
        return replace(self, **{name: value[fits] for name, value in vars(self).items() if name != "counts"})


def flattened(*parts: Array) -> Array:
    return np.concatenate([part.reshape(len(part), part[0].size) for part in parts], axis=1)


@dataclass(frozen=True, eq=False)
class Problem:
    """`sums` is (coefficients, days), and `weights` (fits, days) is 1 on the days that each fit uses.

    `penalties` (2, factors) are on the means and on the components. With the loadings A,
    ½ tr(Aᵀ `restraint` A) is subtracted too. `tolerance` is in log likelihood.
    """

    factors: Sequence[Factor]
    sums: Array
    weights: Array
    penalties: Array
    restraint: Array
    tolerance: float = 1e-3
    day_share: float = 0.02
    """The share of the tolerance that a day's mode may leave to its last step, which is allowed for."""

    @cached_property
    def rows(self) -> list[slice]:
        return spans([factor.size for factor in self.factors])

    def flat_fit(self) -> Fit:
        """A constant intensity with no components. The first factor must hold the constants."""
        first, (fits, days), size = self.factors[0], self.weights.shape, len(self.sums)
        one, mean = np.linalg.lstsq(first.design, np.ones(len(first.design)))[0], np.zeros((fits, size))
        rates = (self.weights @ (one @ self.sums[self.rows[0]]) + 0.5) / self.weights.sum(axis=1)
        mean[:, self.rows[0]] = np.outer(np.log(rates), one)
        none = np.zeros((fits, size, 0)), np.zeros((fits, 0, 0)), np.zeros((fits, 0, days))
        return Fit((0,) * len(self.factors), mean, *none, np.zeros(fits, bool))

    def posterior(self, fit: Fit) -> Posterior:
        return Posterior(
            self.factors,
            self.sums,
            fit.mean,
            fit.components @ fit.root,
            fit.effects,
            self.tolerance * self.day_share,
        )

    def objective(self, fit: Fit, posterior: Posterior) -> tuple[Array, Array]:
        """Its value and its gradient in `fit.point`.

        The value is −∞ where a day's mode was not found, or where even a held-out day spoils the gradient.
        """
        (on_mean, on_components), c = self._curvatures, fit.components
        in_mean, in_loadings = posterior.gradient(self.weights)
        stiff_mean, dual = (on_mean @ fit.mean[..., None])[..., 0], c @ np.linalg.inv(c.mT @ c)
        stiff = on_components @ dual
        days = np.where(posterior.is_settled, posterior.log_likelihood, -np.inf)
        value = np.sum(days, axis=1, where=self.weights > 0)
        value -= (np.sum(fit.mean * stiff_mean, axis=1) + np.sum(c * stiff, axis=(1, 2))) / 2
        loadings = c @ fit.root
        in_loadings -= self.restraint @ loadings
        value -= np.sum(loadings * (self.restraint @ loadings), axis=(1, 2)) / 2
        in_components = in_loadings @ fit.root.mT - stiff + dual @ (c.mT @ stiff)
        gradient = flattened(in_mean - stiff_mean, in_components, c.mT @ in_loadings)
        return np.where(np.isfinite(gradient).all(axis=1), value, -np.inf), gradient

    def solved(self, fit: Fit) -> Fit:
        with np.errstate(all="ignore"):  # a step that goes too far is taken back
            for steps in ROUNDS:
                fit = self._round(self.principal(fit), steps)
                if fit.has_converged.all():
                    break
        return self.principal(fit)

    def grown(self, fit: Fit, factor: int) -> Fit:
        """With one more component: the smooth direction in which the residuals vary most beyond chance."""
        posterior, at, columns = self.posterior(fit), self.rows[factor], spans(fit.counts)[factor]
        residuals, chance = posterior.residuals[:, at], self._marginal(fit, posterior)[:, at, at]
        scatter, new = (residuals * self.weights[:, None]) @ residuals.mT, np.zeros_like(fit.mean)
        rough, deviations = chance + 10 * self._curvatures[1][:, at, at], np.zeros(len(new))
        for one, days in enumerate(self.weights.sum(axis=1)):
            free = np.linalg.svd(fit.components[one, at, columns])[0][:, fit.counts[factor] :]
            ridge = 1e-9 * np.trace(rough[one]) * np.eye(free.shape[1])
            _, axes = scipy.linalg.eigh(free.T @ scatter[one] @ free, free.T @ rough[one] @ free + ridge)
            best = free @ axes[:, -1]
            new[one, at] = best = best / np.linalg.norm(best)
            expected = best @ chance[one] @ best
            deviations[one] = min(
                np.sqrt(max(best @ scatter[one] @ best / expected - 1, 0.2) * days / expected), 1
            )
        root = np.insert(np.pad(fit.root, [(0, 0), (0, 0), (0, 1)]), columns.stop, 0, axis=1)
        root[:, columns.stop, -1] = deviations
        counts = tuple(count + (number == factor) for number, count in enumerate(fit.counts))
        effects = np.pad(posterior.modes, [(0, 0), (0, 1), (0, 0)])
        return Fit(
            counts,
            fit.mean,
            np.insert(fit.components, columns.stop, new, axis=2),
            root,
            effects,
            fit.has_converged,
        )

    def _round(self, fit: Fit, steps: int) -> Fit:
        posterior = self.posterior(fit)
        first = self.objective(fit, posterior)
        best, effects = first[0], posterior.modes

        def objective(point: Array) -> tuple[Array, Array]:
            nonlocal best, effects
            trial = replace(fit.at(point), effects=effects)
            posterior = self.posterior(trial)
            value, gradient = self.objective(trial, posterior)
            effects = np.where((value > best)[:, None, None], posterior.modes, effects)
            best = np.fmax(value, best)
            return value, gradient

        point, is_done = ascend(
            objective, fit.point, first, self._scoring(fit, posterior), steps, self.tolerance
        )
        return replace(fit.at(point), effects=effects, has_converged=is_done & np.isfinite(best))

    def _scoring(self, fit: Fit, posterior: Posterior) -> Callable[[Array], Array]:
        """Fisher scoring, as if the sums were Gaussian. A component moves only out of its factor's span."""
        (on_mean, on_components), c, eye = self._curvatures, fit.components, np.eye(sum(fit.counts))
        marginal = self._marginal(fit, posterior)
        among_scores = c.mT @ marginal @ c
        known = fit.root.mT @ among_scores @ fit.root / self.weights.sum(axis=1)[:, None, None]
        strength = np.einsum("bjj->bj", fit.root @ (known + WEAKEST**2 * eye) @ fit.root.mT)
        for_components, variances = [], np.einsum("bjj->bj", fit.covariance)
        for at, columns in zip(self.rows, spans(fit.counts), strict=True):
            own = c[:, None, at, columns]
            curvature = (
                strength[:, columns, None, None] * marginal[:, None, at, at] + on_components[:, None, at, at]
            )
            inverse = _inverse(curvature + variances[:, columns, None, None] * self.restraint[at, at])
            along = inverse @ own
            for_components.append((at, columns, inverse - along @ np.linalg.solve(own.mT @ along, along.mT)))
        for_mean = _inverse(marginal + on_mean)
        left, right = _inverse(among_scores), _inverse(2 * (known + WEAKEST * eye))

        def precondition(gradient: Array) -> Array:
            slope, components = fit.at(gradient), np.zeros_like(c)
            for at, columns, inverse in for_components:
                components[:, at, columns] = (inverse @ slope.components[:, at, columns].mT[..., None])[
                    ..., 0
                ].mT
            return flattened(for_mean @ slope.mean[..., None], components, left @ slope.root @ right)

        return precondition

    def _marginal(self, fit: Fit, posterior: Posterior) -> Array:
        """The information about the mean that is left when each day has effects of its own."""
        whole, loadings = posterior.information(self.weights), fit.components @ fit.root
        along, days = whole @ loadings, self.weights.sum(axis=1)[:, None, None]
        return whole - along @ np.linalg.solve(
            days * np.eye(loadings.shape[2]) + loadings.mT @ along, along.mT
        )

    @cached_property
    def _curvatures(self) -> list[Array]:
        """The Hessians of the two penalties, (fits, coefficients, coefficients)."""
        days = self.weights.sum(axis=1)[:, None, None]
        hessians = np.zeros((2, len(self.sums), len(self.sums)))
        for factor, at, own in zip(self.factors, self.rows, self.penalties.T, strict=True):
            hessians[:, at, at] = 2 * np.multiply.outer(own, factor.roughness)
        return [days * hessian for hessian in hessians]

    def principal(self, fit: Fit) -> Fit:
        """With orthonormal components, whose scores are uncorrelated within a factor and fall in variance."""
        components, root = fit.components.copy(), fit.root.copy()
        for at, columns in zip(self.rows, spans(fit.counts), strict=True):
            orthonormal, triangle = np.linalg.qr(components[:, at, columns])
            turn, sizes, directions = np.linalg.svd(triangle @ root[:, columns], full_matrices=False)
            components[:, at, columns], root[:, columns] = orthonormal @ turn, sizes[..., None] * directions
        return replace(fit, components=components, root=root)


def _inverse(matrices: Array) -> Array:
    """For choosing a direction only, so a small ridge does no harm."""
    size = np.einsum("...jj->...", matrices)[..., None, None]
    return np.linalg.inv(matrices + (1e-10 * size + 1e-6) * np.eye(matrices.shape[-1]))
