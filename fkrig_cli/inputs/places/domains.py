"""The domain: polygons with holes, brought onto the sites' map, and the places that lie outside it."""

from dataclasses import replace

import numpy as np
import shapely

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.place_settings import Shapes
from fkrig_cli.inputs.places.layers import Layer, read_layer
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.pde.walls import FlatDomain, FlatShape
from fkrig_cli.methods.space.places import EARTH_RADIUS_KM

KEY = "domain"
SNAP, ROUNDING = 1 / 2000, 2e-5
"""Of the domain's width: how far a place may lie outside it, and how far without a warning."""
PIECES_ACROSS = 100
"""Edges are cut so often across the domain, so that they bend as they should on the map."""
NOTABLE_LOSS = 0.02


def read_domain(intake: Intake, settings: Shapes, sites: NamedPlaces, snap: float | None) -> FlatDomain:
    """Its pieces that hold a site. Polygons that share an edge become one."""
    work, layer = intake.work, read_layer(intake, KEY, settings, sites.crs).of_polygons(KEY)
    pieces = shapely.get_parts(shapely.get_parts(flat_shape(layer, sites)))
    pieces = pieces[shapely.area(pieces) > 0]
    whole = FlatShape.of(shapely.multipolygons(pieces))
    domain = FlatDomain(whole, SNAP * whole.width if snap is None else max(snap, ROUNDING * whole.width))
    if (outside := _outside(work, domain, sites, "site")).size:
        advice = (
            f"Check that {KEY}.crs and sites.crs are right, and that the polygons are the area that holds "
            "the sites and not its surroundings."
            if len(outside) == len(sites)
            else f"Correct the positions or the polygons, leave those sites out with sites.where, or let "
            f"{KEY}.snap move them onto the edge."
        )
        raise DataError(f"{layer.file}: {_listed(domain, sites, outside, 'site')}. {advice}")

    has_site = np.isin(
        np.arange(len(pieces)), shapely.STRtree(pieces).nearest(shapely.points(sites.places.flat))
    )
    if has_site.all():
        return domain
    bare = pieces[~has_site][np.argsort(-shapely.area(pieces[~has_site]))]
    inner = sites.places.at_flat(shapely.get_coordinates(shapely.point_on_surface(bare)))
    where = some((f"({x:.7g}, {y:.7g})" for x, y in sites.crs.from_lon_lat(inner.coordinates)), 3)
    work.warn(
        f"the domain has {counted(len(bare), 'island')} with no site, at {where}, with "
        f"{shapely.area(bare).sum() / shapely.area(pieces).sum():.1%} of its area. Nothing is predicted "
        "there; to change that, join the island to the rest with a bridge in the polygons"
    )
    kept, bare_islands = (FlatShape.of(shapely.multipolygons(own)) for own in (pieces[has_site], bare))
    return FlatDomain(kept, domain.snap, bare_islands)


def flat_shape(layer: Layer, sites: NamedPlaces) -> shapely.Geometry:
    """The union of the layer's shapes, on the map of `Places.flat`."""
    parts, centre = shapely.get_parts(layer.shapes), sites.places.centre
    if centre is None:
        return shapely.union_all(parts)
    if layer.crs.is_lon_lat:  # the halves of a shape that was split at the date line meet again
        turns = np.round((shapely.bounds(parts)[:, ::2].mean(axis=1) - centre[0]) / 360)
        points, owners = shapely.get_coordinates(parts, return_index=True)
        parts = shapely.set_coordinates(parts.copy(), points - np.outer(turns[owners], [360, 0]))
    whole = shapely.union_all(parts)
    width = np.ptp(np.reshape(whole.bounds, (2, 2)), axis=0).max()

    def onto_map(points: Array) -> Array:
        places = layer.places_at(points, centre)
        is_placed = np.isfinite(places.coordinates).all()
        if not is_placed or np.linalg.norm(places.flat, axis=1).max() > np.pi / 2 * EARTH_RADIUS_KM:
            raise DataError(
                f"{layer.file}: reaches over a quarter of the way round the earth from the sites, which no "
                "flat map can show. Check its coordinate system, or cut it to the region of the sites."
            )
        return places.flat

    flat = shapely.transform(shapely.segmentize(whole, width / PIECES_ACROSS or 1.0), onto_map)
    return flat if flat.is_valid else shapely.make_valid(flat)


def within_domain(work: Work, key: str, domain: FlatDomain, targets: NamedPlaces) -> NamedPlaces:
    """Points must lie in the domain. Of a polygon, the part that does is kept."""
    if areas := targets.areas:
        kept = domain.shape.holds(areas.points.flat)
        inside = areas.only(kept, areas.points.take(kept))
        if (lost := np.flatnonzero(inside.counts == 0)).size:
            raise DataError(
                f"{work.files[key][0]}: these polygons lie outside the domain, or on an island with no site: "
                f"{some(targets.names(lost))}. Leave them out with {key}.where."
            )
        if (cut := np.flatnonzero(inside.totals < (1 - NOTABLE_LOSS) * areas.totals)).size:
            work.warn(f"only the part within the domain is averaged for {some(targets.names(cut))}")
        return replace(targets, areas=inside)
    if not (outside := _outside(work, domain, targets, "target")).size:
        return targets
    islands = domain.bare_islands
    if islands and (stranded := outside[islands.holds(targets.places.flat[outside], domain.snap)]).size:
        raise DataError(
            f"{work.files[key][0]}: these targets lie on an island with no site, about which the data say "
            f"nothing: {some(targets.names(stranded))}. Leave them out with {key}.where, or join the island "
            f"to the rest with a bridge in {KEY}.path."
        )
    raise DataError(
        f"{work.files[key][0]}: {_listed(domain, targets, outside, 'target')}. Correct the positions, leave "
        f"those targets out with {key}.where, or let {KEY}.snap move them onto the edge."
    )


def _outside(work: Work, domain: FlatDomain, places: NamedPlaces, noun: str) -> Index:
    """The places beyond snapping. It warns of those that will be snapped."""
    points = places.places.flat
    off = np.flatnonzero(~domain.shape.holds(points, ROUNDING * domain.shape.width))
    is_near = domain.shape.holds(points[off], domain.snap)
    if domain.bare_islands:
        is_near &= ~domain.bare_islands.holds(points[off])
    if is_near.any():
        work.warn(f"{_listed(domain, places, off[is_near], noun)}; the nearest point of its edge is used")
    return off[~is_near]


def _listed(domain: FlatDomain, places: NamedPlaces, rows: Index, noun: str) -> str:
    unit, distances = (
        f" {places.distance_unit}".rstrip(),
        domain.shape.distances(places.places.flat[rows[:5]]),
    )
    names = [
        f"{name} (by {far:.2g}{unit})" for name, far in zip(places.names(rows[:5]), distances, strict=True)
    ]
    verb = "lies" if len(rows) == 1 else "lie"
    return f"{counted(len(rows), noun)} {verb} outside the domain: {some([*names, *places.names(rows[5:])])}"
