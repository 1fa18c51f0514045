"""The places to predict at: listed points, polygons, or the cells of a grid."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fkrig_cli.cautions import Minor
from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.intake import Intake, crs_of, reading_of
from fkrig_cli.inputs.names import POINTS
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.inputs.places.grids import read_grid
from fkrig_cli.inputs.places.map_covariates import with_maps
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.surroundings import with_columns, with_surroundings
from fkrig_cli.inputs.places.table import PlaceLayout, PlaceTable, read_places
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.missing_codes import find_codes
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import open_sources
from fkrig_cli.tables.time_axis import TimeAxis

if TYPE_CHECKING:  # it loads Shapely
    from fkrig_cli.methods.pde.walls import FlatDomain


def read_targets(
    intake: Intake,
    settings: Targets,
    sites: NamedPlaces,
    axis: TimeAxis | None,
    *,
    key: str = "targets",
    with_classes: bool = False,
    may_be_areas: bool = False,
    domain: "FlatDomain | None" = None,
) -> NamedPlaces:
    """The listed places or the grid of the section at `key`, within any `domain`."""
    if settings.grid:
        targets = read_grid(intake, f"{key}.grid", settings.grid, sites, domain)
    elif _are_polygons(intake, key, settings):
        from fkrig_cli.inputs.places.districts import read_districts

        if with_classes or not may_be_areas:
            needing = "known classes need" if with_classes else f"{intake.work.stage} needs"
            raise intake.work.error(
                key, f"are polygons, and {needing} points. Use a grid with them as its mask."
            )
        return _within(intake, key, domain, read_districts(intake, settings, sites))
    else:
        targets = _within(
            intake, key, domain, _listed(intake, key, settings, sites, with_classes=with_classes)
        )
        targets = replace(
            targets, places=with_maps(intake, targets.places, sites.crs, targets.names, sites.places)
        )
    return replace(targets, places=with_surroundings(intake, targets.places, targets.ids, sites.crs, axis))


def _within(intake: Intake, key: str, domain: "FlatDomain | None", targets: NamedPlaces) -> NamedPlaces:
    if not domain:
        return targets
    from fkrig_cli.inputs.places.domains import within_domain

    return within_domain(intake.work, key, domain, targets)


def _are_polygons(intake: Intake, key: str, settings: Targets) -> bool:
    source = open_sources(intake.work.files[key][:1], reading_of(key, settings), POINTS, [])[0]
    if not source.find(settings.columns.point or "", *POINTS):
        return False
    from fkrig_cli.inputs.places.layers import has_polygons

    return not settings.columns.x and has_polygons(source, settings.columns.point)


def _listed(
    intake: Intake, key: str, settings: Targets, sites: NamedPlaces, *, with_classes: bool
) -> NamedPlaces:
    """Columns and system default to those of the sites."""
    work, of_sites, own = intake.work, intake.data.sites, settings.columns
    columns = own.model_dump() | {
        "site": own.target or own.site,
        "z": own.z or of_sites.columns.z,
        "label": (own.label or of_sites.columns.label) if with_classes else None,
    }
    is_inherited = sites.crs.is_lon_lat or (sites.crs.is_planar and of_sites.crs)
    layout = PlaceLayout(
        reading_of(key, settings),
        columns,
        of_sites.covariates,
        crs=crs_of(work, f"{key}.crs", settings.crs) or (sites.crs if is_inherited else None),
        is_crs_inherited=not settings.crs,
        unnamed_crs=sites.crs,
        likely_columns=of_sites.columns.model_dump(include={"site", "x", "y"}),
        levels=sites.places.levels,
    )
    account = Account()
    table = read_places(work.files[key], layout, account)
    rows = intake.accounted(key, account)
    work.record(**{"target_rows" if key == "targets" else "candidate_rows": rows})
    if not table.id_column:
        work.warn(
            Minor(f"the {key} have no id column, and are numbered from 1; name one in {key}.columns.target")
        )
    if table.crs.is_planar != sites.crs.is_planar:
        raise work.error(
            f"{key}.crs",
            f"targets in {table.crs.name} cannot be placed among sites in {sites.crs.name}. Set sites.crs.",
        )
    _check_covariates(key, settings, table, sites.places)
    if table.classes is not None:
        _check_classes(table, sites.places)
    places = Places(
        table.crs.to_lon_lat(table.coordinates),
        sites.places.centre,
        heights=table.heights,
        vertical=sites.places.vertical,
        classes=table.classes,
    )
    return NamedPlaces(
        table.ids, table.coordinates, table.crs, with_columns(places, table.covariates, sites.places)
    )


def _check_covariates(key: str, settings: Targets, targets: PlaceTable, sites: Places) -> None:
    for name in sorted(targets.covariates.keys() - sites.levels.keys()):
        values, known = targets.covariates[name], sites.covariates[name][:, 0]
        codes = find_codes(np.r_[known, values], [*known, *(settings.not_missing or ())])[0]
        if (at := np.flatnonzero(np.isin(values, codes))).size:
            raise DataError(
                f"{targets.sources[0]}: the {name} of '{targets.ids[at[0]]}' is {values[at[0]]:g}, which "
                "looks like a code for a missing value. Fill it in or, if it is real, list it in "
                f"{key}.not_missing."
            )


def _check_classes(targets: PlaceTable, sites: Places) -> None:
    assert targets.classes is not None and sites.classes is not None
    if (unsampled := np.flatnonzero(~np.isin(targets.classes, sites.classes))).size:
        name, label = targets.ids[unsampled[0]], str(targets.classes[unsampled[0]])
        problem = f"is of the class '{label}', which no site with data has" if label else "has no class"
        raise DataError(
            f"{targets.sources[0]}: the target '{name}' {problem}. Give it one of "
            f"{some(np.unique(sites.classes).tolist())}, or set krige.labels to kriged."
        )
