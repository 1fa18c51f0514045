"""How wide one place's band is beside another's: by the method's variance, and by the predicted level."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio

LEAST_DEVIATION = 1 / 3
"""As a share of the median among held-out sites. No held-out error vouches for a smaller one."""
LIKELY_GROWTH = 0.3
"""Before the data are seen: by how much the log of the error grows for a standard deviation of level."""
LEVEL_OFFSET = 0.05
"""This share of the mean level is added before taking its logarithm."""


@dataclass(frozen=True)
class VarianceScale:
    """The method's standard deviation, relative to the `typical` held-out site's.

    A band is for a new station, which differs from an old one even at the same spot. So its variance is at
    least a `floor` that stands for the nugget, and includes the detail that smoothing `removed`.
    """

    floor: float
    removed: float
    typical: float

    def __call__(self, variances: Array) -> Array:
        own, typical = (
            np.maximum(variances, self.floor) + self.removed,
            max(self.typical, self.floor) + self.removed,
        )
        return np.sqrt(np.maximum(ratio(own, typical, otherwise=1.0), LEAST_DEVIATION**2))


@dataclass(frozen=True)
class LevelGrowth:
    """exp(slope · (u − centre)), where u is the predicted level, held from `low` to `high`.

    For amounts u is log(level + offset), so that a slope of 1 makes errors proportional to the level.
    """

    slope: float = 0.0
    centre: float = 0.0
    low: float = 0.0
    high: float = 0.0
    offset: float | None = None

    def __call__(self, levels: Array) -> Array:
        return np.exp(
            self.slope * (np.clip(_position(levels, self.offset), self.low, self.high) - self.centre)
        )


def fit_growth(
    errors: Array, predicted: Array, observed: Array, *, are_amounts: bool
) -> tuple[LevelGrowth, Array]:
    """A ridge regression of the log of each site's typical held-out error on its predicted level.

    Also gives each site's factor under the slope that the other sites show. The ridge is in units of the
    `observed` levels' spread, so that predictions which hardly differ get no slope.
    """
    offset = LEVEL_OFFSET * float(observed.mean()) if are_amounts and observed.mean() > 0 else None
    at, known = _position(predicted, offset), _position(observed, offset)
    if not (np.median(errors) > 0 and known.std() > 1e-9 * np.abs(known).max()):
        return LevelGrowth(), np.ones(len(errors))
    logs = np.log(np.maximum(errors, 0.05 * np.median(errors)))
    x, y = at - at.mean(), logs - logs.mean()
    weight = x @ x + y.var() * (known.std() / LIKELY_GROWTH) ** 2
    span = np.r_[at, known]
    growth = LevelGrowth(
        float(ratio(x @ y, weight)), float(at.mean()), float(span.min()), float(span.max()), offset
    )
    return growth, np.exp(ratio(x @ y - x * y, weight - x**2) * x)


@dataclass(frozen=True)
class Deviations:
    by_variance: VarianceScale
    by_level: LevelGrowth

    def __call__(self, variances: Array, levels: Array) -> Array:
        return self.by_variance(variances) * self.by_level(levels)


def _position(levels: Array, offset: float | None) -> Array:
    return levels if offset is None else np.log(np.maximum(levels, 0) + offset)
