"""From curve files to a sample."""

from dataclasses import replace
from typing import Any

import numpy as np

from fkrig_cli.cautions import Serious
from fkrig_cli.config.scalars import EVERY_VARIABLE, for_variable
from fkrig_cli.engine.limits import MOST_NUMBERS
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.curves.layout import curve_layout
from fkrig_cli.inputs.curves.readings import variables_in
from fkrig_cli.inputs.curves.records import records_of
from fkrig_cli.inputs.curves.table import CurveTable, read_curves
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.folding import fold_of
from fkrig_cli.inputs.networks.grouping import grouped
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.networks.settings import SmoothSettings
from fkrig_cli.inputs.networks.values import scale_of, warn_of_thin_curves
from fkrig_cli.inputs.places.named import NamedPlaces, locate_sites
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.inputs.settings import Curves
from fkrig_cli.methods.arrays import Index, ordering
from fkrig_cli.methods.basis.sampled import breaks_in
from fkrig_cli.methods.geometry.angles import VectorBasis
from fkrig_cli.methods.smoothed import smooth_measurements
from fkrig_cli.methods.smoothing.curves import SmoothedCurves, SmoothingOptions
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.tables.rows import Account

TIMES_WHEN_IRREGULAR = 201
MOST_VARIABLES = 20


def variables_of(intake: Intake, settings: Curves) -> list[str]:
    """Those that the config lists, or else all that the files have."""
    layout = replace(curve_layout("curves", settings, KnownIds(), None), shelf=intake.shelf)
    found = list(dict.fromkeys(settings.variable)) or variables_in(intake.work.files["curves"], layout)
    if len(found) > MOST_VARIABLES:
        raise DataError(
            f"{intake.work.files['curves'][0]}: there are {len(found):,} variables ({some(found)}), and the "
            f"limit is {MOST_VARIABLES}. List some in curves.variable."
        )
    return found


def smoothing_options(smooth: SmoothSettings) -> SmoothingOptions:
    return SmoothingOptions(
        **smooth.model_dump(exclude={"geometry", "density"}), sobolev=smooth.geometry == "sobolev"
    )


def curve_network(intake: Intake, settings: Curves, smooth: SmoothSettings, table: PlaceTable) -> Network:
    account, transform = Account(), Transform(settings.transform, settings.offset)
    layout = replace(
        curve_layout("curves", settings, table.known, intake.work.variable or settings.first_variable),
        transform=transform,
        shelf=intake.shelf,
    )
    curves = read_curves(intake.work.files["curves"], layout, account, fold_of(intake.work, settings))
    rows, replicates, measurements = _measurements(intake, curves, table, account)
    sites, grid = locate_sites(intake, table, rows, curves.axis), measurements.grid
    times = grid if measurements.share_times else np.linspace(grid[0], grid[-1], TIMES_WHEN_IRREGULAR)
    size = len(rows) * len(replicates) * max(len(times), smooth.size or 0)
    advice = "Check curves.columns.replicate, or keep part of the data with curves.where."
    intake.work.check_size("curves", "sites × replicates × times", size, MOST_NUMBERS, advice)
    period = smooth.period
    if period and period < grid[-1] - grid[0]:
        raise intake.work.error(
            "smooth.period",
            f"is shorter than the data, which run from {grid[0]:g} to {grid[-1]:g}. Give each period "
            "as a replicate, with t counted from its start.",
        )
    _question(intake, sites, measurements, period)
    # Where the files hold only one variable, any name in these keys is known to be its.
    variable = layout.variable or next(iter({*settings.angles, *settings.amounts} - {EVERY_VARIABLE}), "")
    options = replace(smoothing_options(smooth), amounts=for_variable(settings.amounts, variable))
    scale = scale_of(intake.work, settings, variable, measurements, transform)
    sample, geometry, smoothed = smooth_measurements(measurements, sites.places, scale, options)
    warn_of_thin_curves(intake.work, sites, measurements)
    each = f" × {measurements.replicates} replicates" if measurements.replicates > 1 else ""
    description = f"{len(measurements.values):,} values at {measurements.sites} sites{each}"
    _report(intake, smoothed, description)
    return Network(
        sample,
        geometry,
        times,
        measurements,
        sites=sites,
        replicates=replicates,
        axis=curves.axis,
        smoothing=options,
        description=description,
        time_label=str(curves.axis or "t"),
    )


def _measurements(
    intake: Intake, curves: CurveTable, table: PlaceTable, account: Account
) -> tuple[Index, tuple[str, ...], Measurements]:
    """The rows of the sites that have values, the replicates' names, and the values."""
    found = grouped(intake, table, records_of(curves), account)
    order = ordering(found.curves, found.columns["t"])
    columns = (column[order] for column in (found.curves, found.columns["t"], found.columns["value"]))
    return found.sites, found.replicates, Measurements(len(found.sites), len(found.replicates), *columns)


def _question(intake: Intake, sites: NamedPlaces, measurements: Measurements, period: float | None) -> None:
    """Warn of times and values that look like mistakes. Nothing is changed."""
    grid, values = measurements.grid, measurements.values
    gaps = [
        f"{grid[at]:g} to {grid[at + 1]:g}"
        for at in breaks_in(grid)
        if grid[at + 1] - grid[at] > 0.03 * np.ptp(grid)
    ]
    if period and period > 1.1 * np.ptp(grid) + np.diff(grid).max(initial=0):
        gaps.append(f"{grid[-1]:g} to the end of smooth.period")
    if gaps:
        intake.work.warn(
            f"no site has a value from t = {some(gaps)}, so curves and bands mean little there. If a time is "
            "a mistake, leave it out with curves.where"
        )
    if np.ptp(values) == 0:
        intake.work.warn(
            Serious(
                f"every value is {values[0]:g}, so every prediction is too, and the bands have no width. "
                "Check curves.columns.value"
            )
        )
    at = measurements.curves // measurements.replicates
    firsts = np.searchsorted(at, np.arange(len(sites)))
    is_dead = (np.maximum.reduceat(values, firsts) == np.minimum.reduceat(values, firsts)) & (
        np.bincount(at) >= 5
    )
    if 0 < is_dead.sum() < len(sites) / 2:
        dead = (f"{sites.ids[row]} (always {values[firsts[row]]:g})" for row in np.flatnonzero(is_dead))
        intake.work.warn(
            f"some sites never change, as a dead sensor does not: {some(dead)}. sites.where can leave them "
            "out"
        )
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    wild = np.flatnonzero(np.abs(values - middle) > 30 * (high - low))
    if wild.size and high > low:
        first, site = wild[0], sites.ids[measurements.curves[wild[0]] // measurements.replicates]
        intake.work.warn(
            Serious(
                f"{counted(wild.size, 'value')} far from all the rest, such as {values[first]:g} at site "
                f"'{site}', t = {measurements.times[first]:g}, will dominate the fit. If it stands for a "
                "missing value, list it in curves.missing"
            )
        )


def _report(intake: Intake, smoothed: SmoothedCurves, description: str) -> None:
    size = smoothed.coefficients.shape[2] // (2 if isinstance(smoothed.basis, VectorBasis) else 1)
    basis: dict[str, Any] = {"family": smoothed.family, "size": size, "penalty": smoothed.penalty}
    if smoothed.choice:
        basis |= {"gcv": smoothed.choice.gcv, "degrees_of_freedom": smoothed.choice.freedom}
    how = "kept as measured" if smoothed.family == "none" else f"{size} {smoothed.family} functions"
    if smoothed.shared is not None:
        basis["residual_variance_shared"] = smoothed.shared
        how += ", since neighbours share the fine detail" if smoothed.shared > 0 else ""
    intake.work.conclude(f"{description}; {how}", basis=basis, values_bridged=smoothed.bridged)
    if smoothed.bridged:
        intake.work.warn(
            f"gaps were bridged with {counted(smoothed.bridged, 'value')} estimated from the other curves. "
            "These rough values serve to fit whole curves. They are no part of the results of trends or "
            "extremes, and fill makes careful ones of its own"
        )
    if smoothed.undetermined:
        intake.work.warn(
            f"the data do not determine {size} functions at this penalty for "
            f"{counted(smoothed.undetermined, 'curve')}; the smoothest of the exact fits was taken. Lower "
            "smooth.size"
        )
