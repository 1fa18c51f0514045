"""The rows of `trends/tests` for randomness, change points and separability."""

from dataclasses import replace

import numpy as np

from fkrig_cli.analyses.trends.record import TrendRecord
from fkrig_cli.analyses.trends.results import TrendTestRow
from fkrig_cli.analyses.trends.settings import TrendSettings
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.trends.book import book_change_point
from fkrig_cli.methods.trends.change import ChangePoint, change_point, trend_at_sites
from fkrig_cli.methods.trends.choices import CHANGE_STATISTICS, SITE_WEIGHTS
from fkrig_cli.methods.trends.dating import DatedStep, dated_step
from fkrig_cli.methods.trends.panel import Evidence
from fkrig_cli.methods.trends.randomness import randomness
from fkrig_cli.methods.trends.scores import PooledScores
from fkrig_cli.methods.trends.separability import USUAL_IN_SPACE, USUAL_IN_TIME, separability

TestRows = dict[str, TrendTestRow]
MOST_SCORES = 600


def row_of(evidence: Evidence, **sizes: int | None) -> TrendTestRow:
    return TrendTestRow(evidence.statistic, evidence.p_value, evidence.calibration, **sizes)


def not_made(reason: str) -> TrendTestRow:
    return TrendTestRow(None, None, f"not made: {reason}")


def randomness_rows(record: TrendRecord, settings: TrendSettings, work: Work) -> TestRows:
    cycles, times = record.cycles, record.when.times
    if settings.lags and settings.lags > len(times) // 2:
        raise work.error("trends.lags", f"can be at most {len(times) // 2} for {len(times)} replicates.")
    plain, detrended = (
        randomness(record.panel, design, cycles.strata, settings.lags, record.options)
        for design in (cycles.design, np.column_stack([cycles.design, times - times.mean()]))
    )
    if not plain:
        return {"randomness": not_made("nothing varies but the cycles")}
    sizes = {"components": plain.components, "lags": plain.lags}
    return {
        "randomness": row_of(plain.resampled, **sizes),
        "randomness_detrended": row_of(
            detrended.resampled, components=detrended.components, lags=detrended.lags
        )
        if detrended
        else not_made("nothing varies but the trend"),
        "book_randomness_chi_squared": row_of(plain.chi_squared, **sizes),
        "book_randomness_normal": row_of(plain.normal, **sizes),
    }


def change_rows(
    record: TrendRecord, scores: PooledScores, settings: TrendSettings, work: Work
) -> tuple[TestRows, ChangePoint, DatedStep]:
    """All three statistics, each with both calibrations. The one that was asked for gives the date."""
    times, design = record.when.times, record.cycles.design
    weights = SITE_WEIGHTS[settings.site_weights](record.panel)
    if settings.site_weights != "equal":
        names = record.cells.network.sites.names(record.cells.sites)
        work.record(site_weights=dict(zip(names, weights, strict=True)))
    rows, found, levels = {}, {}, {}
    for name, panel_for in CHANGE_STATISTICS.items():
        panel = panel_for(record.panel, scores).weighted(weights)
        levels[name] = panel.fit(design)
        found[name] = change_point(panel, times, design, record.options)
        components = None if name == "whole" else len(scores.variances)
        rows[f"change_point_{name}"] = row_of(found[name].evidence, components=components)
        book = book_change_point(replace(panel, values=levels[name].residuals))
        rows[f"book_change_point_{name}"] = row_of(book, components=components)
    rows["change_point"] = rows.pop(f"change_point_{settings.statistic}")
    rows["trend_at_sites"] = row_of(
        trend_at_sites(record.panel.weighted(weights), times, design, record.options)
    )
    change, level = found[settings.statistic], levels[settings.statistic]
    dated = dated_step(level, times, change.first_after, settings.level, is_serial=settings.serial)
    return rows, change, dated


def separability_rows(
    record: TrendRecord, scores: PooledScores, changes: Array, settings: TrendSettings, work: Work
) -> TestRows:
    """`changes` (replicates, regressors) are taken out with the cycles, or they would count as covariance."""
    sites, components, _ = scores.table.shape
    size = min(settings.spatial_components or USUAL_IN_SPACE, sites) * (settings.components or USUAL_IN_TIME)
    advice = "Lower it, or trends.components."
    work.check_size("trends.spatial_components", "it times the components", size, MOST_SCORES, advice)
    design = np.column_stack([record.cycles.design, changes])
    found = separability(
        scores.table, design, settings.spatial_components, settings.components, record.options
    )
    if not found:
        reason = (
            "it needs two sites and two shapes in t"
            if min(sites, components) < 2
            else "too few replicates, or too little variety, at sites that worked together"
        )
        work.warn(Minor(f"separability was not tested: {reason}. The other tests do not rest on it"))
        return {"separability": not_made(reason)}
    work.record(
        separability={"sites": found.sites, "replicates": found.replicates, "kurtosis": found.kurtosis}
    )
    if settings.spatial_components and found.in_space < min(settings.spatial_components, sites):
        work.warn(
            f"separability uses {found.in_space} spatial components, as many as the sites without gaps have"
        )
    chosen = found.monte_carlo or found.norm
    if not found.monte_carlo:
        work.warn(
            "there are too few replicates for the likelihood ratio, so separability is tested by the norm, "
            "which rejects a little too often. Lower trends.components or trends.spatial_components"
        )
    if not found.monte_carlo and chosen.p_value <= settings.significance and found.kurtosis > 1:
        work.warn(
            "some replicates vary far more than others, which alone can make the norm reject separability. "
            "Do not rely on that test"
        )
    sizes = {"components": found.in_time, "spatial_components": found.in_space}
    return {
        "separability": row_of(chosen, **sizes),
        "book_separability_norm": row_of(found.norm, **sizes),
        "book_separability_wald": row_of(found.wald, **sizes),
        "book_separability_likelihood": row_of(found.likelihood, **sizes)
        if found.likelihood
        else not_made("it needs more replicates than scores"),
    }
