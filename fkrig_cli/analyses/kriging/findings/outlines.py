"""The shapes that say where a map is: the grid's mask, polygons that are targets, and `report.outline`."""

import numpy as np
import shapely

from fkrig_cli.analyses.kriging.findings.shown import MapOutline
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.place_settings import Shapes
from fkrig_cli.inputs.places.layers import Layer, layer_sources, read_layer
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.areas import POLYGONAL
from fkrig_cli.methods.space.places import Places
from fkrig_cli.report.frame import MapFrame, bounds_of
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.values import texts

NAME_COLUMNS = ("name", "label", "title")
PIECES_ACROSS = 200
"""Edges are cut so often across a layer, so that they bend as they should on the map."""
FINEST_DETAIL = 1 / 2000
"""Of the width of all polygons."""
FARTHEST_KM = 4000
"""Beyond the places. A system that suits them may tear or fold what lies farther off."""


def read_outline(
    intake: Intake, key: str, settings: Shapes, frame: MapFrame, sites: NamedPlaces, targets: NamedPlaces
) -> MapOutline:
    sources = layer_sources(intake, key, settings, Account())
    is_named = all(source.find(*NAME_COLUMNS) for source in sources)
    layer = read_layer(intake, key, settings, sites.crs, {"name": NAME_COLUMNS} if is_named else None)
    names = [text or "" for column in layer.columns("name") for text in texts(column)] if is_named else []
    reach = FARTHEST_KM + max(np.linalg.norm(own.places.flat, axis=1).max() for own in (sites, targets))

    def onto_map(points: Array) -> Array:
        coordinates = layer.crs.to_lon_lat(points)
        coordinates = np.where(np.isfinite(coordinates), coordinates, np.nan)
        positions = frame.positions(coordinates)
        if frame.centre:
            positions[np.linalg.norm(Places(coordinates, frame.centre).flat, axis=1) > reach] = np.nan
        return positions

    shapes = _in_short_edges(layer)
    parts = shapely.get_parts(shapely.get_parts(shapes))  # a collection may hold shapes of several parts
    dimensions = shapely.get_dimensions(parts)
    edges = np.concatenate([shapely.get_rings(parts[dimensions == POLYGONAL]), parts[dimensions == 1]])
    points, owners = shapely.get_coordinates(edges, return_index=True)
    lines = onto_map(points)
    is_break = (np.diff(owners) != 0) | (frame.is_in_degrees & (np.abs(np.diff(lines[:, 0])) > 180))
    named = shapes[np.flatnonzero(names)]
    vertices, rows = shapely.get_coordinates(named, return_index=True)
    named[rows[np.isnan(onto_map(vertices)).any(axis=1)]] = None
    return MapOutline(
        np.insert(lines, np.flatnonzero(is_break) + 1, np.nan, axis=0),
        onto_map(shapely.get_coordinates(parts[dimensions == 0])),
        [name for name in names if name],
        shapely.make_valid(shapely.transform(named, onto_map)),
    )


def read_polygons(intake: Intake, settings: Shapes, frame: MapFrame, sites: NamedPlaces) -> list[list[Array]]:
    """The rings of each target: those of its parts and of its holes."""
    layer = read_layer(intake, "targets", settings, sites.crs)
    shapes = shapely.transform(
        _in_short_edges(layer), lambda points: frame.positions(layer.crs.to_lon_lat(points))
    )
    width = np.ptp(bounds_of(shapely.get_coordinates(shapes)), axis=0).max()
    # A hole is left unfilled only if it runs against its shell, which `normalize` sees to.
    shapes = shapely.normalize(shapely.simplify(shapes, FINEST_DETAIL * width))
    return [
        list(map(shapely.get_coordinates, shapely.get_rings(parts)))
        for parts in map(shapely.get_parts, shapes)
    ]


def _in_short_edges(layer: Layer) -> Array:
    width = np.ptp(shapely.total_bounds(layer.shapes).reshape(2, 2), axis=0).max()
    return np.asarray(shapely.segmentize(layer.shapes, width / PIECES_ACROSS or 1.0))
