"""From coefficients to the values that a user sees."""

from dataclasses import dataclass

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import Basis, SmoothBasis
from fkrig_cli.methods.smoothing.intensity import Rectification, rectify
from fkrig_cli.methods.transforms import Transform


@dataclass(frozen=True, eq=False)
class Display:
    """It holds no data, and so is cheap to send to a worker."""

    basis: Basis
    transform: Transform
    is_events: bool

    def __call__(self, coefficients: Array, times: Array) -> tuple[dict[str, Array], Rectification]:
        """Output columns for curves (..., components): `value`, and for events also `count`."""
        if not self.is_events:
            return {"value": self.transform.inverse(self.basis.values(coefficients, times))}, Rectification()
        assert isinstance(self.basis, SmoothBasis)
        intensities = rectify(self.basis, coefficients, times)
        return {"value": intensities.rates, "count": intensities.counts}, intensities.change
