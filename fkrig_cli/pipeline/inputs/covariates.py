"""What is known about sites and targets besides where they are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fkrig_cli.config.inputs import CurveCovariate, Landmarks
from fkrig_cli.errors import DataError, some
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.places import KnownCurves, Places
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.options import crs_of
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.curves import CurveLayout, read_curves
from fkrig_cli.tables.places import PlaceLayout, read_places
from fkrig_cli.tables.rows import Account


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


def with_surroundings(context: Context, places: Places, ids: Sequence[str], crs: Crs) -> Places:
    """Add the distances to landmarks and the covariate curves. `crs` is that of the sites."""
    settings = context.settings.covariates
    distances = {
        name: _landmarks(context, name, source, crs, places.centre).nearest(places)[0]
        for name, source in settings.landmarks.items()
    }
    curves = {name: _known_curves(context, name, source, ids) for name, source in settings.curves.items()}
    return replace(places, covariates={**places.covariates, **distances}, curves=curves)


def _landmarks(
    context: Context, name: str, source: Landmarks, crs: Crs, centre: tuple[float, float] | None
) -> Places:
    key, account = f"covariates.landmarks.{name}", Account()
    declared_planar = crs if crs.is_planar and context.settings.sites.crs else None
    layout = PlaceLayout(
        key,
        source.columns.model_dump(),
        where=source.where,
        crs=crs_of(context.config, f"{key}.crs", source.crs) or declared_planar,
        unnamed_crs=crs,
        likely_columns=context.settings.sites.columns.model_dump(include={"x", "y"}),
    )
    table = read_places(context.files[key], layout, account)
    context.diagnostics.setdefault("covariate_rows", {})[name] = account.summary()
    if table.crs.is_planar != crs.is_planar:
        raise context.config.error(
            key, f"points in {table.crs.name} cannot be placed among sites in {crs.name}. Set sites.crs."
        )
    return Places(table.crs.to_lon_lat(table.coordinates), centre)


def _known_curves(context: Context, name: str, source: CurveCovariate, ids: Sequence[str]) -> KnownCurves:
    """One curve per id, joined by straight lines. One file holds those of sites and targets."""
    key, account = f"covariates.curves.{name}", Account()
    layout = CurveLayout(source.columns.model_dump(), source.variable, source.where, key)
    table = read_curves(context.files[key], layout, account)
    context.diagnostics.setdefault("covariate_rows", {})[name] = account.summary()
    order = np.lexsort((table.times, table.sites))
    codes, starts = np.unique(table.sites[order], return_index=True)
    rows = {table.site_ids[code]: own for code, own in zip(codes, np.split(order, starts[1:]), strict=True)}
    if absent := [place for place in ids if place not in rows]:
        raise DataError(
            f"{context.files[key][0]}: there is no curve of {name} for {some(absent)}. A covariate curve is "
            "needed at every site and every target."
        )
    times = np.unique(table.times)
    if short := [place for place in ids if np.ptp(table.times[rows[place]]) < 0.9 * np.ptp(times)]:
        context.warn(
            f"the curves of {name} end early for {some(short)}; their first and last values are held"
        )
    curves = [np.interp(times, table.times[rows[place]], table.values[rows[place]]) for place in ids]
    return KnownCurves(times, np.array(curves))
