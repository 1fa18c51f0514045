"""Targets that are polygons."""

from collections import Counter
from dataclasses import replace

import numpy as np
import shapely

from fkrig_cli.cautions import Minor
from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.inputs.places.layers import Layer, layer_sources, read_layer
from fkrig_cli.inputs.places.map_covariates import with_maps_where_known
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.surroundings import with_columns, with_surroundings
from fkrig_cli.inputs.places.table import USUAL_NAMES
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.moments.terms import covariate_name
from fkrig_cli.methods.space.areas import Areas
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.values import required_numbers, texts

KEY = "targets"
PIECES_IN_ALL, FEWEST_PIECES, MOST_PIECES = 200_000, 50, 1000
"""Each polygon is cut into its share of so many pieces."""


def read_districts(intake: Intake, settings: Targets, sites: NamedPlaces) -> NamedPlaces:
    """Each is placed at a point within it. A covariate from the table holds all over its polygon."""
    data, given = intake.data, settings.columns.target or settings.columns.site
    if data.covariates.curves or data.sites.columns.z:
        raise intake.work.error(
            KEY, "are polygons, which have no z and no covariate curves. List points instead."
        )
    covariates = list(map(covariate_name, data.sites.covariates))
    source = layer_sources(intake, KEY, settings, Account())[0]
    name = given or source.find(
        *filter(None, [data.sites.columns.site, *USUAL_NAMES[KEY], "district", "geoid"])
    )
    wanted = {f"sites.covariates: {one}": [one] for one in covariates} | (
        {f"{KEY}.columns.target": [name]} if name else {}
    )
    layer = read_layer(intake, KEY, settings, sites.crs, wanted).of_polygons(KEY)
    ids, centre = _ids(intake, layer, name), sites.places.centre

    count = int(np.clip(PIECES_IN_ALL / len(ids), FEWEST_PIECES, MOST_PIECES))
    middles, sizes = zip(*(layer.pieces(number, centre, count) for number in range(len(ids))), strict=True)
    areas = Areas(
        layer.places_at(np.vstack(middles), centre), np.concatenate(sizes), np.array(list(map(len, sizes)))
    )
    owners, totals = areas.owners, areas.totals
    columns = {one: _covariate(layer, one, sites.places)[owners] for one in covariates}
    points = with_surroundings(intake, with_columns(areas.points, columns, sites.places), (), sites.crs, None)
    points, kept = with_maps_where_known(
        intake, points, sites.crs, lambda rows: [ids[row] for row in owners[rows]], sites.places, "piece"
    )
    areas = areas.only(kept, points)
    if bare := [ids[row] for row in np.flatnonzero(areas.totals < totals / 2)]:
        raise DataError(
            f"{layer.file}: the covariates are unknown in over half of {some(bare)}. Use maps that cover "
            f"them, or leave them out with {KEY}.where."
        )
    inner = layer.places_at(shapely.get_coordinates(shapely.point_on_surface(layer.shapes)), centre)
    means = {
        one: np.add.reduceat(values * areas.sizes[:, None], np.cumsum(areas.counts) - areas.counts)
        / areas.totals[:, None]
        for one, values in points.covariates.items()
    }
    places = replace(inner, covariates=means, levels=points.levels)
    return NamedPlaces(ids, sites.crs.from_lon_lat(inner.coordinates), sites.crs, places, areas=areas)


def _ids(intake: Intake, layer: Layer, name: str | None) -> tuple[str, ...]:
    if not name:
        intake.work.warn(
            Minor(f"the {KEY} have no id column, and are numbered from 1; name one in {KEY}.columns.target")
        )
        return tuple(str(number + 1) for number in range(len(layer.shapes)))
    ids = tuple(text for column in layer.columns(f"{KEY}.columns.target") for text in texts(column))
    if faulty := [one for one, count in Counter(ids).items() if count > 1 or not one]:
        problem = f"shares the id '{faulty[0]}' with another" if faulty[0] else "has no id"
        raise layer.error(
            np.array(ids) == faulty[0],
            f"{problem}. Join them into one, or name another column in {KEY}.columns.target.",
        )
    return ids


def _covariate(layer: Layer, name: str, sites: Places) -> Array:
    columns = layer.columns(f"sites.covariates: {name}")
    if name not in sites.levels:
        return np.concatenate(list(map(required_numbers, columns)))
    values = np.array([text for column in columns for text in texts(column)])
    if not (is_known := np.isin(values, sites.levels[name])).all():
        raise layer.error(
            ~is_known, f"has a {name} that no site has. Give one of {some(sites.levels[name])}."
        )
    return values
