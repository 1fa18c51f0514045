"""The places to predict at, on the sites' map."""

from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.intake import Intake, crs_of, distance_of, reading_of
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.surroundings import with_columns, with_surroundings
from fkrig_cli.inputs.places.table import PlaceLayout, PlaceTable, read_places
from fkrig_cli.inputs.settings import Grid, Targets
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.grid import grid_over, steps_between
from fkrig_cli.methods.space.places import EARTH_RADIUS_KM, Places
from fkrig_cli.tables.crs import PLANAR, azimuthal_equidistant
from fkrig_cli.tables.missing_codes import find_codes
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.time_axis import TimeAxis

METRES_PER_KM = 1000
NOTABLE_DISTORTION = 0.05


@dataclass(frozen=True, eq=False)
class _Lattice:
    """Cell centres (rows, columns, 2) that are `spacing` apart in the `system`, whose `unit` both have."""

    system: str
    unit: str | None
    spacing: float
    cells: Array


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
    lay = _along_own_axes if sites.crs.is_projected else _on_the_map
    lattice, coordinates, places = lay(sites, spacing, margin)
    if not np.isfinite(places.coordinates).all():
        raise work.error(
            key,
            f"reaches beyond the part of the earth that {sites.crs.name} covers. Use a smaller margin or "
            "spacing, or list the targets in a file.",
        )
    shape = lattice.cells.shape[:2]
    if sites.crs.is_projected:
        _warn_of_distortion(work, key, steps_between(places, shape), spacing, sites.crs.name)
    described = {
        "crs": lattice.system,
        "unit": lattice.unit,
        "spacing": lattice.spacing,
        "shape": list(shape),
        "first_cell": lattice.cells[0, 0].tolist(),
    }
    work.record(**{"grid" if key == "targets.grid" else "candidate_grid": described})
    if settings.z is not None:
        places = replace(places, heights=np.full(len(places), settings.z), vertical=sites.places.vertical)
    ids = tuple(f"g{number + 1:0{len(str(len(places)))}d}" for number in range(len(places)))
    return NamedPlaces(ids, coordinates, sites.crs, places, shape)


def _along_own_axes(sites: NamedPlaces, spacing: float, margin: float) -> tuple[_Lattice, Array, Places]:
    """For sites in a projected system: the lattice, its coordinates and its places. Distances are in km."""
    crs = sites.crs
    spacing, margin = (length * METRES_PER_KM / crs.metres_per_unit for length in (spacing, margin))
    lattice = _Lattice(crs.name, crs.unit_name, spacing, grid_over(sites.coordinates, spacing, margin))
    coordinates = lattice.cells.reshape(-1, 2)
    return lattice, coordinates, Places(crs.to_lon_lat(coordinates), sites.places.centre)


def _on_the_map(sites: NamedPlaces, spacing: float, margin: float) -> tuple[_Lattice, Array, Places]:
    """The same for sites on a plane, or in degrees, whose map is the azimuthal one about their centre."""
    cells = grid_over(sites.places.flat, spacing, margin)
    places, lattice = sites.places.at_flat(cells.reshape(-1, 2)), _Lattice(PLANAR, None, spacing, cells)
    if places.centre is not None:
        system = azimuthal_equidistant(places.centre, METRES_PER_KM * EARTH_RADIUS_KM)
        lattice = _Lattice(system.name, "metre", METRES_PER_KM * spacing, METRES_PER_KM * cells)
    return lattice, sites.crs.from_lon_lat(places.coordinates), places


def _warn_of_distortion(work: Work, key: str, steps: Array, spacing: float, system: str) -> None:
    """A metre of Web Mercator, for one, is half a metre on the ground at 60° north."""
    if np.any(np.abs(steps / spacing - 1) > NOTABLE_DISTORTION):
        lengths = " to ".join(dict.fromkeys(f"{length:.3g}" for length in (steps.min(), steps.max())))
        work.warn(
            f"{key}.spacing is {spacing:g} km along the axes of {system}, which distorts lengths here: "
            f"on the ground the cells are {lengths} km apart"
        )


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
        work.warn(f"the {key} have no id column, and are numbered from 1; name one in {key}.columns.target")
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
