"""Densities as points of Bayes space (Mateu and Giraldo 2022, chapter 5).

The centred log-ratio, clr f = log f − its mean, carries that space into L² without changing distances.
Any curve there comes back as a density, so predictions are positive and integrate to one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, interpolate
from fkrig_cli.methods.basis.sampled import SampledBasis
from fkrig_cli.methods.geometry.base import Geometry, Shown, Summary
from fkrig_cli.methods.smoothing.intensity import Rectification
from fkrig_cli.methods.transforms import Transform

LEAST_LOG = -700
"""Of a density, relative to its peak. Any less would round to zero."""


class TrapezoidBasis(SampledBasis):
    """Its first and last times are the ends of the domain."""

    @cached_property
    def widths(self) -> Array:
        return np.convolve(np.diff(self.times), [0.5, 0.5])

    @property
    def domain(self) -> tuple[float, float]:
        return float(self.times[0]), float(self.times[-1])


@dataclass(frozen=True, eq=False)
class Densities(Geometry):
    basis: TrapezoidBasis
    scale: Transform = field(default_factory=lambda: Transform("log"))

    value_name = "density"
    has_level = False
    measure = "squared distance in Bayes space"

    def embed(self, densities: Array) -> Array:
        """From positive values (..., nodes), of any total."""
        logs = np.log(densities)
        return self.basis.project(logs - (logs @ self.basis.widths)[..., None] / self.basis.widths.sum())

    def __call__(self, coefficients: Array, times: Array) -> Shown:
        return {
            "value": np.exp(interpolate(self._logs(coefficients), self.basis.times, times))
        }, Rectification()

    def summaries(
        self, coefficients: Array, times: Array, quantiles: Sequence[float]
    ) -> Mapping[str, Summary]:
        nodes, densities = self.basis.times, np.exp(self._logs(coefficients))
        masses = (densities[:, 1:] + densities[:, :-1]) / 2 * np.diff(nodes)
        cumulative = np.minimum(np.cumsum(np.pad(masses, [(0, 0), (1, 0)]), axis=1), 1)
        levels = np.unique(quantiles)
        return {
            "distribution": ({"t": times}, {"probability": interpolate(cumulative, nodes, times)}),
            "quantiles": (
                {"probability": levels},
                {"value": np.array([np.interp(levels, own, nodes) for own in cumulative])},
            ),
        }

    def _logs(self, coefficients: Array) -> Array:
        logs = self.basis.values(coefficients, self.basis.times)
        logs = np.maximum(logs - logs.max(axis=-1, keepdims=True), LEAST_LOG)
        return logs - np.log(np.exp(logs) @ self.basis.widths)[..., None]
