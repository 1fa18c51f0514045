"""The law of a weighted sum of chi-squared variables."""

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array

MOST_WEIGHTS = 300


def chi_squares_tail(value: float, weights: Array) -> float:
    """P(Σ weightⱼ χ²₁ > value), by inverting the Laplace transform along a path through its saddle point.

    The smallest weights are joined into one scaled χ² of the same mean and variance.
    """
    weights = np.sort(weights[weights > 0])[::-1]
    if value <= 0 or not weights.size:
        return float(value <= 0)
    value, weights = value / weights[0], weights / weights[0]
    weights, rest = weights[:MOST_WEIGHTS], weights[MOST_WEIGHTS:]
    counts = np.ones(len(weights))
    if rest.size:
        scale = rest @ rest / rest.sum()
        weights, counts = np.append(weights, scale), np.append(counts, rest.sum() / scale)
    if value > 2 * weights @ counts + 3000:
        return 0.0

    def gradient(point: float) -> float:
        return float(counts @ (weights / (1 - 2 * weights * point)) - value - 1 / point)

    saddle = scipy.optimize.brentq(gradient, 1e-12, 0.5 - 1e-12)
    width = (2 * counts @ (weights / (1 - 2 * weights * saddle)) ** 2 + saddle**-2) ** -0.5
    steps = (np.arange(120) + 0.5) / 10
    points = saddle + width * (1j * np.sinh(steps) + (np.cosh(steps) - 1) / 2)
    logs = -np.log(1 - 2 * np.outer(points, weights)) @ counts / 2 - points * value
    terms = np.exp(logs) / points * width * (1j * np.cosh(steps) + np.sinh(steps) / 2)
    return float(np.clip(terms.imag.sum() / 10 / np.pi, 0, 1))
