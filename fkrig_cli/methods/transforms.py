"""Scales on which values are modelled, and the way back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.registry import TRANSFORMS


@dataclass(frozen=True)
class Scale:
    """An increasing map, its inverse, and the mean of the inverse of a normal (mean, variance)."""

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    mean: Callable[[Array, Array], Array]


NONE = Scale(lambda x: x, lambda z: z, lambda m, _: m)
LOG = Scale(np.log, np.exp, lambda m, v: np.exp(m + v / 2))
SQRT = Scale(np.sqrt, lambda z: np.maximum(z, 0) ** 2, lambda m, v: np.maximum(m, 0) ** 2 + v)


@dataclass(frozen=True)
class Transform:
    """z = scale(value + offset). The plain inverse carries medians and quantiles back, but not means."""

    name: str = "none"
    offset: float = 0.0

    def forward(self, values: Array) -> Array:
        """Not finite where a value lies outside the scale's domain."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return TRANSFORMS[self.name].forward(values + self.offset)

    def clip(self, values: Array) -> Array:
        """Values raised to the least that the scale has."""
        return np.maximum(values, self.inverse(np.array(-np.inf)))

    def inverse(self, transformed: Array) -> Array:
        return TRANSFORMS[self.name].inverse(transformed) - self.offset
