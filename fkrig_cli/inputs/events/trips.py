"""Reading events that have a place: their own coordinates, or the site that they go to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import shapely

from fkrig_cli.errors import some
from fkrig_cli.inputs.events.open_days import after_moves
from fkrig_cli.inputs.events.table import Decoders, EventBatch, read_events
from fkrig_cli.inputs.events.tasks import EventReader
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.places.geography import placeholders
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.methods.arrays import Array, Index, Mask, chunks
from fkrig_cli.methods.cox.flows import FlowBases
from fkrig_cli.methods.cox.gauges import add_products
from fkrig_cli.methods.memory import Remembering
from fkrig_cli.methods.smoothing.events import HOUR
from fkrig_cli.methods.smoothing.tally import Tally, add_rows
from fkrig_cli.methods.space.places import EARTH_RADIUS_KM
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.formats.base import WHOLE, Span
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Column, Source
from fkrig_cli.tables.time_axis import DAY
from fkrig_cli.tables.values import labels, numbers

OUTSIDE, UNKNOWN = "outside flows.region", "destination not among the sites"
FARTHEST_KEPT = 500
MOST_REMEMBERED = 5_000_000
"""Rows that are kept from one pass over the trips to the next. Any more are read for each."""


def hull_of(points: Array) -> shapely.Geometry:
    """Through a line, since a million points as geometries of their own are slow."""
    return shapely.convex_hull(
        shapely.linestrings(points) if len(points) > 1 else shapely.multipoints(points)
    )


@dataclass(frozen=True, eq=False)
class Plane:
    """Degrees as kilometres from a region's middle, which suits a city. Other coordinates stay as given."""

    origin: Array
    scale: Array

    @classmethod
    def around(cls, region: shapely.Geometry, crs: Crs) -> Self:
        if not crs.is_lon_lat:
            return cls(np.zeros(2), np.ones(2))
        middle = np.reshape(region.bounds, (2, 2)).mean(axis=0)
        return cls(middle, np.radians(EARTH_RADIUS_KM) * np.array([np.cos(np.radians(middle[1])), 1]))

    def flat(self, coordinates: Array) -> Array:
        return np.asarray((coordinates - self.origin) * self.scale)

    def coordinates(self, flat: Array) -> Array:
        return np.asarray(flat / self.scale + self.origin)


@dataclass(frozen=True, eq=False)
class RegionOutline:
    """The `outermost` places span the convex hull, even without a few strays, and have `counts` of events.

    Where there are only a few hundred places, those are all of them. The `sample` is of all the `events`.
    """

    outermost: Array
    counts: Array
    sample: Array
    events: int

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        outermost, counts, sample, events = zip(*(vars(one).values() for one in parts), strict=True)
        return cls(np.vstack(outermost), np.concatenate(counts), np.vstack(sample), sum(events))

    @property
    def places(self) -> Array:
        return np.unique(np.vstack([self.outermost, self.sample]), axis=0)

    def radius(self, middle: Array, share: float) -> float:
        """Of a circle that leaves out no more than this share of the events."""
        distances = np.linalg.norm(self.outermost - middle, axis=1)
        order = np.argsort(-distances)
        left_out = np.searchsorted(np.cumsum(self.counts[order]), share * self.events, "right")
        return float(distances[order[left_out]]) if left_out < len(order) else np.inf


@dataclass(frozen=True, eq=False)
class _ReadTable:
    """All that reading a table gave."""

    batches: list[EventBatch]
    account: Account
    borrowed: dict[str, str]


@dataclass(frozen=True, eq=False)
class Trips(Remembering):
    """`columns` has `time`, `site` if there is an `origin`, and `x` and `y` or a `destination` in `sites`."""

    columns: Mapping[str, str]
    origin: str | None
    sites: PlaceTable | None

    def read(self, source: Source, span: Span, account: Account) -> Iterator[EventBatch]:
        """The origin's events that have a place, with its coordinates as their extra `points`."""
        if span != WHOLE or not (table := self._tables.get(str(source))):
            return self._decode(source, span, account)
        account.absorb(table.account)
        source.borrowed.update(table.borrowed)
        return iter(table.batches)

    def remembers(self, source: Source) -> bool:
        return str(source) in self._tables

    @property
    def _tables(self) -> dict[str, _ReadTable]:
        return self.once("tables", dict)

    def _read_first(self, source: Source) -> Iterator[EventBatch]:
        """The table is remembered if there is room."""
        source, account, batches = replace(source, borrowed={}), Account(), []
        room = MOST_REMEMBERED - sum(table.account.read for table in list(self._tables.values()))
        for events in self._decode(source, WHOLE, account):
            if account.read <= room:
                batches.append(events)
            yield events
        if account.read <= room:
            self._tables[str(source)] = _ReadTable(batches, account, source.borrowed)

    def _decode(self, source: Source, span: Span, account: Account) -> Iterator[EventBatch]:
        decoders: Decoders = {"x": numbers, "y": numbers}
        if "destination" in self.columns:
            decoders = {"destination": partial(self._destinations, account)}
        for events in read_events(source, span, self.columns, account, decoders):
            kept, extras = np.ones(len(events.times), bool), events.extras
            if self.origin:
                kept = account.keep(kept, self._are_origin(events.ids)[events.sites], "another origin")
            if "destination" in extras:
                assert self.sites
                kept = account.keep(kept, extras["destination"] != -1, "missing destination")
                kept = account.keep(kept, extras["destination"] >= 0, UNKNOWN)
                rows = after_moves(self.sites, np.maximum(extras["destination"], 0), events.times // DAY)
                points = np.where(placeholders(self.sites)[:, None], np.nan, self.sites.coordinates)[rows]
            else:
                points = np.column_stack([extras["x"], extras["y"]])
            kept = account.keep(kept, ~np.isnan(points.sum(axis=1)), "missing position")
            yield replace(events, times=events.times[kept], extras={"points": points[kept]})

    def outline(self, source: Source, within: bytes | None = None) -> RegionOutline:
        """Of all places, or of those `within` a region, given as WKB."""
        region = shapely.from_wkb(within)
        shapely.prepare(region)
        parts = [RegionOutline(np.zeros((0, 2)), np.zeros(0), np.zeros((0, 2)), 0)]
        for events in self._read_first(source):
            points = events.extras["points"]
            if within:
                points = points[shapely.intersects_xy(region, points)]
            distinct, counts = np.unique(points[:, 0] + 1j * points[:, 1], return_counts=True)
            if distinct.size:
                order = np.argsort(-np.abs(distinct - complex(*np.median(points, axis=0))))
                far, rest = np.split(np.column_stack([distinct.real, distinct.imag])[order], [FARTHEST_KEPT])
                corners = shapely.get_coordinates(hull_of(rest))
                counts = np.pad(counts[order[:FARTHEST_KEPT]], (0, len(corners)))
                sample = points[:: 1 + len(points) // FARTHEST_KEPT].copy()
                parts.append(RegionOutline(np.vstack([far, corners]), counts, sample, len(points)))
        return RegionOutline.joined(parts)

    def _are_origin(self, ids: Sequence[str]) -> Mask:
        assert self.origin
        is_listed = self.sites and self.origin in self.sites.known
        known = self.sites.known if self.sites and is_listed else KnownIds([self.origin], excluded=ids)
        origin = known.listed_as(self.origin)
        return np.array([known.listed_as(name) == origin or name == f"{origin}.0" for name in ids], bool)

    def _destinations(self, account: Account, column: Column) -> Index:
        """Rows of the sites; −1 where there is none, and −2 where it is unknown."""
        assert self.sites
        codes, names = labels(column)
        rows = self.sites.known.rows_of(names)
        if unknown := [f"'{name}'" for name, row in zip(names, rows, strict=True) if row < 0]:
            account.notes.append(
                f"some destinations are not among the sites; such as {some(unknown)}. Add them to the sites"
            )
        return np.asarray(np.append(np.where(rows < 0, -2, rows), -1)[codes])


@dataclass(frozen=True, eq=False)
class TripReader(EventReader):
    """The sums of `bases.terms` by day. `region` is WKB, since threads cannot share a prepared geometry.

    With a `mixing` (size, width), they are instead the sums of g gᵀ, flattened, where g = terms · mixing.
    With `pooled` days, those all count as day 1 and the others as day 0.
    Each event counts `delay` hours after its time, wrapped around within its replicate.
    """

    trips: Trips
    region: bytes
    plane: Plane
    bases: FlowBases
    mixing: Array | None = None
    pooled: Index | None = None
    delay: float = 0.0

    def tally(self) -> Tally:
        return Tally(self.bases.size if self.mixing is None else self.mixing.shape[1] ** 2)

    def spans_of(self, source: Source) -> list[Span]:
        return [WHOLE] if self.trips.remembers(source) else source.spans()

    def events(self, source: Source, span: Span, account: Account) -> Iterator[EventBatch]:
        region = shapely.from_wkb(self.region)
        shapely.prepare(region)
        for events in self.trips.read(source, span, account):
            points = events.extras["points"]
            kept = account.keep(np.ones(len(points), bool), shapely.intersects_xy(region, points), OUTSIDE)
            yield replace(events, times=events.times[kept], extras={"points": self.plane.flat(points[kept])})

    def add(self, tally: Tally, events: EventBatch, days: Index, microseconds: Index) -> None:
        if self.pooled is not None:
            days = np.isin(days, self.pooled).astype(days.dtype)
        rows = tally.rows([""], np.zeros_like(days), days)
        hours = (microseconds / HOUR + self.delay) % self.bases.time.stop
        for part in chunks(len(rows), 4 * self.bases.size):
            terms = self.bases.terms(hours[part], events.extras["points"][part])
            if self.mixing is None:
                add_rows(tally.sums, rows[part], terms)
            else:
                add_products(tally.sums, rows[part], terms @ self.mixing)
