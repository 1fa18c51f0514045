"""Grids of targets: over the sites, within a mask, or like a raster."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError
from fkrig_cli.inputs.intake import Intake, distance_of
from fkrig_cli.inputs.place_settings import Grid, RasterFile
from fkrig_cli.inputs.places.map_covariates import system_of, with_maps_where_known
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.grid import MOST_CELLS, CellGrid, grid_over, steps_between
from fkrig_cli.methods.space.places import EARTH_RADIUS_KM, Places
from fkrig_cli.tables.crs import Crs, azimuthal_equidistant
from fkrig_cli.tables.rasters import open_raster

if TYPE_CHECKING:  # it loads Shapely
    from fkrig_cli.methods.pde.walls import FlatDomain

METRES_PER_KM = 1000
NOTABLE_DISTORTION = 0.05


def read_grid(
    intake: Intake, key: str, settings: Grid, sites: NamedPlaces, domain: "FlatDomain | None" = None
) -> NamedPlaces:
    """The cells with their centres within any mask and domain, and all covariates. Ids count all cells."""
    work, mask, covered = intake.work, None, sites.places.coordinates
    if settings.mask:
        from fkrig_cli.inputs.places.layers import read_layer

        mask = read_layer(intake, f"{key}.mask", settings.mask, sites.crs).of_polygons(f"{key}.mask")
        covered = mask.crs.to_lon_lat(mask.outline)
    elif domain:
        covered = sites.places.at_flat(np.vstack(domain.shape.rings())).coordinates
    if settings.like:
        lattice = _like_raster(intake, f"{key}.like", settings.like, sites.crs)
    else:
        lattice = _spaced(work, key, settings, sites, Places(covered, sites.places.centre), bool(domain))
    places = cells_of(lattice, sites.places).take(lattice.cells)
    if not np.isfinite(places.coordinates).all():
        raise work.error(
            key,
            f"reaches beyond the part of the earth that {Crs(lattice.system).title} covers. Use a smaller "
            "margin or spacing, or list the targets in a file.",
        )
    if mask:
        if not (inside := mask.holding(places) >= 0).any():
            raise DataError(
                f"{mask.file}: holds no cell's centre, so the grid is empty. Check the mask's coordinate "
                f"system, or use a finer {key}."
            )
        lattice, places = replace(lattice, cells=lattice.cells[inside]), places.take(inside)
    if domain:
        if not (inside := domain.shape.holds(places.flat)).any():
            raise work.error(key, "has no cell whose centre lies in the domain. Use a finer spacing.")
        lattice, places = replace(lattice, cells=lattice.cells[inside]), places.take(inside)
    if settings.z is not None:
        places = replace(places, heights=np.full(len(places), settings.z), vertical=sites.places.vertical)

    def names(rows: Index | slice) -> list[str]:
        digits = len(str(lattice.shape[0] * lattice.shape[1]))
        return [f"g{number + 1:0{digits}d}" for number in lattice.cells[rows].tolist()]

    places, kept = with_maps_where_known(intake, places, sites.crs, names, sites.places, "cell")
    lattice = replace(lattice, cells=lattice.cells[kept])
    _describe(work, key, lattice)
    is_own = lattice.system == sites.crs.name
    coordinates = lattice.centres[lattice.cells] if is_own else sites.crs.from_lon_lat(places.coordinates)
    return NamedPlaces(tuple(names(slice(None))), coordinates, sites.crs, places, lattice)


def cells_of(lattice: CellGrid, sites: Places) -> Places:
    """All its cells, also those that are not in use."""
    if sites.centre and lattice.system == _own_map(sites.centre).name:
        return sites.at_flat(lattice.centres / METRES_PER_KM)
    return Places(Crs(lattice.system).to_lon_lat(lattice.centres), sites.centre)


def _own_map(centre: tuple[float, float]) -> Crs:
    return azimuthal_equidistant(centre, METRES_PER_KM * EARTH_RADIUS_KM)


def _spaced(
    work: Work, key: str, settings: Grid, sites: NamedPlaces, covered: Places, has_domain: bool
) -> CellGrid:
    """Along the axes of the sites' system or, for sites in degrees, of the azimuthal map about them."""
    crs, spacing = sites.crs, distance_of(work, f"{key}.spacing", settings.spacing, sites.crs)
    margin = distance_of(work, f"{key}.margin", settings.margin, crs) or 0.0
    assert spacing is not None
    if spacing > 2 * (extent := np.ptp(covered.flat, axis=0).max() + 2 * margin):
        spanning = "mask spans" if settings.mask else "domain spans" if has_domain else "sites span"
        unit = "" if crs.is_planar else " km"
        raise work.error(
            f"{key}.spacing", f"is {spacing:g}{unit}, and the {spanning} {extent:.3g}{unit}. Check its unit."
        )
    system, scale, points = crs, 1.0, covered.flat
    if crs.is_projected:
        scale = METRES_PER_KM / crs.metres_per_unit
        points = crs.from_lon_lat(covered.coordinates) if settings.mask or has_domain else sites.coordinates
    elif covered.centre:
        system, scale, points = _own_map(covered.centre), METRES_PER_KM, METRES_PER_KM * covered.flat
    cells = grid_over(points, scale * spacing, scale * margin)
    lattice = CellGrid.whole(system.name, cells[0, 0], [scale * spacing] * 2, cells.shape[:2])
    if crs.is_projected and np.isfinite((places := cells_of(lattice, covered)).coordinates).all():
        _warn_of_distortion(work, key, steps_between(places, lattice.shape), spacing, crs.name)
    return lattice


def _like_raster(intake: Intake, key: str, settings: RasterFile, sites: Crs) -> CellGrid:
    """Its cells that have a value."""
    if (count := len(intake.work.files[key])) > 1:
        raise intake.work.error(
            key, f"names {count} rasters, and a grid can be like only one. Merge them, or give a spacing."
        )
    with open_raster(intake.work.files[key][0], key, settings.band) as raster:
        system, transform, shape = (
            system_of(intake, key, settings, raster, sites),
            raster.dataset.transform,
            raster.dataset.shape,
        )
        if transform.b or transform.d:
            raise DataError(
                f"{raster.file}: is turned against its axes. Give a grid's spacing in place of {key}."
            )
        intake.work.check_size(
            key, "the cells", shape[0] * shape[1], MOST_CELLS, "Give a grid's spacing instead."
        )
        steps = np.abs([transform.a, transform.e])
        lattice = CellGrid.whole(system.name, raster.bounds[:2] + steps / 2, steps.tolist(), shape)
        if not (cells := np.flatnonzero(~np.isnan(raster.at(lattice.centres, by_cell=True)))).size:
            raise DataError(f"{raster.file}: has no data in any cell, so the grid is empty. Check the file.")
    return replace(lattice, cells=cells)


def _describe(work: Work, key: str, lattice: CellGrid) -> None:
    system = Crs(lattice.system)
    described = {
        "crs": lattice.system,
        "unit": None if system.is_planar else "metre" if "+proj=aeqd" in system.name else system.unit_name,
        "spacing": lattice.steps[0],
        "spacing_y": lattice.steps[1],
        "shape": list(lattice.shape),
        "first_cell": list(lattice.first),
        "cells": len(lattice.cells),
    }
    work.record(**{"grid" if key == "targets.grid" else "candidate_grid": described})


def _warn_of_distortion(work: Work, key: str, steps: Array, spacing: float, system: str) -> None:
    """A metre of Web Mercator, for one, is half a metre on the ground at 60° north."""
    if np.any(np.abs(steps / spacing - 1) > NOTABLE_DISTORTION):
        lengths = " to ".join(dict.fromkeys(f"{length:.3g}" for length in (steps.min(), steps.max())))
        work.warn(
            f"{key}.spacing is {spacing:g} km along the axes of {system}, which distorts lengths here: "
            f"on the ground the cells are {lengths} km apart"
        )
