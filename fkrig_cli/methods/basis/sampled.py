"""Curves kept as they were measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import Basis


@dataclass(frozen=True, eq=False)
class SampledBasis(Basis):
    """One component per time, weighted by the length of t that it stands for.

    With times one unit apart, an integral is the plain sum. Between times, curves are straight lines.
    """

    times: Array

    @cached_property
    def widths(self) -> Array:
        return np.gradient(self.times) if len(self.times) > 1 else np.ones(1)

    @property
    def domain(self) -> tuple[float, float]:
        return float(self.times[0] - self.widths[0] / 2), float(self.times[-1] + self.widths[-1] / 2)

    def coefficients(self, values: Array) -> Array:
        """The inverse of `values` at the basis's own times."""
        return values * np.sqrt(self.widths)

    def values(self, coefficients: Array, times: Array) -> Array:
        samples = coefficients / np.sqrt(self.widths)
        if np.array_equal(times, self.times):
            return samples
        position = np.interp(times, self.times, np.arange(len(self.times)))
        before, after = np.floor(position).astype(np.intp), np.ceil(position).astype(np.intp)
        return samples[..., before] + (position - before) * (samples[..., after] - samples[..., before])
