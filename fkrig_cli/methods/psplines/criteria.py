"""Choosing the weights of the penalties: by REML (equation 16.15), by GCV, or by leaving sites out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.folds import Folds, scored_in
from fkrig_cli.methods.psplines.system import PSplineBlock, PSplineSolution

LEAST, MOST = -12.0, 22.0
"""Bounds on the logarithm of a weight, where 0 makes a penalty as large as the data's cross-products."""
EXACT = 1e-11
"""A sum of squares below this share of the data's is rounding."""
FIXED_POINT_STEPS, LONGEST_STEP = 4, 3.0
LIKELY_ANISOTROPY = 1.5
"""Before the data are seen: the standard deviation of the logarithm of λ east over λ north."""


@dataclass(frozen=True, eq=False)
class PSplineProblem:
    """Blocks with the same weights and one error variance. `names` are each weight's part and direction.

    The values that no block holds are `further` in number, and have these `further_squares`. The weights
    at `akin` are drawn towards each other.
    """

    blocks: Sequence[PSplineBlock]
    names: Sequence[tuple[str, str]]
    further: int = 0
    further_squares: float = 0.0
    akin: tuple[int, ...] = ()

    @cached_property
    def count(self) -> int:
        return self.further + sum(block.responses.size for block in self.blocks)

    @cached_property
    def squares(self) -> float:
        return self.further_squares + sum(block.squares for block in self.blocks)

    @cached_property
    def units(self) -> Array:
        """The weights at which each penalty is about as large as the data's cross-products."""
        sizes = np.hstack([block.gram.diagonal() for block in self.blocks])
        own = np.hstack([one.penalties + one.bending * one.roughness.mean() for one in self.blocks])
        return ratio((own > 0) @ sizes + 1e-12 * sizes.max(), own.sum(axis=1))

    def solve(self, weights: Array) -> list[PSplineSolution]:
        return [PSplineSolution(block, weights) for block in self.blocks]

    def variance(self, solutions: Sequence[PSplineSolution]) -> float:
        """Of the errors."""
        left = self.further_squares + sum(one.residual_squares for one in solutions)
        return max(left, 0) / max(self.count - sum(float(one.freedom.sum()) for one in solutions), 1e-6)

    def restricted(self, logs: Array) -> tuple[float, Array, Array]:
        """−2 log restricted likelihood with σ² profiled out, and for each weight λaᵀDa / σ² and its edf.

        The gradient in log λ is the difference of the last two.
        """
        weights = self.units * np.exp(logs)
        deviance, left, free = 0.0, self.further_squares, float(self.count)
        sizes, freedom = np.zeros((2, len(weights)))
        for one in self.solve(weights):
            block, is_penalised = one.block, one.precisions > 0
            precisions = np.where(is_penalised, one.precisions, 1)
            deviance += one.log_determinant - float(np.log(precisions).sum(axis=0) @ one.counts)
            left += one.penalised_squares
            free -= float(np.sum(~is_penalised, axis=0) @ one.counts)
            spare = (1 / precisions - one.variances) * is_penalised * one.counts
            for total, table in ((sizes, one.coefficient_squares), (freedom, spare)):
                total += block.penalties @ table.sum(axis=1) + block.bending @ (table @ block.kinds[0])
        left = max(left, 0) + EXACT * self.squares
        deviance += free * float(np.log(left / self.squares))
        return deviance, weights * sizes * free / left, weights * freedom


def by_reml(problem: PSplineProblem, tolerance: float = 1e-6) -> Array:
    """A few steps of the SAP iteration, λ ← σ² edf / aᵀDa, and then a quasi-Newton search to the end."""
    logs, contrast = np.zeros(len(problem.names)), np.zeros(len(problem.names))
    if not (len(logs) and problem.squares):
        return np.asarray(problem.units * np.exp(MOST))
    if problem.akin:
        first, second = problem.akin
        contrast[[first, second]] = np.array([1, -1]) / LIKELY_ANISOTROPY
    for _ in range(FIXED_POINT_STEPS):
        _, sizes, freedom = problem.restricted(logs)
        step = np.log(np.maximum(freedom, 1e-12) / np.maximum(sizes, 1e-12))
        logs = np.clip(logs + np.clip(step, -LONGEST_STEP, LONGEST_STEP), LEAST, MOST)
    # The curvature in a weight is about its edf, so in these units the first guess of a step is good.
    scales = np.sqrt(np.maximum(freedom, 1) / 2)

    def objective(scaled: Array) -> tuple[float, Array]:
        deviance, sizes, freedom = problem.restricted(scaled / scales)
        apart = float(contrast @ (scaled / scales + np.log(problem.units)))
        return deviance + apart**2, (sizes - freedom + 2 * apart * contrast) / scales

    found = _minimum(objective, logs * scales, scales, jac=True, gtol=tolerance, ftol=1e-15)
    return np.asarray(problem.units * np.exp(found / scales))


def by_gcv(problem: PSplineProblem) -> Array:
    def score(solutions: Sequence[PSplineSolution]) -> float:
        left = problem.count - sum(float(one.freedom.sum()) for one in solutions)
        return problem.variance(solutions) * problem.count**2 / max(left, 1e-6)

    return _least(problem, score, jac="3-point", gtol=1e-8, ftol=1e-13)


def by_sites(problem: PSplineProblem, folds: Folds) -> Array:
    """The least squared error of whole curves, each predicted without its site."""
    scored = scored_in(folds)

    def score(solutions: Sequence[PSplineSolution]) -> float:
        return sum(
            float(
                np.sum((one.held_out(folds)[0] - one.block.responses[scored].reshape(len(scored), -1)) ** 2)
            )
            for one in solutions
        )

    return _least(problem, score, jac=False, gtol=1e-4, ftol=1e-5, eps=1e-4)


def _least(
    problem: PSplineProblem, score: Callable[[Sequence[PSplineSolution]], float], **search: Any
) -> Array:
    """From the best of a coarse grid, on which the weights in space move together, as do those in time."""
    if not (len(problem.names) and problem.squares):
        return np.asarray(problem.units * np.exp(MOST))

    def objective(logs: Array) -> float:
        return float(np.log(score(problem.solve(problem.units * np.exp(logs))) / problem.squares + EXACT))

    in_time = np.array([direction == "time" for _, direction in problem.names])
    starts = [np.where(in_time, time, space) for time in (-8.0, 0.0) for space in (-4.0, 0.0, 4.0, 8.0)]
    start = min(starts, key=objective)
    found = _minimum(objective, start, np.ones(len(start)), **search)
    return np.asarray(problem.units * np.exp(found))


def _minimum(
    objective: Callable[[Array], Any], start: Array, scales: Array, *, jac: bool | str, **options: float
) -> Array:
    bounds = np.column_stack([LEAST * scales, MOST * scales])
    found = scipy.optimize.minimize(
        objective, start, jac=jac, method="L-BFGS-B", bounds=bounds, options={"maxiter": 200, **options}
    )
    return np.asarray(found.x)
