"""What is known about sites and targets besides where they are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.curves.layout import curve_layout
from fkrig_cli.inputs.curves.table import read_curves
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.intake import Intake, crs_of, reading_of
from fkrig_cli.inputs.place_settings import Shapes
from fkrig_cli.inputs.places.table import PlaceLayout, read_places
from fkrig_cli.inputs.settings import CurveFiles
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.places import KnownCurves, Places
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.time_axis import TimeAxis


def with_columns(places: Places, columns: Mapping[str, Array], sites: Places | None = None) -> Places:
    """Add covariates from a table. Text becomes indicators of its levels, which are those of the `sites`."""
    levels = {
        name: sites.levels[name] if sites else tuple(np.unique(values).tolist())
        for name, values in columns.items()
        if values.dtype.kind == "U"
    }
    covariates = {
        name: (values[:, None] == np.array(levels[name])[1:] if name in levels else values[:, None]).astype(
            float
        )
        for name, values in columns.items()
    }
    return replace(places, covariates=covariates, levels=levels)


def with_surroundings(
    intake: Intake, places: Places, ids: Sequence[str], crs: Crs, axis: TimeAxis | None
) -> Places:
    """Add the distances to landmarks and the covariate curves. `crs` and `axis` are those of the data."""
    settings = intake.data.covariates
    distances = {
        name: _landmarks(intake, name, source, crs, places.centre).nearest(replace(places, heights=None))[0]
        for name, source in settings.landmarks.items()
    }
    curves = {
        name: _known_curves(intake, name, source, ids, axis) for name, source in settings.curves.items()
    }
    return replace(places, covariates={**places.covariates, **distances}, curves=curves)


def check_covariate_curves(intake: Intake, sites: Places, times: Array) -> None:
    """Each must span the data's `times`. One in another unit of t would otherwise pass for a constant."""
    for name, known in sites.curves.items():
        covered = min(known.times[-1], times[-1]) - max(known.times[0], times[0])
        inside = np.count_nonzero((known.times >= times[0]) & (known.times <= times[-1]))
        if covered < 0.8 * np.ptp(times) or inside < 0.05 * len(known.times) > 1:
            raise DataError(
                f"{intake.work.files[f'covariates.curves.{name}'][0]}: its t runs from {known.times[0]:g} to "
                f"{known.times[-1]:g}, and the data's from {times[0]:g} to {times[-1]:g}. Give the "
                "covariate on the data's t."
            )


def _landmarks(
    intake: Intake, name: str, source: Shapes, crs: Crs, centre: tuple[float, float] | None
) -> Places:
    key, account = f"covariates.landmarks.{name}", Account()
    declared_planar = crs if crs.is_planar and intake.data.sites.crs else None
    layout = PlaceLayout(
        reading_of(key, source),
        source.columns.model_dump(),
        crs=crs_of(intake.work, f"{key}.crs", source.crs) or declared_planar,
        unnamed_crs=crs,
        likely_columns=intake.data.sites.columns.model_dump(include={"x", "y"}),
    )
    table = read_places(intake.work.files[key], layout, account)
    intake.work.record_under("covariate_rows", name, intake.accounted(f"covariate {name}", account))
    if table.crs.is_planar != crs.is_planar:
        raise intake.work.error(
            key, f"points in {table.crs.name} cannot be placed among sites in {crs.name}. Set sites.crs."
        )
    return Places(table.crs.to_lon_lat(table.coordinates), centre)


def _known_curves(
    intake: Intake, name: str, source: CurveFiles, ids: Sequence[str], axis: TimeAxis | None
) -> KnownCurves:
    """One curve per id, joined by straight lines. One file holds those of sites and targets."""
    key, account, known = f"covariates.curves.{name}", Account(), KnownIds(ids)
    table = read_curves(
        intake.work.files[key], replace(curve_layout(key, source, known, source.variable), axis=axis), account
    )
    if table.axis != axis:
        raise intake.work.error(
            key, "has dates for t where the data have numbers, or the reverse. Use one kind."
        )
    intake.work.record_under("covariate_rows", name, intake.accounted(f"covariate {name}", account))
    order = np.lexsort((table.times, table.sites))
    codes, starts = np.unique(table.sites[order], return_index=True)
    rows = {
        known.listed_as(table.site_ids[code]): own
        for code, own in zip(codes, np.split(order, starts[1:]), strict=True)
    }
    if absent := [place for place in ids if place not in rows]:
        raise DataError(
            f"{intake.work.files[key][0]}: there is no curve of {name} for {some(absent)}. A covariate "
            "curve is needed at every site and every target."
        )
    times = np.unique(table.times)
    if short := [place for place in ids if np.ptp(table.times[rows[place]]) < 0.9 * np.ptp(times)]:
        intake.work.warn(
            f"the curves of {name} end early for {some(short)}; their first and last values are held. Extend "
            "them to the whole span of t"
        )
    curves = [np.interp(times, table.times[rows[place]], table.values[rows[place]]) for place in ids]
    return KnownCurves(times, np.array(curves))
