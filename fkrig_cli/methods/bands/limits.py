"""From a calibration to the limits of a band at a target."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.bands.calibrated import Calibration
from fkrig_cli.methods.transforms import Transform

ROOT_OF_COUNT = Transform("sqrt", 3 / 8)
"""Anscombe's transform, on which Poisson noise has a variance of about 1/4."""


def norm_bound(variance: Array, level: float) -> Array:
    """Chebyshev's inequality (5.11). It bounds the whole error's norm, and is no band around the curve."""
    return np.sqrt(variance / (1 - level))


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
        spread, (below, above) = (
            spread_of(values, deviations, self.relative),
            self.calibration.reach(level, kind, times),
        )
        lower, upper = self.scale.band(values, spread * below, spread * above)
        return (lower, upper) if self.relative is None else whole_limits(values, lower, upper, times)


def whole_limits(counts: Array, lower: Array, upper: Array, times: Array) -> tuple[Array, Array]:
    """The limits of running counts, as whole numbers that never fall."""
    lower = np.maximum.accumulate(np.clip(np.round(lower), 0, np.floor(counts)), axis=-1)
    upper = np.maximum.accumulate(np.maximum(np.round(upper), np.ceil(counts)), axis=-1)
    return lower + 0.0, np.where(times > 0, upper, 0)


def spread_of(values: Array, deviations: Array, relative: float | None) -> Array:
    each = deviations[:, None, None]
    return each if relative is None else np.sqrt(0.25 + relative * each**2 * values)
