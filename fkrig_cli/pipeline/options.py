"""From config settings to the plain options that the methods take."""

from collections.abc import Collection
from dataclasses import fields
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np

from fkrig_cli.config.inputs import CurveFiles, Input
from fkrig_cli.config.load import Config
from fkrig_cli.config.scalars import ALL, KILOMETRES
from fkrig_cli.config.schema import MOST_TIMES, Settings
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.kriging.options import (
    ClassOptions,
    MethodOptions,
    ReplicatedOptions,
    ScoreOptions,
    SpaceTimeOptions,
)
from fkrig_cli.methods.kriging.variogram_fit import AUTOMATIC_MODELS, VariogramOptions
from fkrig_cli.methods.registry import MOST_EXACT, NEIGHBOURS
from fkrig_cli.methods.smoothing.curves import SmoothingOptions
from fkrig_cli.methods.variogram.empirical import Binning
from fkrig_cli.methods.variogram.models import Variogram
from fkrig_cli.pipeline.limits import MOST_NEIGHBOURS, MOST_SITES_AT_ONCE, check_size
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.curves import CurveLayout
from fkrig_cli.tables.formats.base import Reading


def distance_of(config: Config, key: str, crs: Crs) -> float | None:
    """A distance setting in the unit that the methods use: kilometres, or the plane's own."""
    path: Any = (int(part) if part.isdigit() else part for part in key.split("."))
    length: Any = reduce(getitem, path, config.settings.model_dump(by_alias=True))
    if length is None or length["unit"] is None:
        return float(length["value"]) if length else None
    if crs.is_planar:
        raise config.error(
            key,
            "has a unit, but planar coordinates have none. Give a bare number in their "
            "own unit, or set sites.crs.",
        )
    return float(length["value"] * KILOMETRES[length["unit"]])


def reading_of(key: str, section: Input) -> Reading:
    shared = {field.name for field in fields(Reading)} - {"where"}
    return Reading(key, section.where, **section.model_dump(include=shared))


def curve_layout(key: str, section: CurveFiles, sites: Collection[str], variable: str | None) -> CurveLayout:
    columns = section.columns.model_dump(include={"site", "t", "value", "variable", "replicate"})
    return CurveLayout(
        reading_of(key, section),
        columns,
        set(sites),
        variable,
        section.form,
        section.repeats == "mean",
    )


def crs_of(config: Config, key: str, name: str | None) -> Crs | None:
    if name and not Crs(name).is_known():
        raise config.error(
            key, f"'{name}' is not a known coordinate system. Give a code such as EPSG:4326, or `planar`."
        )
    return Crs(name) if name else None


def smoothing_options(settings: Settings) -> SmoothingOptions:
    return SmoothingOptions(
        **settings.smooth.model_dump(exclude={"geometry", "density"}),
        sobolev=settings.smooth.geometry == "sobolev",
        vertical=settings.variogram.vertical,
    )


def method_options(config: Config, crs: Crs, sites: int) -> MethodOptions:
    """The neighbourhood is settled for the whole network, so that every fold uses the same."""
    settings = config.settings
    neighbours = settings.krige.neighbours or (NEIGHBOURS if sites > MOST_EXACT else None)
    if neighbours:
        limit = MOST_SITES_AT_ONCE if neighbours >= sites else MOST_NEIGHBOURS
        advice = "Use fewer, or `auto`."
        check_size(
            config, "krige.neighbours", "the sites in one system", min(neighbours, sites), limit, advice
        )
    replicated = ReplicatedOptions(
        **settings.krige.model_dump(include={"explained", "counting_noise"}),
        **settings.variogram.surfaces.model_dump(),
    )
    return MethodOptions(
        settings.moments.terms,
        settings.moments.selects_drift,
        _variogram_options(config, crs),
        replicated,
        neighbours,
        _score_options(config, crs),
        settings.krige.windows,
        SpaceTimeOptions(**settings.variogram.spacetime.model_dump()),
        ClassOptions(settings.class_labels, settings.krige.classes),
    )


def _score_options(config: Config, crs: Crs) -> ScoreOptions:
    krige, variogram = config.settings.krige, config.settings.variogram
    given = (
        Variogram(
            range=distance_of(config, f"variogram.scores.{at}.range", crs) or 0.0,
            **one.model_dump(exclude={"range"}),
        )
        for at, one in enumerate(variogram.scores)
    )
    return ScoreOptions(
        None if krige.components == ALL else krige.components,
        krige.components == ALL,
        **krige.model_dump(include={"remainder", "simple", "scalar_weights"}),
        given=tuple(given),
        ranges=tuple(
            distance_of(config, f"variogram.ranges.{at}", crs) or 0.0 for at in range(len(variogram.ranges))
        ),
    )


def _variogram_options(config: Config, crs: Crs) -> VariogramOptions:
    settings = config.settings.variogram
    held = settings.model_dump(
        include={"partial_sill", "nugget", "shape", "angle", "ratio"}, exclude_none=True
    )
    if (length := distance_of(config, "variogram.range", crs)) is not None:
        held["shape" if settings.exponent_as_range else "range"] = length
    cutoff = distance_of(config, "variogram.cutoff", crs)
    return VariogramOptions(
        AUTOMATIC_MODELS if settings.model == "auto" else (settings.model,),
        settings.fit,
        held,
        anisotropic=settings.anisotropy or "angle" in held or held.get("ratio", 1) != 1,
        binning=Binning(settings.estimator, settings.bins, cutoff, settings.directions),
    )


def output_times(config: Config, default: Array, domain: tuple[float, float]) -> Array:
    """The times of `output.times`, which must lie where the curves are defined."""
    wanted = config.settings.output.times
    if wanted is None:
        return default
    start = default[0] if wanted.start is None else wanted.start
    stop = default[-1] if wanted.to is None else wanted.to
    if wanted.step and (stop - start) / wanted.step > MOST_TIMES:
        raise config.error("output.times.step", f"gives over {MOST_TIMES:,} times. Use a longer step.")
    if wanted.at:
        times = np.unique(wanted.at)
    elif wanted.step:
        times = start + wanted.step * np.arange(np.floor((stop - start) / wanted.step + 1e-9) + 1)
    elif wanted.count:
        times = np.unique(np.linspace(start, stop, wanted.count))
    else:
        times = default[(default >= start) & (default <= stop)]
    slack = 1e-9 * (domain[1] - domain[0])
    if not times.size or times[0] < domain[0] - slack or times[-1] > domain[1] + slack:
        raise config.error("output.times", f"must be one or more times from {domain[0]:g} to {domain[1]:g}.")
    return times
