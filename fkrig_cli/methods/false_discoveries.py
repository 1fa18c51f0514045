"""Allowing for many tests at once."""

import numpy as np

from fkrig_cli.methods.arrays import Array


def false_discovery_rates(p_values: Array) -> Array:
    """Benjamini and Hochberg's adjusted p-values. NaN is no test, and stays."""
    order = np.argsort(p_values)[: np.sum(~np.isnan(p_values))]
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted
