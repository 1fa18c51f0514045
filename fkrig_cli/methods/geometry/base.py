"""The way back from coefficients to what a user sees, for plain curves and for intensities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.basis.base import Basis, SmoothBasis
from fkrig_cli.methods.smoothing.intensity import Rectification, rectify
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.transforms import Transform

Shown = tuple[dict[str, Array], Rectification]
Summary = tuple[Mapping[str, Array], Mapping[str, Array]]
"""A table's further axes, and its columns of shape (curves, those axes)."""


@dataclass(frozen=True, eq=False)
class Geometry:
    """Curves in L², on the `scale` of any transform. It holds no data, and so is cheap to send to a worker.

    `basis.values` of a small change in the coefficients is the change in the values on that scale.
    """

    basis: Basis
    scale: Transform = field(default_factory=Transform)

    value_name: ClassVar[str] = "value"
    measure: ClassVar[str] = "mean squared error"
    has_level: ClassVar[bool] = True
    """Whether the mean of a curve's values tells how high it lies."""

    def __call__(self, coefficients: Array, times: Array) -> Shown:
        """Output columns for curves (..., components). The first is `value`."""
        values = self.scale.unlimited_inverse(self.basis.values(coefficients, times))
        if self.scale.least < 0:
            return {"value": values}, Rectification()
        raised = np.maximum(values, 0) + 0.0  # never −0.0
        total = float(raised.sum())
        return {"value": raised}, Rectification(
            total - float(values.sum()), total, max(-float(values.min(initial=0)), 0), raised.size
        )

    def misses(self, measurements: Measurements, coefficients: Array) -> Array:
        """Curves (sites, replicates, components) less each of the measurements, both in the data's unit."""
        return self.scale.inverse(measurements.fitted(self.basis, coefficients)) - measurements.values

    def summaries(
        self, coefficients: Array, times: Array, quantiles: Sequence[float]
    ) -> Mapping[str, Summary]:
        """Further tables for predicted curves, by name."""
        return {}

    def squared_distances(self, coefficients: Array, other: "Geometry", others: Array) -> Array:
        """Between curves in this geometry and in one that was fitted to other sites."""
        return squared_norms(coefficients - others)

    def refitted(self, coefficients: Array) -> tuple[Self, Array]:
        """The geometry that these curves alone would have, and their coefficients in it."""
        return self, coefficients


@dataclass(frozen=True, eq=False)
class Intensities(Geometry):
    """Events per hour, never negative, with their running `count`."""

    basis: SmoothBasis

    value_name = "events per hour"
    measure = "count-function error"

    def __call__(self, coefficients: Array, times: Array) -> Shown:
        intensities = rectify(self.basis, coefficients, times)
        return {"value": intensities.rates, "count": intensities.counts}, intensities.change

    def squared_distances(self, coefficients: Array, other: Geometry, others: Array) -> Array:
        return squared_norms((coefficients - others) @ self.basis.cumulative_metric)
