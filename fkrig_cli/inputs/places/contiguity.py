"""Sites whose polygons touch."""

import numpy as np
import scipy
import shapely

from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.neighbour_settings import NeighbourSettings, SitePolygons
from fkrig_cli.inputs.places.layers import Layer, read_layer
from fkrig_cli.inputs.places.named import NamedPlaces, read_sites
from fkrig_cli.methods.arrays import Array, Weights
from fkrig_cli.tables.values import texts

GAP = 1e-5
"""Of a typical polygon's width. Borders this near touch, since a file's coordinates are rounded."""
CORNER = 50
"""In such gaps: a shorter common border is a corner."""


def read_contiguity(intake: Intake, key: str, settings: NeighbourSettings, sites: NamedPlaces) -> Weights:
    """Sparse (sites, sites). Rook's neighbours share a border, bishop's only a corner, and queen's either."""
    if not settings.polygons:
        raise intake.work.error(
            f"{key}.contiguity",
            "needs the sites' polygons. Name their file, as in `polygons: areas.geojson`.",
        )
    layer, shapes = _polygons(intake, f"{key}.polygons", settings.polygons, sites)
    gap = GAP * np.median(np.sqrt(shapely.area(shapes)))
    first, second = shapely.STRtree(shapes).query(shapes, "dwithin", gap)
    if layer.crs.is_lon_lat:
        beyond = shapely.transform(shapes, lambda points: points + np.array([360, 0]))
        west, east = shapely.STRtree(shapes).query(beyond, "dwithin", gap)
        others = np.r_[shapes[second], shapes[east], beyond[west]]
        own = np.r_[shapes[first], beyond[west], shapes[east]]
        first, second = np.r_[first, west, east], np.r_[second, east, west]
    else:
        own, others = shapes[first], shapes[second]
    is_pair = first != second
    first, second, weights = first[is_pair], second[is_pair], np.ones(is_pair.sum())
    if settings.contiguity in ("rook", "bishop") or settings.border:
        near = shapely.buffer(others[is_pair], gap, quad_segs=1)
        common = shapely.intersection(shapely.boundary(own[is_pair]), near)
        weights *= (shapely.length(common) > CORNER * gap) != (settings.contiguity == "bishop")
        if settings.border:
            lengths = layer.true_lengths(common, sites.places.centre)
            rings = layer.true_lengths(shapely.boundary(shapes), sites.places.centre)
            weights *= (lengths / rings[first]) ** settings.border
    links = scipy.sparse.csr_array((weights, (first, second)), shape=(len(sites),) * 2)
    links.eliminate_zeros()
    return links if settings.border else links.sign()


def _polygons(intake: Intake, key: str, settings: SitePolygons, sites: NamedPlaces) -> tuple[Layer, Array]:
    """Each site's shape. Several rows with one id are the parts of one."""
    role, column = f"{key}.columns.site", settings.columns.site
    layer = read_layer(intake, key, settings, sites.crs, {role: [column]} if column else None).of_polygons(
        key
    )
    if column:
        known, parts = read_sites(intake).known, dict[str | None, list[int]]()
        for row, name in enumerate(name for batch in layer.columns(role) for name in texts(batch)):
            parts.setdefault(known.listed_as(name), []).append(row)
        owned = [parts.get(site, []) for site in sites.ids]
        advice = f"Add them, or check {role}."
    else:
        holding = layer.holding(sites.places)
        owned = [[row] if row >= 0 else [] for row in holding]
        advice = f"Check the coordinates, or name the polygons' ids in {role}."
        if (shared := np.flatnonzero(np.bincount(holding + 1)[1:] > 1)).size:
            together = some(sites.names(np.flatnonzero(holding == shared[0])))
            raise DataError(
                f"{layer.file}: one polygon holds the sites {together}, and each needs its own. {advice}"
            )
    if without := [site for site, rows in zip(sites.ids, owned, strict=True) if not rows]:
        raise DataError(f"{layer.file}: there is no polygon for the sites {some(without)}. {advice}")
    return layer, np.array([shapely.union_all(layer.shapes[rows]) for rows in owned])
