"""The result of the smooth stage, on which all others build."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import SmoothBasis
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.intensity import Rectification, rectify
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.pipeline.inputs.places import NamedPlaces


@dataclass(frozen=True, eq=False)
class Network:
    """The sample with its names, its default output `times` and, for curves, the raw `measurements`."""

    sites: NamedPlaces
    replicates: tuple[str, ...]
    sample: Sample
    times: Array
    measurements: Measurements | None = None

    def show(self, coefficients: Array, times: Array) -> tuple[dict[str, Array], Rectification]:
        """Output columns for curves (..., components): `value`, and for events also `count`."""
        basis = self.sample.basis
        if not self.sample.is_events:
            return {"value": basis.values(coefficients, times)}, Rectification()
        assert isinstance(basis, SmoothBasis)
        intensities = rectify(basis, coefficients, times)
        return {"value": intensities.rates, "count": intensities.counts}, intensities.change

    def remainders(self, times: Array) -> Array:
        """What smoothing removed from each site's mean curve, of shape (sites, times)."""
        if self.measurements is None:
            return np.zeros((len(self.sites), len(times)))
        return self.measurements.minus(self.sample.basis, self.sample.coefficients).mean_near(times)
