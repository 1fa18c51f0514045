"""From a calibration to the limits of a band at a target."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.bands.calibrated import Calibration
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.moments.leverage import leverage
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.transforms import Transform

LEAST_DEVIATION = 1 / 3
"""As a share of the median among held-out sites. No held-out error vouches for a smaller one."""
ROOT_OF_COUNT = Transform("sqrt", 3 / 8)
"""Anscombe's transform, on which Poisson noise has a variance of about 1/4."""


def band_around(values: Array, half_width: Array, scale: Transform) -> tuple[Array, Array]:
    """Lower and upper limits that lie `half_width` from the values on `scale`."""
    centre = scale.forward(scale.clip(values))
    lower, upper = scale.inverse(centre - half_width), scale.inverse(centre + half_width)
    return np.minimum(lower, values), np.maximum(upper, values)


def norm_bound(variance: Array, level: float) -> Array:
    """Chebyshev's inequality (5.11). It bounds the whole error's norm, and is no band around the curve."""
    return np.sqrt(variance / (1 - level))


@dataclass(frozen=True, eq=False)
class Deviations:
    """Kriging standard deviations relative to the `typical` held-out site's: how bands widen with distance.

    A band is for what a new station would record. Even beside a site, that has its own nugget and its own
    detail, of variance `removed`, that smoothing removes. Where the method uses covariates and the
    `reference` does not, they widen the band by their leverage.
    """

    reference: TraceKriging
    typical: float
    removed: float
    with_leverage: bool

    def at(self, targets: Places) -> Array:
        return self.given(targets, self.reference.system.solve(targets).variance)

    def given(self, places: Places, variances: Array | None) -> Array:
        assert variances is not None
        nugget = self.reference.fit.variogram.nugget
        own, typical = np.maximum(variances, nugget) + self.removed, max(self.typical, nugget) + self.removed
        relative = np.maximum(ratio(own, typical, otherwise=1.0), LEAST_DEVIATION**2)
        if self.with_leverage:
            relative *= 1 + leverage(self.reference.sites, places)
        return np.sqrt(relative)


@dataclass(frozen=True, eq=False)
class ReplicateBands:
    """Bands for each replicate's curve or, for events, each day's running count.

    On the root scale, a count N errs with variance 1/4 from counting, plus `relative` · deviation² · N
    from not knowing the intensity.
    """

    calibration: Calibration
    scale: Transform
    relative: float | None = None

    def limits(
        self, values: Array, deviations: Array, level: float, kind: str, times: Array
    ) -> tuple[Array, Array]:
        """For `values` (targets, replicates, times). Limits of counts are whole numbers that never fall."""
        half_width = spread_of(values, deviations, self.relative) * self.calibration.half_width(
            level, kind, times
        )
        lower, upper = band_around(values, half_width, self.scale)
        if self.relative is None:
            return lower, upper
        lower = np.maximum.accumulate(np.clip(np.round(lower), 0, np.floor(values)), axis=-1)
        upper = np.maximum.accumulate(np.maximum(np.round(upper), np.ceil(values)), axis=-1)
        return lower + 0.0, np.where(times > 0, upper, 0)


def spread_of(values: Array, deviations: Array, relative: float | None) -> Array:
    each = deviations[:, None, None]
    return each if relative is None else np.sqrt(0.25 + relative * each**2 * values)
