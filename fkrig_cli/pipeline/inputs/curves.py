"""From curve files to a sample."""

from dataclasses import replace
from typing import Any

import numpy as np

from fkrig_cli.config.inputs import Curves
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.methods.arrays import Index, ordering
from fkrig_cli.methods.basis.sampled import breaks_in
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.curves import SmoothedCurves, smooth_curves
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.grouping import grouped
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import NamedPlaces, locate_sites
from fkrig_cli.pipeline.limits import MOST_NUMBERS, check_size
from fkrig_cli.pipeline.options import curve_layout, smoothing_options
from fkrig_cli.tables.curves import CurveTable, read_curves, variables_in
from fkrig_cli.tables.places import PlaceTable
from fkrig_cli.tables.records import records_of
from fkrig_cli.tables.rows import Account

TIMES_WHEN_IRREGULAR = 201
MOST_VARIABLES = 20


def variables_of(context: Context, settings: Curves) -> list[str]:
    """Those that the config lists, or else all that the files have."""
    layout = curve_layout("curves", settings, (), None)
    found = list(dict.fromkeys(settings.variable)) or variables_in(context.files["curves"], layout)
    if len(found) > MOST_VARIABLES:
        raise DataError(
            f"{context.files['curves'][0]}: there are {len(found):,} variables ({some(found)}), and the "
            f"limit is {MOST_VARIABLES}. List some in curves.variable."
        )
    return found


def curve_network(context: Context, settings: Curves, table: PlaceTable) -> Network:
    account, transform = Account(), Transform(settings.transform, settings.offset)
    layout = replace(
        curve_layout("curves", settings, table.ids, context.variable or settings.first_variable),
        transform=transform,
    )
    curves = read_curves(context.files["curves"], layout, account)
    rows, replicates, measurements = _measurements(context, curves, table, account)
    sites, grid = locate_sites(context, table, rows, curves.axis), measurements.grid
    times = grid if measurements.share_times else np.linspace(grid[0], grid[-1], TIMES_WHEN_IRREGULAR)
    size = len(rows) * len(replicates) * max(len(times), context.settings.smooth.size or 0)
    advice = "Check curves.columns.replicate, or keep part of the data with curves.where."
    check_size(context.config, "curves", "sites × replicates × times", size, MOST_NUMBERS, advice)
    context.diagnostics["t"] = str(curves.axis or "t")
    period = context.settings.smooth.period
    if period and period < grid[-1] - grid[0]:
        raise context.config.error(
            "smooth.period",
            f"is shorter than the data, which run from {grid[0]:g} to {grid[-1]:g}. Give each period "
            "as a replicate, with t counted from its start.",
        )
    _question(context, sites, measurements)
    smoothed = smooth_curves(measurements, sites.places, smoothing_options(context.settings))
    _report(context, smoothed, measurements)
    sample = Sample(sites.places, smoothed.basis, smoothed.coefficients, measurements.observed)
    return Network(
        sample,
        Geometry(smoothed.basis, transform),
        times,
        measurements,
        sites=sites,
        replicates=replicates,
        axis=curves.axis,
    )


def _measurements(
    context: Context, curves: CurveTable, table: PlaceTable, account: Account
) -> tuple[Index, tuple[str, ...], Measurements]:
    """The rows of the sites that have values, the replicates' names, and the values."""
    found = grouped(context, table, records_of(curves), account)
    order = ordering(found.curves, found.columns["t"])
    columns = (column[order] for column in (found.curves, found.columns["t"], found.columns["value"]))
    return found.sites, found.replicates, Measurements(len(found.sites), len(found.replicates), *columns)


def _question(context: Context, sites: NamedPlaces, measurements: Measurements) -> None:
    """Warn of times and values that look like mistakes. Nothing is changed."""
    grid, values, period = measurements.grid, measurements.values, context.settings.smooth.period
    gaps = [
        f"{grid[at]:g} to {grid[at + 1]:g}"
        for at in breaks_in(grid)
        if grid[at + 1] - grid[at] > 0.03 * np.ptp(grid)
    ]
    if period and period > 1.1 * np.ptp(grid) + np.diff(grid).max(initial=0):
        gaps.append(f"{grid[-1]:g} to the end of smooth.period")
    if gaps:
        context.warn(
            f"no site has a value from t = {some(gaps)}, so curves and bands mean little there. If a time is "
            "a mistake, leave it out with curves.where"
        )
    if np.ptp(values) == 0:
        context.warn(f"every value is {values[0]:g}, so every prediction is too, and the bands have no width")
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    wild = np.flatnonzero(np.abs(values - middle) > 30 * (high - low))
    if wild.size and high > low:
        first, site = wild[0], sites.ids[measurements.curves[wild[0]] // measurements.replicates]
        context.warn(
            f"{counted(wild.size, 'value')} far from all the rest, such as {values[first]:g} at site "
            f"'{site}', t = {measurements.times[first]:g}, will dominate the fit. Leave missing values "
            "empty, or drop their code with curves.where"
        )


def _report(context: Context, smoothed: SmoothedCurves, measurements: Measurements) -> None:
    size = smoothed.coefficients.shape[2]
    basis: dict[str, Any] = {"family": smoothed.family, "size": size, "penalty": smoothed.penalty}
    if smoothed.choice:
        basis |= {"gcv": smoothed.choice.gcv, "degrees_of_freedom": smoothed.choice.freedom}
    how = "kept as measured" if smoothed.family == "none" else f"{size} {smoothed.family} functions"
    if smoothed.shared is not None:
        basis["residual_variance_shared"] = smoothed.shared
        how += ", since neighbours share the fine detail" if smoothed.shared > 0 else ""
    each = f" × {measurements.replicates} replicates" if measurements.replicates > 1 else ""
    context.conclude(
        f"{len(measurements.values):,} values at {measurements.sites} sites{each}; {how}",
        basis=basis,
        values_bridged=smoothed.bridged,
    )
    if smoothed.bridged:
        context.warn(
            f"gaps were bridged with {counted(smoothed.bridged, 'value')} estimated from the other curves"
        )
    if smoothed.undetermined:
        context.warn(
            f"the data do not determine {size} functions at this penalty for "
            f"{counted(smoothed.undetermined, 'curve')}; the smoothest of the exact fits was taken"
        )
