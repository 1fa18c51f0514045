"""Covariances in space and time. Each family is built from a point of its search."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.variogram.models import Variogram


@dataclass(frozen=True)
class ProductSum:
    """C(h, u) = joint · ρₛ(h) ρₜ(u) + spatial · ρₛ(h) + temporal · ρₜ(u). With only `joint`, it is separable.

    Each correlation ρ is one less a variogram of unit sill.
    """

    space: Variogram
    time: Variogram
    joint: float
    spatial: float = 0.0
    temporal: float = 0.0

    @property
    def sill(self) -> float:
        return self.joint + self.spatial + self.temporal

    def __call__(self, distances: Array, lags: Array) -> Array:
        """γ(h, u)."""
        space, time = self.space(distances), self.time(lags)
        return (
            (self.joint + self.spatial) * space
            + (self.joint + self.temporal) * time
            - self.joint * space * time
        )


@dataclass(frozen=True)
class Metric:
    """γ(h, u) = joint(√(h² + (speed · u)²))."""

    joint: Variogram
    speed: float

    @property
    def sill(self) -> float:
        return self.joint.partial_sill + self.joint.nugget

    def __call__(self, distances: Array, lags: Array) -> Array:
        return self.joint(np.hypot(distances, self.speed * lags))


Covariance = ProductSum | Metric


@dataclass(frozen=True)
class SpaceTimeFamily:
    """`build` takes variograms with a typical sill and range, and `size` logarithms of multiples."""

    build: Callable[[Variogram, Variogram, Array], Covariance]
    size: int


def _margin(typical: Variogram, log_range: float, log_nugget: float) -> Variogram:
    """The nugget is a multiple of the height at the typical range, which keeps it off the ridge."""
    stretched = replace(typical, partial_sill=1.0, range=typical.range * float(np.exp(log_range)))
    nugget = 0.1 * float(np.exp(log_nugget) * stretched.structure(np.array(typical.range)))
    return replace(stretched, partial_sill=1 / (1 + nugget), nugget=nugget / (1 + nugget))


def _product_sum(space: Variogram, time: Variogram, point: Array) -> ProductSum:
    sills = (space.partial_sill * np.exp(point[4:])).tolist()
    return ProductSum(_margin(space, *point[:2]), _margin(time, *point[2:4]), *sills)


def _metric(space: Variogram, time: Variogram, point: Array) -> Metric:
    unit, sill = _margin(space, *point[:2]), space.partial_sill * float(np.exp(point[3]))
    joint = replace(unit, partial_sill=sill * unit.partial_sill, nugget=sill * unit.nugget)
    return Metric(joint, unit.range / time.range * float(np.exp(-point[2])))


SEPARABLE, PRODUCT_SUM, METRIC = (
    SpaceTimeFamily(_product_sum, 5),
    SpaceTimeFamily(_product_sum, 7),
    SpaceTimeFamily(_metric, 4),
)
