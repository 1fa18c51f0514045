"""Sites and targets, on one map."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.intake import Intake, crs_of, reading_of
from fkrig_cli.inputs.places.aliases import read_aliases
from fkrig_cli.inputs.places.map_covariates import with_maps
from fkrig_cli.inputs.places.surroundings import with_columns, with_surroundings
from fkrig_cli.inputs.places.table import PlaceLayout, PlaceTable, read_places
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.areas import Areas
from fkrig_cli.methods.space.grid import CellGrid
from fkrig_cli.methods.space.places import Places, centre_of
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.paths import identity
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.time_axis import TimeAxis
from fkrig_cli.tables.values import labels


@dataclass(frozen=True, eq=False)
class NamedPlaces:
    """`places` for the mathematics, beside the `ids` and the `coordinates` in `crs` that the user knows."""

    ids: tuple[str, ...]
    coordinates: Array
    crs: Crs
    places: Places
    grid: CellGrid | None = None
    """If the places are cells of one."""
    areas: Areas | None = None
    """If they are polygons, each of which is placed at a point within it."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def distance_unit(self) -> str:
        """Empty on a plane, whose unit is the user's own."""
        return "" if self.crs.is_planar else "km"

    def columns(self) -> dict[str, Array]:
        """The coordinates under their names."""
        across = dict(zip(self.crs.axis_names, self.coordinates.T, strict=True))
        return across if self.places.heights is None else across | {"z": self.places.heights}

    def grid_columns(self) -> dict[str, Array]:
        """Each cell's row and column, from 1 at the least y and x. Empty unless these are a grid."""
        if not self.grid:
            return {}
        row, column = np.unravel_index(self.grid.cells, self.grid.shape)
        return {"row": row + 1, "column": column + 1}

    def names(self, rows: Index) -> list[str]:
        return [self.ids[row] for row in rows]

    def take(self, rows: Index | slice) -> "NamedPlaces":
        ids = self.ids[rows] if isinstance(rows, slice) else tuple(self.names(rows))
        return NamedPlaces(
            ids,
            self.coordinates[rows],
            self.crs,
            self.places.take(rows),
            areas=self.areas and self.areas.take(rows),
        )


def read_sites(intake: Intake) -> PlaceTable:
    """From their own file, or from the data's, which are then read as the data are."""
    settings, account = intake.data.sites, Account()
    data = intake.data.events or intake.data.curves
    assert data
    kind = "events" if intake.data.events else "curves"
    files = intake.work.files.get("sites", intake.work.files[kind])
    from_data = set(map(identity, files)) <= set(map(identity, intake.work.files[kind]))
    from_data &= settings.member in ((), data.member)
    reading = reading_of("sites", settings)
    if from_data:
        reading = replace(
            reading_of(kind, data),
            section="sites",
            where=settings.where,
            unreadable=data.unreadable or None,
            order=settings.order,
            degrees=settings.degrees,
            not_missing=settings.not_missing or (),
        )
    layout = PlaceLayout(
        reading,
        settings.columns.model_dump(),
        settings.covariates,
        crs_of(intake.work, "sites.crs", settings.crs),
        likely_columns={"site": data.columns.site},
        has_periods=kind == "events" and not from_data,
        from_data=from_data,
    )
    table = read_places(files, layout, account)
    intake.work.record(site_rows=intake.accounted("sites", account))
    known = replace(
        table.known, excluded={*table.known.excluded, *(_listed(table) if settings.where else ())}
    )
    if settings.aliases:
        known = replace(known, aliases=read_aliases(intake, settings.aliases, known))
    return replace(table, matching=known)


def reread_sites(intake: Intake) -> PlaceTable:
    """For a later stage, which need not repeat what the first reading warned of."""
    return read_sites(Intake(intake.data, replace(intake.work)))


def _listed(table: PlaceTable) -> Iterator[str]:
    """The ids before `sites.where` was applied."""
    for source in table.sources:
        for batch, _ in source.batches({"site": source.find(table.id_column) or source.names[0]}):
            yield from labels(batch["site"])[1]


def locate_sites(intake: Intake, table: PlaceTable, rows: Index, axis: TimeAxis | None = None) -> NamedPlaces:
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
    places = with_maps(
        intake, with_columns(places, columns), table.crs, lambda own: [ids[row] for row in own]
    )
    places = with_surroundings(intake, places, ids, table.crs, axis)
    return NamedPlaces(ids, table.coordinates[rows], table.crs, places)
