"""Variogram models, with the parameters of gstat.

γ(h) = nugget + partial_sill · rise(h / range, shape) for h > 0, and γ(0) = 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.registry import VARIOGRAM_MODELS
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True)
class VariogramFamily:
    """`rise(u, shape)` grows from 0, and reaches 1 if the model is `bounded`.

    `shapes` holds the lowest, first and highest shape that a fit tries, where the model has one.
    Only a model that `follows_surface` is a valid covariance in great-circle distance at every shape
    (Gneiting 2013). The others take the chord, in which every model of three dimensions is valid.
    """

    rise: Callable[[Array, float], Array]
    shapes: tuple[float, float, float] | None = None
    bounded: bool = True
    follows_surface: bool = False


def _spherical(u: Array, _: float) -> Array:
    u = np.minimum(u, 1)
    return u * (1.5 - 0.5 * u * u)


def _matern(u: Array, shape: float) -> Array:
    # Below the floor the correlation rounds to 1, and K would overflow.
    floored = np.clip(u, 10 ** (-250 / max(shape, 1)), 700)
    return np.maximum(
        1 - 2 ** (1 - shape) / scipy.special.gamma(shape) * floored**shape * scipy.special.kv(shape, floored),
        0,
    ) * (u > 0)


EXPONENTIAL = VariogramFamily(lambda u, _: -np.expm1(-u), follows_surface=True)
SPHERICAL = VariogramFamily(_spherical, follows_surface=True)
GAUSSIAN = VariogramFamily(lambda u, _: -np.expm1(-u * u))
MATERN = VariogramFamily(_matern, shapes=(0.1, 1.0, 5.0))
STABLE = VariogramFamily(lambda u, shape: -np.expm1(-(u**shape)), shapes=(0.1, 1.0, 2.0))
POWER = VariogramFamily(lambda u, shape: u**shape, shapes=(0.05, 1.0, 1.95), bounded=False)


@dataclass(frozen=True)
class Variogram:
    """A trace-variogram, ½ E ∫ (X(s, t) − X(s + h, t))² dt.

    `range` holds along the azimuth `angle` (degrees clockwise from north), and `ratio` times it across.
    """

    model: str
    partial_sill: float
    range: float
    nugget: float = 0.0
    shape: float = 1.0
    angle: float = 0.0
    ratio: float = 1.0

    @property
    def family(self) -> VariogramFamily:
        family: VariogramFamily = VARIOGRAM_MODELS[self.model].family()
        return family

    @property
    def follows_surface(self) -> bool:
        return self.model in VARIOGRAM_MODELS and self.family.follows_surface

    @property
    def practical_range(self) -> float | None:
        """Where the correlation has fallen to e⁻³, about 5%, or for the spherical model to zero."""
        if self.model in VARIOGRAM_MODELS and not self.family.bounded:
            return None

        def left(lags: Array) -> Array:
            return 1 - self.structure(lags) / self.partial_sill

        if not self.partial_sill > 0 or left(np.array(self.range)) <= 0:
            return self.range
        low, high = self.range * 1e-40, self.range * 1e40
        for _ in range(10):  # each round narrows the bracket 64 times
            lags = np.geomspace(low, high, 65)
            beyond = 1 + int(np.argmax(np.r_[left(lags[1:-1]) <= np.exp(-3), True]))
            low, high = lags[beyond - 1], lags[beyond]
        return float(high)

    def structure(self, lags: Array) -> Array:
        """γ without the nugget."""
        return self.partial_sill * self.family.rise(lags / self.range, self.shape)

    def quick_structure(self, lags: Array) -> Array:
        """For very many lags. A costly model may approximate."""
        return self.structure(lags)

    def __call__(self, lags: Array) -> Array:
        return self.structure(lags) + self.nugget * (lags > 0)

    def lags(self, these: Places, those: Places) -> Array:
        """Distances (these, those), stretched across the major axis."""
        return self.lags_of(scipy.spatial.distance.cdist(self.points(these), self.points(those)), these)

    def points(self, places: Places) -> Array:
        """Cartesian points, from the distances between which `lags_of` gives the lags."""
        if self.ratio == 1:
            return places.embedded
        sin, cos = np.sin(np.radians(self.angle)), np.cos(np.radians(self.angle))
        return places.with_heights(
            places.flat @ np.array([[sin, cos / self.ratio], [cos, -sin / self.ratio]])
        )

    def lags_of(self, distances: Array, places: Places) -> Array:
        return places.along_surface(distances) if self.ratio == 1 and self.follows_surface else distances

    def lags_towards(self, distances: Array, azimuths: Array, places: Places) -> Array:
        """The lags of distances on the surface, along given azimuths. NaN stands for the mean over all."""
        if self.ratio == 1:
            return distances if self.follows_surface else places.as_chords(distances)
        turn = np.radians(azimuths - self.angle)
        across = np.where(np.isnan(turn), 0.5, np.sin(turn) ** 2)
        return distances * np.sqrt(1 - across + across / self.ratio**2)

    def ceiling(self, lags: Array) -> float:
        """The constant c that makes c − structure a covariance over these lags.

        It is the partial sill where there is one. Kriging with a constant in the drift does not depend on c.
        """
        return self.partial_sill if self.family.bounded else 1e3 * float(self.structure(lags).max())

    def parameters(self) -> dict[str, float | str]:
        """The parameters that this model uses, by their names in the config."""
        used: dict[str, float | str] = dict(vars(self))
        if self.family.shapes is None:
            del used["shape"]
        if self.ratio == 1:
            del used["angle"], used["ratio"]
        return used


@dataclass(frozen=True)
class SummedVariogram(Variogram):
    """That of a sum of independent fields. It takes its anisotropy from the first."""

    terms: tuple[Variogram, ...] = ()

    @classmethod
    def of(cls, terms: Sequence[Variogram]) -> "SummedVariogram":
        sill, nugget, first = (
            sum(one.partial_sill for one in terms),
            sum(one.nugget for one in terms),
            terms[0],
        )
        return cls("sum", sill, first.range, nugget, angle=first.angle, ratio=first.ratio, terms=tuple(terms))

    def structure(self, lags: Array) -> Array:
        return np.sum([one.structure(lags) for one in self.terms], axis=0)

    def ceiling(self, lags: Array) -> float:
        return sum(one.ceiling(lags) for one in self.terms)

    def parameters(self) -> dict[str, float | str]:
        return {"model": self.model, "partial_sill": self.partial_sill, "nugget": self.nugget}
