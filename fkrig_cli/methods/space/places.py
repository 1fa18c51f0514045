"""Points in space, with what is known about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, interpolate, squared_norms
from fkrig_cli.methods.memory import Remembering
from fkrig_cli.methods.registry import MOST_EXACT, NEIGHBOURS

EARTH_RADIUS_KM = 6371.0088
MOST_PAIRED = 500
"""Summaries of all distances are taken over this many places at most."""


@dataclass(frozen=True, eq=False)
class KnownCurves:
    """A covariate that changes with t: `values` (places, times), joined by straight lines."""

    times: Array
    values: Array

    def at(self, times: Array) -> Array:
        return interpolate(self.values, self.times, times)


@dataclass(frozen=True, eq=False)
class Places(Remembering):
    """Sites or targets.

    With a `centre`, `coordinates` (places, 2) are longitude and latitude in degrees and distances are
    great circles in kilometres. Without one, they are planar and distances are in their own unit.
    Places that are compared share one centre. Each covariate has shape (places, columns). A categorical
    one has its `levels`, and an indicator column for each but the first. A prediction from these places
    draws on the `neighbours` nearest; None leaves that to their number. A difference in `heights` counts as
    `vertical` times itself in distance. `classes` are labels, empty where unknown.
    """

    coordinates: Array
    centre: tuple[float, float] | None = None
    covariates: Mapping[str, Array] = field(default_factory=dict)
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    curves: Mapping[str, KnownCurves] = field(default_factory=dict)
    neighbours: int | None = None
    heights: Array | None = None
    vertical: float = 1.0
    classes: Array | None = None

    def __len__(self) -> int:
        return len(self.coordinates)

    def take(self, rows: Index | Mask | slice) -> Self:
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        curves = {name: replace(known, values=known.values[rows]) for name, known in self.curves.items()}
        heights, classes = (None if own is None else own[rows] for own in (self.heights, self.classes))
        return replace(
            self,
            coordinates=self.coordinates[rows],
            covariates=covariates,
            curves=curves,
            heights=heights,
            classes=classes,
        )

    @property
    def axes(self) -> tuple[str, ...]:
        return ("x", "y") if self.heights is None else ("x", "y", "z")

    @property
    def positions(self) -> Array:
        """The coordinates with any heights, (places, axes)."""
        return self.coordinates if self.heights is None else np.column_stack([self.coordinates, self.heights])

    def at_positions(self, positions: Array) -> "Places":
        """Bare places in the same space."""
        return Places(
            positions[:, :2],
            self.centre,
            heights=None if self.heights is None else positions[:, 2],
            vertical=self.vertical,
        )

    def with_heights(self, points: Array) -> Array:
        """Cartesian points with any heights, stretched, as one more column."""
        return points if self.heights is None else np.column_stack([points, self.vertical * self.heights])

    @property
    def neighbourhood(self) -> int | None:
        """How many places a prediction draws on, or None if on all."""
        count = self.neighbours or (NEIGHBOURS if len(self) > MOST_EXACT else len(self))
        return count if count < len(self) else None

    def spread(self, most: int) -> Index:
        """Rising rows: all, or a random sample that depends on the positions alone."""
        return np.arange(len(self)) if len(self) <= most else np.sort(self.shuffled[:most])

    @cached_property
    def shuffled(self) -> Index:
        return np.random.default_rng(0).permutation(self.west_to_east)

    def compact_blocks(self, count: int) -> list[Index]:
        """Of about equal size, by cutting across the longer side again and again."""

        spread_out = self.with_heights(self.flat)

        def cut(rows: Index, blocks: int) -> list[Index]:
            if blocks == 1:
                return [rows]
            points = spread_out[rows]
            rows = rows[np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")]
            middle = len(rows) * (blocks // 2) // blocks
            return cut(rows[:middle], blocks // 2) + cut(rows[middle:], blocks - blocks // 2)

        return cut(self.west_to_east, min(count, len(self)))

    def can_be_logged(self, name: str) -> bool:
        """Whether a covariate is a positive number everywhere, and not a logarithm already."""
        is_plain = name not in self.levels and not name.startswith("log(")
        return is_plain and bool(np.all(self.covariates[name] > 0))

    @cached_property
    def west_to_east(self) -> Index:
        """An order of the places that does not depend on their ids."""
        return np.lexsort(self.positions.T[::-1])

    @cached_property
    def embedded(self) -> Array:
        """Cartesian points whose straight-line distances rank as the true distances do."""
        return self.with_heights(
            self.coordinates if self.centre is None else EARTH_RADIUS_KM * unit_vectors(self.coordinates)
        )

    @cached_property
    def flat(self) -> Array:
        """East and north in the unit of distance: the azimuthal equidistant map about the centre."""
        if self.centre is None:
            return self.coordinates
        east, north, up = _tangent_frame(self.centre) @ unit_vectors(self.coordinates).T
        angle = np.arctan2(np.hypot(east, north), up)
        return EARTH_RADIUS_KM * np.column_stack([east, north]) / np.sinc(angle / np.pi)[:, None]

    def at_flat(self, flat: Array) -> "Places":
        """New places at the given positions on this map: the inverse of `flat`."""
        if self.centre is None:
            return Places(flat)
        angle = np.linalg.norm(flat, axis=1) / EARTH_RADIUS_KM
        local = np.column_stack([flat / EARTH_RADIUS_KM * np.sinc(angle / np.pi)[:, None], np.cos(angle)])
        return Places(_lon_lat(local @ _tangent_frame(self.centre)), self.centre)

    def variable(self, name: str) -> Array:
        """An axis or a covariate, of shape (places, columns). Longitude does not jump at 180°."""
        if name not in self.axes:
            return self.covariates[name]
        if name == "x" and self.centre is not None:
            return (self.coordinates[:, :1] - self.centre[0] + 180) % 360 - 180 + self.centre[0]
        return self.positions[:, [self.axes.index(name)]]

    def distances(self, other: "Places") -> Array:
        """Of shape (self, other)."""
        return self.along_surface(self.chords(other))

    def chords(self, other: "Places") -> Array:
        """Distances in a straight line, which on the globe runs below the surface: (self, other)."""
        return scipy.spatial.distance.cdist(self.embedded, other.embedded)

    @cached_property
    def mutual_distances(self) -> Array:
        return self.distances(self)

    @cached_property
    def median_distance(self) -> float:
        """Between places that are apart; 0 if none are."""
        distances = (
            self if len(self) <= MOST_PAIRED else self.take(self.spread(MOST_PAIRED))
        ).mutual_distances
        return float(np.median(distances[distances > 0])) if distances.any() else self.width

    @cached_property
    def width(self) -> float:
        """The largest distance between the places, sought among those farthest from their middle."""
        outermost = np.argsort(-squared_norms(self.embedded - self.embedded.mean(axis=0)), kind="stable")
        rim = self.take(outermost[:MOST_PAIRED])
        end = rim.take(slice(1)).distances(self).argmax(axis=1)
        return float(max(rim.mutual_distances.max(), self.take(end).distances(self).max()))

    def nearest(self, targets: "Places", count: int = 1) -> tuple[Array, Index]:
        """Distances to, and rows of, the places nearest each target: both (targets, count)."""
        chords, rows = self._tree.query(targets.embedded, k=count)
        return self.along_surface(chords.reshape(-1, count)), rows.reshape(-1, count)

    def nearest_others(self, count: int) -> Index:
        """The rows nearest to each place, without itself: (places, count), or as many as there are."""
        rows = self.nearest(self, min(count + 1, len(self)))[1]
        is_self = rows == np.arange(len(rows))[:, None]
        is_self[~is_self.any(axis=1), -1] = True  # crowded out by others at the same spot
        return rows[~is_self].reshape(len(rows), -1)

    def neighbours_of(self, targets: "Places", count: int) -> tuple[Array, Index]:
        """As `nearest`, for the several methods that ask it of the same targets. They must not change it."""
        return targets.once((self, count), lambda: self.nearest(targets, count))

    def within(self, rows: Index, radius: float) -> Index:
        """The places no farther than `radius` from any of these rows."""
        if len(rows) == 1:
            return np.flatnonzero(self.take(rows).distances(self)[0] <= radius)
        return np.flatnonzero(self.take(rows).nearest(self)[0][:, 0] <= radius)

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        return scipy.spatial.KDTree(self.embedded)

    def along_surface(self, chords: Array) -> Array:
        """The distances between places whose `embedded` points are this far apart."""
        if self.centre is None:
            return chords
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS_KM), 1))

    def as_chords(self, distances: Array) -> Array:
        """The inverse of `along_surface`."""
        if self.centre is None:
            return distances
        return 2 * EARTH_RADIUS_KM * np.sin(distances / (2 * EARTH_RADIUS_KM))


def unit_vectors(lon_lat: Array) -> Array:
    """Points on the unit sphere: (places, 2) -> (places, 3)."""
    lon, lat = np.radians(lon_lat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def centre_of(lon_lat: Array) -> tuple[float, float]:
    """The longitude and latitude beneath the points' centre of mass."""
    lon, lat = _lon_lat(unit_vectors(lon_lat).mean(axis=0, keepdims=True))[0]
    return float(lon), float(lat)


def _lon_lat(vectors: Array) -> Array:
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def _tangent_frame(centre: tuple[float, float]) -> Array:
    """Rows: the unit vectors east, north and up at the centre."""
    lon, lat = centre
    return unit_vectors(np.array([[lon + 90, 0], [lon, lat + 90], [lon, lat]]))
