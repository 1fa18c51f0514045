"""Layers of a map: points, lines or polygons with their columns, from any table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely

from fkrig_cli.errors import DataError
from fkrig_cli.inputs.intake import Intake, crs_of, reading_of
from fkrig_cli.inputs.names import EASTINGS, LATITUDES, LONGITUDES, NORTHINGS, POINTS
from fkrig_cli.inputs.place_settings import Shapes
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.space.areas import POLYGONAL, stretch_at
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.crs import LON_LAT, Crs
from fkrig_cli.tables.paths import File
from fkrig_cli.tables.positions import as_coordinate, as_coordinates
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import Batch, Column, Source, open_sources
from fkrig_cli.tables.values import decoded, numbers

WITH_SRID = re.compile(r"(?is)SRID=(\d{1,9});(.*)")
MOST_CELLS_EACH = 40
"""Of a thin shape's box, for each piece that is wanted of it."""


@dataclass(frozen=True, eq=False)
class Layer:
    """`shapes` are in the system `crs`. The `batches` have the other columns of their rows."""

    file: File
    crs: Crs
    shapes: Array
    batches: Sequence[Batch]

    def columns(self, role: str) -> list[Column]:
        return [batch[role] for batch in self.batches]

    def from_places(self, positions: Array) -> Array:
        return in_system(positions, self.crs, self.bounds)

    def across_date_line(self, rings: Array) -> tuple[Array, Index]:
        """The (rings, corners, 2), with copies of those that reach the far side, and each one's row."""
        owners = np.arange(len(rings))
        if not self.crs.is_lon_lat:
            return rings, owners
        west, _, east, _ = self.bounds
        eastern = owners[rings[..., 0].max(axis=1) - 360 > west]
        western = owners[rings[..., 0].min(axis=1) + 360 < east]
        turn = np.array([360, 0])
        return np.vstack([rings, rings[eastern] - turn, rings[western] + turn]), np.r_[
            owners, eastern, western
        ]

    def places_at(self, points: Array, centre: tuple[float, float] | None) -> Places:
        return Places(self.crs.to_lon_lat(points), centre)

    def holding(self, places: Places) -> Array:
        """For each place, the first of the shapes that holds it, or −1."""
        points, found = self.from_places(places.coordinates), np.full(len(places), -1)
        order = np.argsort(points[:, 0])
        x, y = points[order].T
        shapely.prepare(self.shapes)
        for number, (west, south, east, north) in reversed(list(enumerate(shapely.bounds(self.shapes)))):
            rows = np.arange(x.searchsorted(west), x.searchsorted(east, "right"))
            rows = rows[(y[rows] >= south) & (y[rows] <= north)]
            found[order[rows[shapely.intersects_xy(self.shapes[number], x[rows], y[rows])]]] = number
        return found

    def pieces(
        self, number: int, centre: tuple[float, float] | None, count: int, side: float = 0.0
    ) -> tuple[Array, Array]:
        """One shape cut into about `count` squares, or fewer of this true `side`.

        Returns their middles, and their true areas or lengths.
        """
        shape, is_area = self.shapes[number], shapely.get_dimensions(self.shapes[number]) == POLYGONAL
        nudge = np.full(2, 1e-5 * np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max())

        def stretch(points: Array) -> tuple[Array, Array]:
            return stretch_at(points, nudge, lambda moved: self.places_at(moved, centre))

        (lengths,), (unit_area,) = stretch(shapely.get_coordinates(shape.centroid))
        side = max(
            np.sqrt(shape.area * unit_area / count) if is_area else shape.length * lengths.max() / count, side
        )
        cut = np.concatenate([_cut(part, side / lengths, count) for part in shapely.get_parts(shape)])
        sizes = shapely.area(cut) if is_area else self.true_lengths(cut, centre)
        middles, sizes = shapely.get_coordinates(shapely.centroid(cut[sizes > 0])), sizes[sizes > 0]
        return middles, sizes * stretch(middles)[1] if is_area else sizes

    def true_lengths(self, lines: Array, centre: tuple[float, float] | None) -> Array:
        """Of lines in the layer's system, where a unit of x need not be as long as one of y."""
        parts, owners = shapely.get_parts(lines, return_index=True)
        points, part_of = shapely.get_coordinates(parts, return_index=True)
        steps = np.linalg.norm(np.diff(self.places_at(points, centre).embedded, axis=0), axis=1)
        is_joined = part_of[1:] == part_of[:-1]
        return np.bincount(owners[part_of[1:]], steps * is_joined, len(lines))

    @property
    def outline(self) -> Array:
        """Points along all edges, near enough to each other to follow them into another system."""
        longest = np.ptp(self.bounds.reshape(2, 2), axis=0).max() / 50
        return np.asarray(shapely.get_coordinates(shapely.segmentize(self.shapes, longest)))

    @cached_property
    def bounds(self) -> Array:
        return np.asarray(shapely.total_bounds(self.shapes))

    @cached_property
    def dimensions(self) -> Array:
        return np.asarray(shapely.get_dimensions(self.shapes))

    def of_polygons(self, key: str) -> "Layer":
        if np.any(self.dimensions != POLYGONAL):
            raise self.error(
                self.dimensions != POLYGONAL,
                f"is not a polygon, which {key} needs. Leave it out with {key}.where.",
            )
        return self

    def error(self, faulty: Mask, problem: str) -> DataError:
        """At the first of the faulty shapes."""
        starts = np.cumsum([0, *(len(batch["shape"].rows) for batch in self.batches)])
        batch = int(starts.searchsorted(faulty.argmax(), "right")) - 1
        return self.batches[batch]["shape"].error(int(faulty.argmax() - starts[batch]), problem)


def in_system(positions: Array, crs: Crs, bounds: Array) -> Array:
    """The coordinates of places (..., 2) in another system. Longitudes are taken near these `bounds`."""
    points = np.array(crs.from_lon_lat(positions.reshape(-1, 2)), float).reshape(positions.shape)
    if crs.is_lon_lat:
        first = points[..., :1, 0] if positions.ndim > 2 else points[..., 0]
        points[..., 0] -= 360 * np.round((first - (bounds[0] + bounds[2]) / 2) / 360)
    return points


def read_layer(
    intake: Intake, key: str, settings: Shapes, sites: Crs, columns: Mapping[str, Sequence[str]] | None = None
) -> Layer:
    """`columns` gives, under the key that names each, the names that it may have."""
    account, files, wanted = Account(), intake.work.files[key], columns or {}
    batches, shapes, systems = [], [], set[str | None]()
    for source in layer_sources(intake, key, settings, account):
        own = {role: source.require(role, *names) for role, names in wanted.items()}
        for batch in select(source, _shape_columns(source, settings) | own, account):
            found, system = _shapes_in(batch, source)
            kept = account.keep(
                np.ones(len(found), bool),
                ~(shapely.is_missing(found) | shapely.is_empty(found)),
                "missing position",
            )
            batches.append({role: column.take(kept) for role, column in batch.items()})
            shapes.append(found[kept])
            systems.add(system)
    intake.work.record_under("layer_rows", key, intake.accounted(key, account))
    if not sum(map(len, shapes)):
        raise DataError(f"{files[0]}: holds no point or polygon ({account}). Check the file and {key}.where.")
    if len(systems) > 1 and not settings.crs:
        raise DataError(
            f"{files[0]}: the files of {key} are in different coordinate systems. Convert them to one."
        )
    layer = Layer(files[0], sites, np.concatenate(shapes), batches)
    layer = replace(layer, crs=_system(intake, key, settings, layer, systems.pop()))
    if not (is_valid := shapely.is_valid(layer.shapes)).all():
        reason = shapely.is_valid_reason(layer.shapes[is_valid.argmin()]).lower().replace("[", " at [")
        raise layer.error(
            ~is_valid, f"is not a valid shape: {reason}. Repair it, as with ogr2ogr -makevalid."
        )
    layer = replace(layer, shapes=_without_collections(layer.shapes))
    if layer.crs.is_lon_lat and (leaps := leaps_in_longitude(layer.shapes)).any():
        raise layer.error(
            leaps,
            "has an edge that spans over 180° of longitude. If it crosses the date line, split it there or "
            "use longitudes from 0 to 360. Otherwise, add corners along the edge.",
        )
    return layer


def leaps_in_longitude(shapes: Array) -> Mask:
    """An edge once around the whole earth is meant."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    outlines = np.where(shapely.get_dimensions(parts) == POLYGONAL, shapely.get_exterior_ring(parts), parts)
    corners, part = shapely.get_coordinates(outlines, return_index=True)
    spans = np.abs(np.diff(corners[:, 0])) * (np.diff(part) == 0)
    return np.isin(np.arange(len(shapes)), owners[part[1:][(spans > 180) & (spans < 360)]])


def _without_collections(shapes: Array) -> Array:
    """A collection stands for its polygons, or else its lines. Clipping leaves stray points among them."""
    shapes = shapes.copy()
    for row in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[row])
        dimensions = np.where(shapely.is_empty(parts), -1, shapely.get_dimensions(parts))
        shapes[row] = shapely.union_all(parts[dimensions == dimensions.max()])
    return shapes


def layer_sources(intake: Intake, key: str, settings: Shapes, account: Account) -> list[Source]:
    expected = [*vars(settings.columns).values(), *POINTS, *LONGITUDES, *LATITUDES, *EASTINGS, *NORTHINGS]
    return open_sources(intake.work.files[key], reading_of(key, settings), expected, account.notes)


def has_polygons(source: Source, named: str | None) -> bool:
    """By the first rows of the column that is `named`, or else of a usual one."""
    if not (column := source.find(named) if named else source.find(*POINTS)):
        return False
    if not (named or source.table.crs) and source.find(*LONGITUDES, *EASTINGS):
        return False
    first = next(iter(select(source, {"shape": column}, Account())), None)
    return bool(first and np.any(shapely.get_dimensions(parsed_shapes(first["shape"])) == POLYGONAL))


def _shape_columns(source: Source, settings: Shapes) -> dict[str, str]:
    """A geometry that declares its system goes before columns of coordinates."""
    given, key = settings.columns, f"{source.reading.section}.columns"
    if given.point:
        return {"shape": source.require(f"{key}.point", given.point)}
    geometry = None if given.x else source.find(*POINTS)
    if geometry and (
        source.table.crs or geometry.lower() in POINTS[:4] or not source.find(*LONGITUDES, *EASTINGS)
    ):
        return {"shape": geometry}
    return {
        "shape": source.require(f"{key}.x", *([given.x] if given.x else [*LONGITUDES, *EASTINGS])),
        "y": source.require(f"{key}.y", *([given.y] if given.y else [*LATITUDES, *NORTHINGS])),
    }


def _shapes_in(batch: Batch, source: Source) -> tuple[Array, str | None]:
    """With the system that they declare, or that their columns' names imply."""
    if "y" in batch:
        x, y, system = as_coordinate(batch["shape"], "x"), as_coordinate(batch["y"], "y"), None
    elif not np.all(shapely.is_missing(shapes := parsed_shapes(batch["shape"]))):
        is_blank = np.array([not one for one in decoded(batch["shape"].values).to_pylist()])
        batch["shape"].reject(
            shapely.is_missing(shapes) & ~is_blank, "is not a valid shape. A polygon's rings must be closed."
        )
        codes = shapely.get_srid(shapes)
        batch["shape"].reject(
            (codes > 0) & (codes != codes.max()), "has another SRID than others. Convert them to one."
        )
        return shapely.force_2d(shapes), source.table.crs or (
            f"EPSG:{codes.max()}" if codes.max() > 0 else None
        )
    else:
        x, y, system = as_coordinates(batch["shape"])
    points = np.column_stack([numbers(x), numbers(y)])
    is_in_degrees = any(name in x.name.lower() for name in LONGITUDES)
    shapes = shapely.points(points)
    shapes[np.isnan(points).any(axis=1)] = None
    return shapes, system or (LON_LAT if is_in_degrees else None)


def parsed_shapes(column: Column) -> Array:
    """From WKT or WKB, with None for what is neither. PostGIS adds an SRID to both."""
    values = decoded(column.values)
    cells = np.array(
        [one or None if isinstance(one, str | bytes) else None for one in values.to_pylist()], object
    )
    first = next((one for one in cells if one), "")
    if isinstance(first, str) and WITH_SRID.match(first):
        found = [WITH_SRID.match(one or "") for one in cells]
        texts = [own[2] if own else one for own, one in zip(found, cells, strict=True)]
        codes = [int(own[1]) if own else 0 for own in found]
        return np.asarray(shapely.set_srid(shapely.from_wkt(texts, on_invalid="ignore"), codes))
    is_binary = isinstance(first, bytes) or first[:2] in ("00", "01")
    return np.asarray((shapely.from_wkb if is_binary else shapely.from_wkt)(cells, on_invalid="ignore"))


def _system(intake: Intake, key: str, settings: Shapes, layer: Layer, declared: str | None) -> Crs:
    """GeoJSON is in degrees by its standard, which those with a plane of their own cannot follow."""
    sites, given = layer.crs, crs_of(intake.work, f"{key}.crs", settings.crs)
    is_json = layer.file.name.lower().endswith("json")
    crs = given or (
        Crs(declared) if declared and not (sites.is_planar and is_json and declared == LON_LAT) else sites
    )
    if sites.is_planar and intake.data.sites.crs and not given:
        return sites
    if crs.is_planar != sites.is_planar:
        raise intake.work.error(
            key, f"is in {crs.title}, and cannot be placed among sites in {sites.title}. Set sites.crs."
        )
    bounds = layer.bounds
    if crs.is_lon_lat and not np.all(np.abs(bounds) <= (360, 90, 360, 90)):
        raise DataError(
            f"{layer.file}: runs over {bounds.round(1).tolist()}, which are not degrees of longitude and "
            f"latitude. Name its system in {key}.crs."
        )
    return crs


def _cut(shape: shapely.Geometry, steps: Array, count: int) -> Array:
    """Along a lattice with cells of about these `steps`."""
    low, high = np.reshape(shape.bounds, (2, 2))
    counts = np.maximum((high - low) / steps, 1)
    counts = np.ceil(counts / max(np.sqrt(counts.prod() / (MOST_CELLS_EACH * count)), 1) - 1e-9).astype(int)
    if counts.prod() == 1:
        return np.array([shape])
    pad = np.where(high > low, 0, steps)
    x, y = (np.linspace(a, b, n + 1) for a, b, n in zip(low - pad, high + pad, counts, strict=True))
    found = []
    for south, north in pairwise(y):
        strip, boxes = (
            shapely.intersection(shape, shapely.box(x[0], south, x[-1], north)),
            shapely.box(x[:-1], south, x[1:], north),
        )
        shapely.prepare(strip)
        boxes = boxes[shapely.intersects(strip, boxes)]
        is_cut = ~shapely.contains(strip, boxes)
        boxes[is_cut] = shapely.intersection(strip, boxes[is_cut])
        found.append(boxes)
    return np.concatenate(found)
