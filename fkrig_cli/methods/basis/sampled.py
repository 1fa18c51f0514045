"""Curves kept as they were measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, interpolate
from fkrig_cli.methods.basis.base import Basis


def breaks_in(times: Array) -> Index:
    """The positions after which the step is over ten times a neighbouring step and the median step."""
    steps = np.diff(times)
    if len(steps) < 3:
        return np.zeros(0, np.intp)
    around = np.minimum(np.r_[steps[1], steps[:-1]], np.r_[steps[1:], steps[-2]])
    return np.flatnonzero(steps > 10 * np.maximum(around, np.median(steps)))


@dataclass(frozen=True, eq=False)
class SampledBasis(Basis):
    """One component per time, weighted by the length of t that it stands for.

    With times one unit apart, an integral is the plain sum. Between times, curves are straight lines.
    """

    times: Array

    @cached_property
    def widths(self) -> Array:
        """A time beside a break in the record stands for no more than its neighbours do."""
        if len(self.times) == 1:
            return np.ones(1)
        steps = np.diff(self.times)
        steps[breaks_in(self.times)] = np.median(steps)
        return np.gradient(np.cumsum([0, *steps]))

    @property
    def domain(self) -> tuple[float, float]:
        return float(self.times[0] - self.widths[0] / 2), float(self.times[-1] + self.widths[-1] / 2)

    @property
    def length(self) -> float:
        """A break in the record is no part of it."""
        return float(self.widths.sum())

    @property
    def nodes(self) -> Array:
        return self.times

    @cached_property
    def total(self) -> Array:
        return np.sqrt(self.widths)

    def project(self, values: Array) -> Array:
        return values * self.total

    def values(self, coefficients: Array, times: Array) -> Array:
        return interpolate(coefficients / self.total, self.times, times)
