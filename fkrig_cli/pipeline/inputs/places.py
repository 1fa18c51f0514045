"""Sites and targets, on one map."""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from fkrig_cli.config.inputs import Targets
from fkrig_cli.errors import DataError, some
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.registry import PREDICTORS
from fkrig_cli.methods.space.grid import grid_over
from fkrig_cli.methods.space.places import Places, centre_of
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.covariates import with_columns, with_surroundings
from fkrig_cli.pipeline.options import crs_of, distance_of, reading_of
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.paths import identity
from fkrig_cli.tables.places import PlaceLayout, PlaceTable, read_places
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.time_axis import TimeAxis


@dataclass(frozen=True, eq=False)
class NamedPlaces:
    """`places` for the mathematics, beside the `ids` and the `coordinates` in `crs` that the user knows."""

    ids: tuple[str, ...]
    coordinates: Array
    crs: Crs
    places: Places
    grid_shape: tuple[int, ...] = ()
    """Rows and columns, if the places are a grid."""

    def __len__(self) -> int:
        return len(self.ids)

    def columns(self) -> dict[str, Array]:
        """The coordinates under their names."""
        across = dict(zip(self.crs.axis_names, self.coordinates.T, strict=True))
        return across if self.places.heights is None else across | {"z": self.places.heights}

    def names(self, rows: Index) -> list[str]:
        return [self.ids[row] for row in rows]

    def take(self, rows: Index | slice) -> "NamedPlaces":
        ids = self.ids[rows] if isinstance(rows, slice) else tuple(self.names(rows))
        return NamedPlaces(ids, self.coordinates[rows], self.crs, self.places.take(rows))


def read_sites(context: Context) -> PlaceTable:
    """From their own file, or from the data's, which are then read as the data are."""
    settings, account = context.settings.sites, Account()
    kind = "events" if context.settings.events else "curves"
    data, files = getattr(context.settings, kind), context.files.get("sites", context.files[kind])
    from_data = set(map(identity, files)) <= set(map(identity, context.files[kind]))
    from_data &= settings.member in ((), data.member)
    reading = reading_of("sites", settings)
    if from_data:
        reading = replace(reading_of(kind, data), section="sites", where=settings.where)
    layout = PlaceLayout(
        reading,
        settings.columns.model_dump(),
        settings.covariates,
        crs_of(context.config, "sites.crs", settings.crs),
        likely_columns={"site": data.columns.site},
        has_periods=kind == "events" and not from_data,
        from_data=from_data,
    )
    table = read_places(files, layout, account)
    context.diagnostics["site_rows"] = context.accounted(account)
    return table


def locate_sites(
    context: Context, table: PlaceTable, rows: Index, axis: TimeAxis | None = None
) -> NamedPlaces:
    """Some rows of the table. Their centre becomes the centre of the map."""
    positions = table.crs.to_lon_lat(table.coordinates)
    centre = None if table.crs.is_planar else centre_of(positions[rows])
    ids, columns = (
        tuple(table.ids[row] for row in rows),
        {name: one[rows] for name, one in table.covariates.items()},
    )
    places = Places(positions, centre, heights=table.heights, classes=table.classes).take(rows)
    if places.classes is not None and (
        blank := [name for name, label in zip(ids, places.classes, strict=True) if not label]
    ):
        raise DataError(
            f"{table.sources[0]}: there is no class for the sites {some(blank)}. Fill it in, or leave them "
            "out with sites.where."
        )
    places = with_surroundings(context, with_columns(places, columns), ids, table.crs, axis)
    return NamedPlaces(ids, table.coordinates[rows], table.crs, places)


def read_targets(
    context: Context, sites: NamedPlaces, axis: TimeAxis | None, key: str = "targets"
) -> NamedPlaces:
    """The listed places or the grid. Columns and system default to those of the sites."""
    settings: Targets = attrgetter(key)(context.settings)
    if settings.grid:
        spacing = distance_of(context.config, f"{key}.grid.spacing", sites.crs)
        margin = distance_of(context.config, f"{key}.grid.margin", sites.crs)
        assert spacing is not None
        if spacing > 2 * (extent := np.ptp(sites.places.flat, axis=0).max() + 2 * (margin or 0)):
            unit = "" if sites.crs.is_planar else " km"
            raise context.config.error(
                f"{key}.grid.spacing",
                f"is {spacing:g}{unit}, and the sites span {extent:.3g}{unit}. Check its unit.",
            )
        grid = grid_over(sites.places.flat, spacing, margin or 0.0)
        places = sites.places.at_flat(grid.reshape(-1, 2))
        if settings.grid.z is not None:
            places = replace(
                places, heights=np.full(len(places), settings.grid.z), vertical=sites.places.vertical
            )
        ids = tuple(f"g{number + 1:0{len(str(len(places)))}d}" for number in range(len(places)))
        places = with_surroundings(context, places, ids, sites.crs, axis)
        return NamedPlaces(ids, sites.crs.from_lon_lat(places.coordinates), sites.crs, places, grid.shape[:2])

    declared_planar = sites.crs.is_planar and context.settings.sites.crs
    columns = settings.columns.model_dump() | {"site": settings.columns.target or settings.columns.site}
    columns["z"], known = (
        columns["z"] or context.settings.sites.columns.z,
        context.settings.class_labels == "known"
        and (key == "targets" or PREDICTORS[context.settings.krige.method].uses_classes),
    )
    columns["label"] = (columns["label"] or context.settings.sites.columns.label) if known else None
    layout = PlaceLayout(
        reading_of(key, settings),
        columns,
        context.settings.sites.covariates,
        crs=crs_of(context.config, f"{key}.crs", settings.crs)
        or (sites.crs if declared_planar or sites.crs.is_lon_lat else None),
        unnamed_crs=sites.crs,
        likely_columns=context.settings.sites.columns.model_dump(include={"site", "x", "y"}),
        levels=sites.places.levels,
    )
    account = Account()
    table = read_places(context.files[key], layout, account)
    context.diagnostics["target_rows" if key == "targets" else "candidate_rows"] = context.accounted(account)
    if not table.id_column:
        context.warn(
            f"the {key} have no id column, and are numbered from 1; name one in {key}.columns.target"
        )
    if table.crs.is_planar != sites.crs.is_planar:
        raise context.config.error(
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
    places = with_surroundings(
        context, with_columns(places, table.covariates, sites.places), table.ids, sites.crs, axis
    )
    return NamedPlaces(table.ids, table.coordinates, table.crs, places)


def _check_classes(targets: PlaceTable, sites: Places) -> None:
    assert targets.classes is not None and sites.classes is not None
    if (unsampled := np.flatnonzero(~np.isin(targets.classes, sites.classes))).size:
        name, label = targets.ids[unsampled[0]], str(targets.classes[unsampled[0]])
        problem = f"is of the class '{label}', which no site with data has" if label else "has no class"
        raise DataError(
            f"{targets.sources[0]}: the target '{name}' {problem}. Give it one of "
            f"{some(np.unique(sites.classes).tolist())}, or set krige.labels to kriged."
        )
