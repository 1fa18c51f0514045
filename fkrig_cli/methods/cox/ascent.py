"""Limited-memory BFGS for several problems side by side, from a given guess at each inverse Hessian.

SciPy's takes one problem at a time and no such guess, and so needs many times the evaluations.
"""

from collections.abc import Callable

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask, ratio

LONGEST_STEP = 1.5
"""In any one parameter."""

Objective = Callable[[Array], tuple[Array, Array]]
"""From points (problems, parameters) to their values and gradients."""


def ascend(
    objective: Objective,
    point: Array,
    first: tuple[Array, Array],
    precondition: Callable[[Array], Array],
    steps: int,
    tolerance: float,
) -> tuple[Array, Mask]:
    """The best points, and whether a step would gain under `tolerance`. `first` is the objective now."""
    (value, gradient), length = first, np.ones(len(point))
    memory: list[tuple[Array, Array, Array]] = []
    for step in range(steps + 1):
        direction = _direction(gradient, memory, precondition)
        is_done = _dot(gradient, direction) < 2 * tolerance
        if memory and is_done.any():
            is_done &= _dot(gradient, precondition(gradient)) < 2 * tolerance
        if is_done.all() or step == steps:
            break
        move = (
            direction
            * (length * ~is_done / np.maximum(np.abs(direction).max(axis=1) / LONGEST_STEP, 1))[:, None]
        )
        new_value, new_gradient = objective(point + move)
        change = np.where(np.isfinite(new_value)[:, None], gradient - new_gradient, 0)
        curvature = _dot(move, change)
        memory.append((move, change, ratio(np.ones(1), np.maximum(curvature, 0))))
        is_better = new_value > value
        point, gradient = (
            np.where(is_better[:, None], point + move, point),
            np.where(is_better[:, None], new_gradient, gradient),
        )
        value, length = (
            np.where(is_better, new_value, value),
            np.where(is_better, np.minimum(3 * length, 1), length / 3),
        )
    return point, is_done


def _direction(
    gradient: Array, memory: list[tuple[Array, Array, Array]], precondition: Callable[[Array], Array]
) -> Array:
    shares, direction = [], gradient
    for move, change, scale in reversed(memory):
        shares.append(scale * _dot(move, direction))
        direction = direction - shares[-1][:, None] * change
    direction = precondition(direction)
    for (move, change, scale), share in zip(memory, reversed(shares), strict=True):
        direction = direction + (share - scale * _dot(change, direction))[:, None] * move
    return direction


def _dot(first: Array, second: Array) -> Array:
    return np.vecdot(first, second)
