"""From counts of shuffles to p-values."""

import numpy as np

from fkrig_cli.methods.arrays import Array

TIE = 1e-10
"""Relative to a statistic's scale. A shuffle that differs by less is as extreme as what was observed."""
TAILS = {"either": [0, 1], "alike": [0], "unlike": [1]}
"""Which of the upper and the lower tail each alternative looks at."""


def tail_counts(shuffled: Array, observed: Array, scale: Array | float) -> Array:
    """How many of (tests, shuffles) are at least, and how many at most, the observed: (tests, 2)."""
    above = shuffled >= (observed - TIE * scale)[:, None]
    below = shuffled <= (observed + TIE * scale)[:, None]
    return np.column_stack([above.sum(axis=1, dtype=np.int32), below.sum(axis=1, dtype=np.int32)])


def p_values_of(counts: Array, shuffles: Array | int, alternative: str) -> Array:
    """(1 + count) / (1 + shuffles), since the data are one arrangement too. Two tails double the smaller."""
    tails = TAILS[alternative]
    return np.minimum(len(tails) * (1 + counts[:, tails].min(axis=1)) / (1 + shuffles), 1)
