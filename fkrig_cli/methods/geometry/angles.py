"""Angles, such as wind directions, as unit vectors.

A curve of angles θ(t) becomes the pair (cos θ, sin θ), which can be averaged and kriged like any curves.
The direction of the result is the prediction. The vectors have the length of one radian in the data's
unit, so that a small distance between them is an angle.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.geometry.base import Geometry, Shown
from fkrig_cli.methods.smoothing.curves import SmoothedCurves, SmoothingOptions, smooth_curves
from fkrig_cli.methods.smoothing.intensity import Rectification
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.transforms import Transform

ALMOST_HALF = 0.5 - 1e-6
"""Of a turn. A band reaches no farther to either side, so that its two limits never meet."""
FEWEST_CROSSINGS = 5


@dataclass(frozen=True)
class Circle(Transform):
    """Angles from `start` to one `turn` beyond it. A band runs the rising way from its lower limit."""

    turn: float = 360.0
    start: float = 0.0

    def wrapped(self, angles: Array) -> Array:
        # The first remainder can round up to a whole turn.
        return (angles - self.start) % self.turn % self.turn + self.start

    def difference(self, values: Array, others: Array) -> Array:
        return (values - others + self.turn / 2) % self.turn - self.turn / 2

    def band(self, values: Array, below: Array, above: Array) -> tuple[Array, Array]:
        below, above = (np.minimum(reach, ALMOST_HALF * self.turn) for reach in (below, above))
        return self.wrapped(values - below), self.wrapped(values + above)

    def width(self, lower: Array, upper: Array) -> Array:
        return (upper - lower) % self.turn

    def beside(self, values: Array, others: Array) -> Array:
        return others + self.difference(values, others)

    def is_outside(self, values: Array, lower: Array, upper: Array, slack: float) -> Mask:
        return (values - lower + slack) % self.turn > self.width(lower, upper) + 2 * slack

    def vectors(self, angles: Array) -> Array:
        """As complex numbers."""
        return self.turn / (2 * np.pi) * np.exp(2j * np.pi * angles / self.turn)

    def directions(self, vectors: Array) -> Array:
        return self.wrapped(np.angle(vectors) * self.turn / (2 * np.pi))

    def mean_direction(self, angles: Array) -> Array:
        """The mean direction along the last axis, passing over NaN."""
        return self.directions(np.sum(self.vectors(np.nan_to_num(angles)) * ~np.isnan(angles), axis=-1))


@dataclass(frozen=True, eq=False)
class VectorBasis(Basis):
    """The coefficients of the cosines in `inner`, and then of the sines. `mean` is the network's curve.

    Its `values` are those of a small change: by how much it would turn the mean.
    """

    inner: Basis
    mean: Array

    @property
    def domain(self) -> tuple[float, float]:
        return self.inner.domain

    @property
    def nodes(self) -> Array:
        return self.inner.nodes

    @property
    def total(self) -> Array:
        return np.zeros_like(self.mean)

    def vectors(self, coefficients: Array, times: Array) -> Array:
        cosines, sines = np.split(coefficients, 2, axis=-1)
        return self.inner.values(cosines, times) + 1j * self.inner.values(sines, times)

    def values(self, coefficients: Array, times: Array) -> Array:
        return np.imag(self.vectors(coefficients, times) / self._heading(times))

    def project(self, values: Array) -> Array:
        change = 1j * values * self._heading(self.nodes)
        return np.concatenate([self.inner.project(change.real), self.inner.project(change.imag)], axis=-1)

    def _heading(self, times: Array) -> Array:
        return np.exp(1j * np.angle(self.vectors(self.mean, times)))


@dataclass(frozen=True, eq=False)
class Angles(Geometry):
    basis: VectorBasis
    scale: Circle = field(default_factory=Circle)

    value_name = "direction"
    measure = "mean squared angle"
    has_level = False

    def __call__(self, coefficients: Array, times: Array) -> Shown:
        return {"value": self.scale.directions(self.basis.vectors(coefficients, times))}, Rectification()

    def misses(self, measurements: Measurements, coefficients: Array) -> Array:
        cosines, sines = (
            measurements.fitted(self.basis.inner, part) for part in np.split(coefficients, 2, axis=-1)
        )
        return self.scale.difference(self.scale.directions(cosines + 1j * sines), measurements.values)

    def mean_of(self, measurements: Measurements, times: Array) -> Array:
        """Each site's mean direction over its replicates: (sites, times), NaN in its gaps."""
        angles = np.swapaxes(measurements.near(times), 1, 2)
        return np.where(np.isnan(angles).all(axis=-1), np.nan, self.scale.mean_direction(angles))


def smooth_angles(
    measurements: Measurements, places: Places, circle: Circle, options: SmoothingOptions
) -> tuple[Angles, SmoothedCurves]:
    """Cosines and sines are smoothed as replicates of each other, and so share a basis and a penalty."""
    vectors, curves = (
        circle.vectors(measurements.values),
        np.r_[2 * measurements.curves, 2 * measurements.curves + 1],
    )
    order = np.argsort(curves, kind="stable")
    columns = curves, np.tile(measurements.times, 2), np.r_[vectors.real, vectors.imag]
    pairs = Measurements(measurements.sites, 2 * measurements.replicates, *(one[order] for one in columns))
    smoothed = smooth_curves(pairs, places, options, by_neighbours=False)
    coefficients = smoothed.coefficients.reshape(measurements.sites, measurements.replicates, -1)
    basis = VectorBasis(smoothed.basis, coefficients.mean(axis=(0, 1)))
    return Angles(basis, circle), replace(
        smoothed,
        basis=basis,
        coefficients=coefficients,
        bridged=smoothed.bridged // 2,
        undetermined=smoothed.undetermined // 2,
    )


def wraps_around(measurements: Measurements, turn: float) -> bool:
    """Whether the values look like angles: they fill one turn, and their leaps are steps across its seam.

    The steps are those along t within a curve, and those between sites at one time.
    """
    values = measurements.values
    if not (0.8 * turn < np.ptp(values) <= 1.001 * turn and -0.501 * turn <= values.min() <= 0.2 * turn):
        return False
    by_time = np.argsort(measurements.times, kind="stable")
    for steps in (np.diff(values)[np.diff(measurements.curves) == 0], np.diff(values[by_time])):
        around = Circle(turn=turn).difference(steps, np.zeros(1))
        if np.sum(np.abs(steps) > 0.8 * turn) >= FEWEST_CROSSINGS and np.sum(around**2) < 0.3 * np.sum(
            steps**2
        ):
            return True
    return False
