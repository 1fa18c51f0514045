"""Scales on which values are modelled, and the way back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask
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
    """z = scale(value + offset). The plain inverse carries medians and quantiles back, but not means.

    Amounts have a `least` value of zero, below which nothing comes back.
    """

    name: str = "none"
    offset: float = 0.0
    least: float = -np.inf

    def forward(self, values: Array) -> Array:
        """Not finite where a value lies outside the scale's domain."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return TRANSFORMS[self.name].forward(values + self.offset)

    def clip(self, values: Array) -> Array:
        """Values raised to the least that the scale has."""
        return np.maximum(values, self.inverse(np.array(-np.inf)))

    def inverse(self, transformed: Array) -> Array:
        values = self.unlimited_inverse(transformed)
        return np.maximum(values, self.least) if self.least > -np.inf else values

    def unlimited_inverse(self, transformed: Array) -> Array:
        return TRANSFORMS[self.name].inverse(transformed) - self.offset

    def difference(self, values: Array, others: Array) -> Array:
        """On this scale."""
        return self.forward(self.clip(values)) - self.forward(self.clip(others))

    def band(self, values: Array, below: Array, above: Array) -> tuple[Array, Array]:
        """The limits that lie so far `below` and `above` the values on this scale."""
        centre = self.forward(self.clip(values))
        return np.minimum(self.inverse(centre - below), values), np.maximum(
            self.inverse(centre + above), values
        )

    def width(self, lower: Array, upper: Array) -> Array:
        return upper - lower

    def beside(self, values: Array, others: Array) -> Array:
        """The values, written so that plain arithmetic with the others makes sense."""
        return values

    def is_outside(self, values: Array, lower: Array, upper: Array, slack: float) -> Mask:
        return (values < lower - slack) | (values > upper + slack)

    def limited_for(self, transformed: Array, *, amounts: bool | None) -> Self:
        """The one rule: data with no negative value are amounts, unless `amounts` says otherwise."""
        if amounts is None:
            amounts = bool(transformed.min() >= np.nan_to_num(self.forward(np.zeros(1))[0], nan=-np.inf))
        return replace(self, least=0.0 if amounts else -np.inf)
