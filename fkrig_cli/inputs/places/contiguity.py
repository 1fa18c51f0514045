"""Sites whose polygons touch."""

import numpy as np
import scipy
import shapely

from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.names import POINTS
from fkrig_cli.inputs.neighbour_settings import NeighbourSettings, SitePolygonColumns, SitePolygons
from fkrig_cli.inputs.place_settings import Positions
from fkrig_cli.inputs.places.layers import Layer, has_polygons, read_layer
from fkrig_cli.inputs.places.named import NamedPlaces, reread_sites
from fkrig_cli.methods.arrays import Array, Weights
from fkrig_cli.tables.values import texts

GAP = 1e-5
"""Of a typical polygon's width. Borders this near touch, since a file's coordinates are rounded."""
CORNER = 50
"""In such gaps: a shorter common border is a corner."""


def read_contiguity(intake: Intake, key: str, settings: NeighbourSettings, sites: NamedPlaces) -> Weights:
    """Sparse (sites, sites). Rook's neighbours share a border, bishop's only a corner, and queen's either."""
    if settings.polygons:
        layer, shapes = _polygons(intake, f"{key}.polygons", settings.polygons, sites)
    else:
        layer, shapes = _polygons(intake, "sites", _sites_as_polygons(intake, key), sites)
    gap = GAP * np.median(np.sqrt(shapely.area(shapes)))
    tree, outlines = shapely.STRtree(shapes), shapes
    first, second = own, others = tree.query(shapes, "dwithin", gap)
    if layer.crs.is_lon_lat:
        beyond = shapely.transform(shapes, lambda points: points + np.array([360, 0]))
        west, east = tree.query(beyond, "dwithin", gap)
        outlines, copies = np.r_[shapes, beyond[west]], len(shapes) + np.arange(len(west))
        own, others = np.r_[first, copies, east], np.r_[second, east, copies]
        first, second = np.r_[first, west, east], np.r_[second, east, west]
    is_pair = first != second
    first, second, weights = first[is_pair], second[is_pair], np.ones(is_pair.sum())
    if settings.contiguity in ("rook", "bishop") or settings.border:
        near = shapely.buffer(outlines, gap, quad_segs=1)[others[is_pair]]
        common = shapely.intersection(shapely.boundary(outlines)[own[is_pair]], near)
        weights *= (shapely.length(common) > CORNER * gap) != (settings.contiguity == "bishop")
        if settings.border:
            lengths = layer.true_lengths(common, sites.places.centre)
            rings = layer.true_lengths(shapely.boundary(shapes), sites.places.centre)
            weights *= (lengths / rings[first]) ** settings.border
    links = scipy.sparse.csr_array((weights, (first, second)), shape=(len(sites),) * 2)
    links.eliminate_zeros()
    return links if settings.border else links.sign()


def _sites_as_polygons(intake: Intake, key: str) -> SitePolygons:
    """The settings with which the table of sites is read as a layer."""
    table, own = reread_sites(intake), intake.data.sites
    column = own.columns.point or table.sources[0].find(*POINTS)
    if not (own.path and column and has_polygons(table.sources[0], column)):
        raise intake.work.error(
            f"{key}.contiguity",
            "needs the sites' polygons. Give a file of them as `sites`, or name one beside this key, as in "
            "`polygons: areas.geojson`.",
        )
    columns = SitePolygonColumns.model_construct(point=column, site=table.id_column)
    shared = {name: getattr(own, name) for name in Positions.model_fields}
    return SitePolygons.model_construct(**shared, columns=columns)


def _polygons(intake: Intake, key: str, settings: SitePolygons, sites: NamedPlaces) -> tuple[Layer, Array]:
    """Each site's shape. Several rows with one id are the parts of one."""
    role, column = f"{key}.columns.site", settings.columns.site
    layer = read_layer(intake, key, settings, sites.crs, {role: [column]} if column else None).of_polygons(
        key
    )
    if column:
        known, parts = reread_sites(intake).known, dict[str | None, list[int]]()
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
