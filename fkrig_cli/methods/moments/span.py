"""The part of a drift's design that the sites span, and what to do beyond it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio, squared_norms

GIVE = 0.25
"""A damped value goes at most this share of the sites' range beyond that range."""


def softly_within(values: Array, low: Array | float, high: Array | float) -> Array:
    """Unchanged from low to high. Beyond, they go on at the same slope and then level off."""
    inside, give = np.clip(values, low, high), GIVE * np.subtract(high, low)
    return inside + give * np.tanh(ratio(values - inside, give))


@dataclass(frozen=True, eq=False)
class SiteSpan:
    """Each column's `low` and `high`, and the ellipsoid about `centre` that `whitening` makes a unit ball."""

    low: Array
    high: Array
    centre: Array
    whitening: Array

    @classmethod
    def of(cls, design: Array) -> Self:
        """From the sites' design (sites, columns)."""
        centre = design.mean(axis=0)
        left, singular, right = np.linalg.svd(design - centre, full_matrices=False)
        real = singular > 1e-9 * np.sqrt(len(design))
        radius = np.sqrt(squared_norms(left[:, real]).max()) or 1.0
        return cls(design.min(axis=0), design.max(axis=0), centre, right[real].T / singular[real] / radius)

    def reach(self, design: Array) -> Array:
        """Each row's Mahalanobis distance from the sites' centre, over that of the farthest site."""
        return np.sqrt(squared_norms((design - self.centre) @ self.whitening))

    def damped(self, design: Array) -> Array:
        """Each column by itself, and then their combination, which may be new although no value is."""
        design = softly_within(design, self.low, self.high)
        reach = self.reach(design)
        return design + (design - self.centre) * (ratio(softly_within(reach, -1, 1), reach, 1.0) - 1)[:, None]
