"""The change-point and trend tests as the book has them: for many independent replicates without gaps."""

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.trends.chi_squares import chi_squares_tail
from fkrig_cli.methods.trends.panel import Evidence, SeriesPanel
from fkrig_cli.methods.trends.scores import steps_of

CALIBRATION = "limit law, as independent"
MOST_TERMS, MOST_EIGENVALUES = 200, 100


def bridges_tail(value: float, weights: Array) -> float:
    """P(Σᵢ weightᵢ ∫ Bᵢ² > value) for independent Brownian bridges. With one weight, Cramér–von Mises."""
    terms = (np.pi * np.arange(1, MOST_TERMS + 1)) ** -2.0
    return chi_squares_tail(value - weights.sum() * (1 / 6 - terms.sum()), np.outer(weights, terms).ravel())


def book_change_point(panel: SeriesPanel) -> Evidence:
    """Λ̂ = Σᵣ Σₖ ‖Γᵣ(sₖ)‖² / N² of a weighted panel, with a separable covariance from the differences."""
    count, steps = panel.replicates, steps_of(panel)
    statistic = float(np.sum(np.cumsum(panel.values, axis=2) ** 2)) / count**2
    if not steps.any():
        return Evidence(statistic, 1.0, CALIBRATION)
    in_space = _eigenvalues(steps.reshape(len(steps), -1))
    in_time = _eigenvalues(np.swapaxes(steps, 0, 1).reshape(steps.shape[1], -1))
    weights = np.outer(in_space, in_time / in_time.sum()).ravel() / (count - 1)
    return Evidence(statistic, bridges_tail(statistic, weights), CALIBRATION)


def book_trend(course: Array, times: Array) -> Evidence:
    """For one curve in each replicate, (cells, replicates): Σ (xₙ − x̄)² ∫ β̂² against Σ λⱼ χ²₁."""
    line = (times - times.mean()) / np.linalg.norm(times - times.mean())
    course = course - course.mean(axis=1, keepdims=True)
    slopes = course @ line
    weights = _eigenvalues(course - np.outer(slopes, line)) / (len(times) - 2)
    return Evidence(float(slopes @ slopes), chi_squares_tail(float(slopes @ slopes), weights), CALIBRATION)


def _eigenvalues(rows: Array) -> Array:
    """Of rows · rowsᵀ, the largest first. Beyond the first hundred they are spread over a hundred more."""
    rows = rows if len(rows) <= rows.shape[1] else rows.T
    values = np.linalg.eigvalsh(rows @ rows.T)[::-1].clip(0)
    if len(values) <= 2 * MOST_EIGENVALUES:
        return values
    rest = np.array_split(values[MOST_EIGENVALUES:], MOST_EIGENVALUES)
    return np.append(values[:MOST_EIGENVALUES], [part.sum() for part in rest])
