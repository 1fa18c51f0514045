"""The places to predict at, on the sites' map."""

from dataclasses import replace

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.intake import Intake, crs_of, distance_of, reading_of
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.surroundings import with_columns, with_surroundings
from fkrig_cli.inputs.places.table import PlaceLayout, PlaceTable, read_places
from fkrig_cli.inputs.settings import Grid, Targets
from fkrig_cli.methods.space.grid import grid_over
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.time_axis import TimeAxis


def read_targets(
    intake: Intake,
    settings: Targets,
    sites: NamedPlaces,
    axis: TimeAxis | None,
    *,
    key: str = "targets",
    with_classes: bool = False,
) -> NamedPlaces:
    """The listed places or the grid of the section at `key`."""
    if settings.grid:
        targets = _grid(intake.work, f"{key}.grid", settings.grid, sites)
    else:
        targets = _listed(intake, key, settings, sites, with_classes=with_classes)
    return replace(targets, places=with_surroundings(intake, targets.places, targets.ids, sites.crs, axis))


def _grid(work: Work, key: str, settings: Grid, sites: NamedPlaces) -> NamedPlaces:
    spacing = distance_of(work, f"{key}.spacing", settings.spacing, sites.crs)
    margin = distance_of(work, f"{key}.margin", settings.margin, sites.crs) or 0.0
    assert spacing is not None
    if spacing > 2 * (extent := np.ptp(sites.places.flat, axis=0).max() + 2 * margin):
        unit = "" if sites.crs.is_planar else " km"
        raise work.error(
            f"{key}.spacing", f"is {spacing:g}{unit}, and the sites span {extent:.3g}{unit}. Check its unit."
        )
    grid = grid_over(sites.places.flat, spacing, margin)
    places = sites.places.at_flat(grid.reshape(-1, 2))
    if settings.z is not None:
        places = replace(places, heights=np.full(len(places), settings.z), vertical=sites.places.vertical)
    ids = tuple(f"g{number + 1:0{len(str(len(places)))}d}" for number in range(len(places)))
    return NamedPlaces(ids, sites.crs.from_lon_lat(places.coordinates), sites.crs, places, grid.shape[:2])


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
        unnamed_crs=sites.crs,
        likely_columns=of_sites.columns.model_dump(include={"site", "x", "y"}),
        levels=sites.places.levels,
    )
    account = Account()
    table = read_places(work.files[key], layout, account)
    rows = intake.accounted(key, account)
    work.record(**{"target_rows" if key == "targets" else "candidate_rows": rows})
    if not table.id_column:
        work.warn(f"the {key} have no id column, and are numbered from 1; name one in {key}.columns.target")
    if table.crs.is_planar != sites.crs.is_planar:
        raise work.error(
            f"{key}.crs",
            f"targets in {table.crs.name} cannot be placed among sites in {sites.crs.name}. Set sites.crs.",
        )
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


def _check_classes(targets: PlaceTable, sites: Places) -> None:
    assert targets.classes is not None and sites.classes is not None
    if (unsampled := np.flatnonzero(~np.isin(targets.classes, sites.classes))).size:
        name, label = targets.ids[unsampled[0]], str(targets.classes[unsampled[0]])
        problem = f"is of the class '{label}', which no site with data has" if label else "has no class"
        raise DataError(
            f"{targets.sources[0]}: the target '{name}' {problem}. Give it one of "
            f"{some(np.unique(sites.classes).tolist())}, or set krige.labels to kriged."
        )
