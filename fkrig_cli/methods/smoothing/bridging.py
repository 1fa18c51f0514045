"""Smoothing curves again as if some sites had helped to bridge no gap."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import Basis, BasisFamily
from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.smoothing.gaps import Helpers, bridge_gaps, bridge_long_gaps
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.smoothing.penalised import fit_curves
from fkrig_cli.methods.transforms import Transform


@dataclass(frozen=True, eq=False)
class Bridging:
    """How the `measurements` became curves. With a scale to go `back` from, those are on the data's own."""

    measurements: Measurements
    penalty: float
    only_long_gaps: bool
    back: Transform | None = None

    def coefficients(self, basis: Basis, helpers: Helpers) -> Array:
        """(sites, replicates, components), with the basis and the penalty as they were chosen."""
        bridged = (bridge_long_gaps if self.only_long_gaps else bridge_gaps)(self.measurements, helpers)
        if isinstance(basis, SobolevBasis):
            found = fit_curves(bridged, basis.base, self.penalty)[0] @ basis.root
        elif isinstance(basis, BasisFamily):
            found = fit_curves(bridged, basis, self.penalty)[0]
        else:
            found = basis.project(np.nan_to_num(bridged.table()))
        if self.back:
            found = basis.project(self.back.inverse(basis.values(found, basis.nodes)))
            found *= self.measurements.observed[..., None]
        return np.asarray(found)
