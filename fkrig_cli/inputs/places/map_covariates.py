"""Covariates that maps give anywhere: a raster's value, what lies nearby, and the zone around."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.intake import Intake, crs_of, distance_of
from fkrig_cli.inputs.place_settings import Nearby, RasterCovariate, RasterFile, Zones
from fkrig_cli.inputs.places.surroundings import with_columns
from fkrig_cli.methods.arrays import Array, Index, Mask, chunks
from fkrig_cli.methods.space.nearby import CORNERS, circles_around, sums_near
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.missing_codes import find_codes
from fkrig_cli.tables.rasters import Raster, open_raster
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.values import required_numbers, texts

if TYPE_CHECKING:
    from fkrig_cli.inputs.places.layers import Layer

Naming = Callable[[Index], Sequence[str]]
MOST_CLASSES = 50
PIECES_PER_DECAY, MOST_PIECES = 3, 2500
SLIGHTLY_BEYOND = 0.05
"""Of the sites' range of a covariate. Targets that lie farther beyond it are warned of."""


@dataclass(frozen=True, eq=False)
class Sampled:
    """One covariate at some places: numbers, or text for classes. Where it `lacks`, the `reason` holds."""

    name: str
    key: str
    values: Array
    lacks: Mask
    reason: str


def with_maps(intake: Intake, places: Places, crs: Crs, names: Naming, sites: Places | None = None) -> Places:
    """Every place must have each covariate. They are the sites themselves, unless those are given."""
    found = list(_sampled(intake, places, crs, sites))
    for one in (one for one in found if one.lacks.any()):
        file, listed = intake.work.files[one.key][0], some(names(np.flatnonzero(one.lacks)))
        if sites is None and one.lacks.all():
            raise _misses_the_sites(intake, one.key)
        whose = "targets" if sites else "sites"
        raise DataError(
            f"{file}: gives no {one.name} for the {whose} {listed}, which {one.reason}. Use a map that "
            f"covers them, or leave them out with {whose}.where."
        )
    for one in found if sites is None else ():
        _check_at_sites(intake, one)
    return _added(intake, places, found, names, sites)


def with_maps_where_known(
    intake: Intake, places: Places, crs: Crs, names: Naming, sites: Places, what: str
) -> tuple[Places, Mask]:
    """The places that have every covariate, and which those are. The others, each a `what`, are warned of."""
    found, kept = list(_sampled(intake, places, crs, sites)), np.ones(len(places), bool)
    for one in (one for one in found if one.lacks.any()):
        kept &= ~one.lacks
        intake.work.record_under("places_without", one.name, int(one.lacks.sum()))
        intake.work.warn(
            f"{one.name} is unknown at {counted(int(one.lacks.sum()), what)}, left empty, which "
            f"{one.reason}: {some(list(dict.fromkeys(names(np.flatnonzero(one.lacks)[:1000])))[:5])}"
        )
    if found and not kept.any():
        raise DataError(
            f"{intake.work.files[found[0].key][0]}: no {what} has all covariates. Check the maps."
        )
    if kept.all():
        return _added(intake, places, found, names, sites), kept
    rows, found = np.flatnonzero(kept), [replace(one, values=one.values[kept]) for one in found]
    return _added(intake, places.take(rows), found, lambda own: names(rows[own]), sites), kept


def system_of(intake: Intake, key: str, settings: RasterFile, raster: Raster, sites: Crs) -> Crs:
    crs = crs_of(intake.work, f"{key}.crs", settings.crs) or (Crs(raster.crs) if raster.crs else None)
    if sites.is_planar and (crs is None or crs.is_planar or intake.data.sites.crs):
        return sites
    if crs is None or not crs.is_known():
        raise DataError(f"{raster.file}: has no coordinate system. Name it in {key}.crs, as in EPSG:4326.")
    if crs.is_planar != sites.is_planar:
        raise intake.work.error(
            key, f"is in {crs.title}, and the sites are in {sites.title}. Name their system in sites.crs."
        )
    return crs


def _sampled(intake: Intake, places: Places, crs: Crs, sites: Places | None) -> Iterator[Sampled]:
    settings, level = intake.data.covariates, Places(places.coordinates, places.centre)
    for name, nearby in settings.nearby.items():
        key = f"covariates.nearby.{name}"
        yield Sampled(name, key, _nearby(intake, key, nearby, level, crs), np.zeros(len(places), bool), "")
    found = [_from_raster(intake, name, own, level, crs) for name, own in settings.rasters.items()]
    found += [
        _zone(intake, name, own, level, crs, are_sites=sites is None) for name, own in settings.zones.items()
    ]
    for one in found:
        is_new = (
            ~one.lacks & ~np.isin(one.values, sites.levels[one.name])
            if sites and one.name in sites.levels
            else None
        )
        if is_new is not None and is_new.any():
            reason = f"have a class that no site has ({some(np.unique(one.values[is_new]).tolist())})"
            one = replace(
                one,
                lacks=one.lacks | is_new,
                reason=f"{one.reason}, or {reason}" if one.lacks.any() else reason,
            )
        yield one


def _from_raster(intake: Intake, name: str, settings: RasterCovariate, places: Places, crs: Crs) -> Sampled:
    from fkrig_cli.inputs.places.layers import in_system

    key = f"covariates.rasters.{name}"
    values = np.full(len(places), np.nan)
    for file in intake.work.files[key]:
        with open_raster(file, key, settings.band) as raster:
            system, lacking = system_of(intake, key, settings, raster, crs), np.flatnonzero(np.isnan(values))
            for rows in (lacking[part] for part in chunks(len(lacking), 8)):
                points = in_system(places.coordinates[rows], system, raster.bounds)
                values[rows] = raster.at(points, by_cell=settings.classes)
    lacks = np.isnan(values)
    if settings.classes:
        levels, codes = np.unique(values, return_inverse=True)
        values = np.array([f"{level:.10g}" for level in levels])[codes]
    return Sampled(name, key, values, lacks, "lie outside the raster or on no data")


def _zone(
    intake: Intake, name: str, settings: Zones, places: Places, crs: Crs, *, are_sites: bool
) -> Sampled:
    from fkrig_cli.inputs.places.layers import read_layer

    key = f"covariates.zones.{name}"
    layer = read_layer(intake, key, settings, crs, {f"{key}.column": [settings.column]}).of_polygons(key)
    labels = np.array([*(text for own in layer.columns(f"{key}.column") for text in texts(own)), ""])
    holders = layer.holding(places)
    if are_sites and np.all(holders < 0):
        raise _misses_the_sites(intake, key)
    values = labels[holders]
    values = np.where(values == "", settings.otherwise, values) if settings.otherwise else values
    return Sampled(name, key, values, values == "", f"lie in no zone ({key}.otherwise can name one for them)")


def _nearby(intake: Intake, key: str, settings: Nearby, places: Places, crs: Crs) -> Array:
    """Lines and polygons are shared out by their length or area."""
    import shapely

    from fkrig_cli.inputs.places.layers import read_layer

    layer = read_layer(intake, key, settings, crs, {f"{key}.sum": [settings.sum]} if settings.sum else {})
    within, decay = (
        distance_of(intake.work, f"{key}.{own}", getattr(settings, own), crs) for own in ("within", "decay")
    )
    amounts = (
        np.concatenate(list(map(_amounts, layer.columns(f"{key}.sum"))))
        if settings.sum
        else np.ones(len(layer.shapes))
    )
    dots, extended = np.flatnonzero(layer.dimensions == 0), np.flatnonzero(layer.dimensions > 0)
    points, owners = shapely.get_coordinates(layer.shapes[dots], return_index=True)
    parts, sums = [(points, amounts[dots[owners]] / np.bincount(owners)[owners])], np.zeros(len(places))
    if decay:
        for number in extended.tolist():
            middles, sizes = layer.pieces(
                number, places.centre, MOST_PIECES, min(decay, within or decay) / PIECES_PER_DECAY
            )
            parts.append((middles, amounts[number] * sizes / sizes.sum()))
    elif extended.size:
        assert within
        sums += _shared_out(layer, extended, amounts[extended], places, within)
    points, amounts = map(np.concatenate, zip(*parts, strict=True))
    things = layer.places_at(points, places.centre)
    if len(points):
        sums += sums_near(places, things, amounts, within, decay)
    return sums


def _amounts(column: Column) -> Array:
    values, reading = required_numbers(column), column.source.reading
    codes = [code for code in find_codes(values, reading.not_missing)[0] if code < 0]
    if (is_code := np.isin(values, codes)).any():
        raise column.error(
            int(is_code.argmax()),
            f"looks like a code for a missing value. Leave it out with {reading.section}.where or, if it is "
            f"real, list it in {reading.section}.not_missing.",
        )
    return values


def _shared_out(layer: "Layer", rows: Index, amounts: Array, places: Places, radius: float) -> Array:
    import shapely

    shapes, sums = layer.shapes[rows], np.zeros(len(places))
    tree, is_area = shapely.STRtree(shapes), layer.dimensions[rows] == 2

    def size(own: Array, at: Index | slice) -> Array:
        sizes, is_line = np.asarray(shapely.area(own)), ~is_area[at]
        if is_line.any():
            sizes[is_line] = layer.true_lengths(own[is_line], places.centre)
        return sizes

    densities = amounts / size(shapes, slice(None))
    for part in chunks(len(places), 10 * CORNERS):
        corners = layer.from_places(circles_around(places.take(part), radius))
        corners, owners = layer.across_date_line(corners)
        circles = shapely.polygons(corners)
        around, found = tree.query(circles, "intersects")
        shares = densities[found] * size(shapely.intersection(circles[around], shapes[found]), found)
        sums[part] = np.bincount(owners[around], shares, len(sums[part]))
    return sums


def _check_at_sites(intake: Intake, one: Sampled) -> None:
    count = len(np.unique(one.values))
    if one.key.startswith("covariates.nearby.") and not one.values.any():
        raise _misses_the_sites(intake, one.key)
    if one.values.dtype.kind == "U" and count > MOST_CLASSES:
        raise intake.work.error(
            one.key,
            f"has {count} classes at the sites, and the limit is {MOST_CLASSES}. Join them into fewer.",
        )
    if count == 1:
        intake.work.warn(
            f"{one.name} is {one.values[0]} at every site, so it can say nothing. Check its file, or remove "
            "it"
        )


def _misses_the_sites(intake: Intake, key: str) -> DataError:
    return DataError(
        f"{intake.work.files[key][0]}: has nothing at or near any site. Check that it is the right map, "
        f"that x is east and y north, and its coordinate system, which {key}.crs can name."
    )


def _added(
    intake: Intake, places: Places, found: Sequence[Sampled], names: Naming, sites: Places | None
) -> Places:
    if not found:
        return places
    own = with_columns(places, {one.name: one.values for one in found}, sites)
    for one in (one for one in found if sites and one.name not in own.levels):
        assert sites
        low, high = sites.covariates[one.name].min(), sites.covariates[one.name].max()
        beyond = np.maximum(low - one.values, one.values - high)
        if count := np.count_nonzero(beyond > SLIGHTLY_BEYOND * (high - low)):
            farthest = dict.fromkeys(names(np.argsort(-beyond)[: min(count, 3)]))
            intake.work.warn(
                f"{one.name} runs from {low:.4g} to {high:.4g} at the sites, and from {one.values.min():.4g} "
                f"to {one.values.max():.4g} at the targets. No site shows its effect at "
                f"{count / len(places):.1%} of them, such as {', '.join(farthest)}. Trust those less, or "
                "leave them out"
            )
    return replace(
        places, covariates={**places.covariates, **own.covariates}, levels={**places.levels, **own.levels}
    )
