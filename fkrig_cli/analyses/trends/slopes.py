"""Slopes in the data's unit: of the curves, of their expectiles, and by generalised least squares."""

from collections.abc import Mapping

import numpy as np

from fkrig_cli.analyses.common.years import replicated
from fkrig_cli.analyses.trends.cells import CurveCells
from fkrig_cli.analyses.trends.record import TrendRecord, panel_of
from fkrig_cli.analyses.trends.results import OverallEffect, SlopeCurve
from fkrig_cli.analyses.trends.settings import TrendSettings
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import suggest
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.trends.gls import GlsEffect, coarsened, gls_effects
from fkrig_cli.methods.trends.panel import SeriesPanel
from fkrig_cli.methods.trends.slope import NetworkTrend, SlopeEstimate, joint_level, network_trend, reaches

FEW_FOR_EXPECTILES = 30
GLS_STRETCHES, MOST_GLS_SITES = 12, 2000


def trend_of(record: TrendRecord, panel: SeriesPanel) -> NetworkTrend:
    return network_trend(panel, record.when.times, record.cycles.design, record.options, record.cells.to_mean)


def slope_curve(
    record: TrendRecord, slope: SlopeEstimate, times: Array, settings: TrendSettings
) -> SlopeCurve:
    cells = record.cells
    value = np.where(cells.covers(slope.known, times), cells.values(slope.value, times), np.nan)
    rows, freedom = cells.values(slope.rows, times), cells.spread(slope.freedom, times)
    reach = reaches(rows, freedom, settings.level)
    joint = reaches(rows, freedom, joint_level(rows, 1 - settings.significance, record.options))
    return SlopeCurve(value, value - reach, value + reach, value - joint, value + joint)


def mean_slope(record: TrendRecord, mean: SlopeEstimate, level: float) -> OverallEffect:
    value, reach = float(mean.value[0]), float(reaches(mean.rows, mean.freedom, level)[0])
    return OverallEffect(value, value - reach, value + reach, mean.evidence.p_value, record.when.unit)


def expectile_trends(record: TrendRecord, settings: TrendSettings, work: Work) -> dict[str, NetworkTrend]:
    """By the level, as text."""
    network = record.cells.network
    if not settings.expectiles:
        return {}
    if not (network.measurements and network.has_summary):
        raise work.error(
            "trends.expectiles", "needs measured values, and not events, densities or directions. Remove it."
        )
    lengths = network.measurements.lengths
    if (usual := np.median(lengths[lengths > 0])) < FEW_FOR_EXPECTILES:
        work.warn(
            f"a replicate has only {usual:g} values at a site, so its expectile curves lie close to its mean "
            "curve. Give daily or hourly values, if you have them"
        )
    return {
        f"{level:g}": trend_of(record, panel_of(record.cells.expectile_table(level)))
        for level in sorted(set(settings.expectiles))
    }


def gls_trend(
    record: TrendRecord, others: Mapping[str, Network], settings: TrendSettings, work: Work
) -> tuple[GlsEffect | None, dict[str, GlsEffect]]:
    """The trend and the drivers' effects, for a record with gaps or with drivers."""
    cells, design, panel = record.cells, record.cycles.design, record.plain
    names = [name for name in dict.fromkeys(settings.drivers) if name != work.variable]
    drivers = [_driver(record, name, others, work) for name in names]
    if cells.to_mean is None or not (record.has_gaps or drivers):
        return None, {}
    if len(cells.sites) > MOST_GLS_SITES:
        work.warn(
            f"trend_gls is left out for over {MOST_GLS_SITES:,} sites. The row trend allows for gaps too"
        )
        return None, {}
    if drivers:
        panel = panel_of(np.where(panel.measured & ~np.isnan(sum(drivers)), panel.values, np.nan))
    level, measured = panel.fit(design), panel.measured
    line = level.adjusted(record.when.times)[panel.kinds] * cells.to_mean[:, None]
    values, *regressors = (
        coarsened(one, measured, cells.to_mean, 1 if cells.centres is None else GLS_STRETCHES)
        for one in (level.residuals, line, *(level.left_of(np.where(measured, own, 0)) for own in drivers))
    )
    sizes = [np.linalg.norm(np.where(measured, own, 0)) for own in drivers]
    is_idle = any(
        np.sqrt(np.nansum(own**2)) <= 1e-10 * size for own, size in zip(regressors[1:], sizes, strict=True)
    )
    distances = cells.network.sample.places.take(cells.sites).mutual_distances
    effects = not is_idle and gls_effects(
        SeriesPanel.of(values),
        list(map(np.nan_to_num, regressors)),
        design,
        distances,
        settings.level,
        record.options,
    )
    if effects:
        return effects[0], dict(zip(names, effects[1:], strict=True))
    if drivers:
        raise work.error(
            "trends.drivers",
            "cannot be told from a straight line, a site's usual values or each other. Leave one out.",
        )
    return None, {}


def _driver(record: TrendRecord, name: str, others: Mapping[str, Network], work: Work) -> Array:
    """Another variable on this one's sites, cells and replicates, with NaN where it was not measured."""
    if name not in others:
        hint = suggest(name, list(others)) if others else "The curves have only one; see curves.variable."
        raise work.error("trends.drivers", f"'{name}' is not one of the variables. {hint}")
    own, other = record.cells, replicated(others[name], work)
    sites = {site: row for row, site in enumerate(other.sites.ids)}
    replicates = {replicate: column for column, replicate in enumerate(other.replicates)}
    rows = np.array([sites.get(site, -1) for site in own.network.sites.names(own.sites)])
    columns = np.array([replicates.get(replicate, -1) for replicate in record.when.names])
    cells = CurveCells(other, rows, columns)
    if own.centres is None or cells.centres is None or not np.array_equal(own.centres, cells.centres):
        raise work.error(
            "trends.drivers", f"'{name}' must be measured at the same times as '{work.variable}'."
        )
    if not other.has_summary:
        raise work.error("trends.drivers", f"'{name}' is a direction, which has no straight-line effect.")
    return np.where((rows >= 0)[:, None, None] & (columns >= 0), cells.table(in_data_unit=True), np.nan)
