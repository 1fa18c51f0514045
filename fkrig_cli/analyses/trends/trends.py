"""The stage: run every test, estimate the slopes, and write the tables."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np

from fkrig_cli.analyses.common.outputs import times_for
from fkrig_cli.analyses.common.settings import Times
from fkrig_cli.analyses.trends import checks, doubts, slopes, tables
from fkrig_cli.analyses.trends.record import TrendRecord, record_of
from fkrig_cli.analyses.trends.results import FoundTrends, LikeliestChange, OverallEffect
from fkrig_cli.analyses.trends.settings import TrendSettings
from fkrig_cli.analyses.trends.wording import answer
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.trends.book import book_trend
from fkrig_cli.methods.trends.change import ChangePoint
from fkrig_cli.methods.trends.dating import DatedStep
from fkrig_cli.methods.trends.gls import GlsEffect
from fkrig_cli.methods.trends.panel import PanelFit
from fkrig_cli.methods.trends.scores import pooled_scores
from fkrig_cli.methods.trends.separability import USUAL_IN_TIME
from fkrig_cli.methods.trends.slope import (
    NetworkTrend,
    common_effect,
    network_course,
    site_slopes,
)

LEADING_TESTS = ("randomness", "change_point", "trend", "separability")
LEAST_ON_MAP = 0.25
"""Of the information in the longest record. A shorter one's slope is mostly noise."""


def trends(
    network: Network,
    others: Mapping[str, Network],
    settings: TrendSettings,
    output_times: Times | None,
    seed: int,
    work: Work,
) -> FoundTrends:
    record = record_of(network, settings, seed, work)
    network, when = record.cells.network, record.when
    times = times_for(work, output_times, network)
    tested = slopes.trend_of(record, record.panel)
    trend = slopes.trend_of(record, record.plain) if record.cells.is_transformed else tested
    expectiles = slopes.expectile_trends(record, settings, work)
    gls, drivers = slopes.gls_trend(record, others, settings, work)
    rows, change, dated = _tests(record, tested, settings, work)
    rows |= {"trend_gls": checks.row_of(gls.evidence)} if gls else {}
    rows |= {f"trend_expectile_{name}": checks.row_of(one.curve.evidence) for name, one in expectiles.items()}

    means = {"mean": trend} | {f"expectile_{name}": one for name, one in expectiles.items()}
    if record.cells.is_transformed:
        means["transformed"] = tested
        tables.write_slope(
            work,
            "transformed_slope",
            times,
            slopes.slope_curve(record, tested.curve, times, settings),
            when.unit,
        )
    overall = {
        name: slopes.mean_slope(record, one.mean, settings.level) for name, one in means.items() if one.mean
    }
    overall |= {"gls": _overall(gls, when.unit)} if gls else {}
    overall |= {f"driver_{name}": _overall(one, f"unit of {name}") for name, one in drivers.items()}

    level = record.plain.fit(record.cycles.design)
    found = FoundTrends(
        tests={
            name: rows[name] for name in (*LEADING_TESTS, *sorted(rows, key=lambda one: ("book" in one, one)))
        },
        overall=overall,
        times=times,
        time_label=network.time_label,
        breaks=record.cells.breaks.mean(axis=1),
        slope=slopes.slope_curve(record, trend.curve, times, settings),
        expectiles={
            name: slopes.slope_curve(record, one.curve, times, settings) for name, one in expectiles.items()
        },
        change=_described(record, level, change, dated, times, work),
        replicates=when.names,
        moments=when.times,
        per=when.unit,
        course=_mean_over_t(record, network_course(level, when.times, trend.curve.value)),
        sites=network.sites,
        site_slopes=_by_site(record, level, work),
        unit=network.show.value_name if network.sample.is_events else "",
        cycles=record.cycles.names,
        inflation=tested.curve.inflation if settings.serial else None,
        has_gaps=record.has_gaps,
        level=settings.level,
        significance=settings.significance,
    )
    tables.write_found(work, found, record.panel.measured.any(axis=1).sum(axis=0))
    doubts.warn_of_doubts(record, found, settings, work)
    if found.rejects("change_point"):
        doubts.warn_of_lone_change(record, dated.shares, work)
    work.conclude(
        "; ".join(answer(found, found.unit)),
        replicates=len(when.names),
        per=when.unit,
        cycles=list(found.cycles),
        serial_inflation={"trend": tested.curve.inflation, "change_point": change.inflation},
        change={"first_after": when.names[change.first_after], "after_peak": when.names[change.after_peak]},
        tests={name: asdict(row) for name, row in found.tests.items()},
    )
    return found


def _tests(
    record: TrendRecord, trend: NetworkTrend, settings: TrendSettings, work: Work
) -> tuple[checks.TestRows, ChangePoint, DatedStep]:
    times, level = record.when.times, record.panel.fit(record.cycles.design)
    steady = replace(record.panel, values=level.residuals)
    scores = pooled_scores(steady, settings.components, USUAL_IN_TIME)
    if settings.components and len(scores.variances) < settings.components:
        work.warn(
            f"trends.components is {settings.components}, and the curves have only {len(scores.variances)}"
        )
    rows, change, dated = checks.change_rows(record, scores, settings, work)
    course = np.nan_to_num(network_course(level, times, trend.curve.value))
    rows |= {
        "trend": checks.row_of(trend.curve.evidence),
        "book_trend": checks.row_of(book_trend(course, times)),
    }
    rows |= {"trend_in_mean": checks.row_of(trend.mean.evidence)} if trend.mean else {}
    step = (np.arange(len(times)) >= change.first_after)[:, None]
    has_changed = change.evidence.p_value <= settings.significance
    changes = np.column_stack([times - times.mean(), step[:, : int(has_changed)]])
    rows |= checks.separability_rows(record, scores, changes, settings, work)
    return rows | checks.randomness_rows(record, settings, work), change, dated


def _overall(effect: GlsEffect, per: str) -> OverallEffect:
    limits = effect.value - effect.reach, effect.value + effect.reach
    return OverallEffect(effect.value, *limits, effect.evidence.p_value, per)


def _mean_over_t(record: TrendRecord, changes: Array) -> Array | None:
    """Of (cells, ...), over the cells that are not NaN."""
    if (to_mean := record.cells.to_mean) is None:
        return None
    covered = to_mean**2 @ ~np.isnan(changes) / (to_mean @ to_mean)
    return ratio(to_mean @ np.nan_to_num(changes), covered, otherwise=np.nan)


def _described(
    record: TrendRecord, level: PanelFit, change: ChangePoint, dated: DatedStep, times: Array, work: Work
) -> LikeliestChange:
    """The size of the change, from the sites that measured on both sides of it."""
    step = (np.arange(len(record.when.times)) >= change.first_after).astype(float)
    shift, by_step = common_effect(level, step)
    values = np.where(record.cells.covers(by_step > 0, times), record.cells.values(shift, times), np.nan)
    tables.write_shift(work, times, values)
    mean = _mean_over_t(record, np.where(by_step > 0, shift, np.nan))
    return LikeliestChange(
        change.first_after,
        change.path,
        change.usual,
        None if mean is None or np.isnan(mean) else float(mean),
        dated,
    )


def _by_site(record: TrendRecord, level: PanelFit, work: Work) -> Array | None:
    """Write every site's slope, and return those that are fit for the map."""
    if record.cells.to_mean is None:
        return None
    back = np.argsort(record.cells.sites)
    values, shares = (one[back] for one in site_slopes(level, record.when.times, record.cells.to_mean))
    counts = record.panel.measured.any(axis=1).sum(axis=1)[back]
    tables.write_sites(work, record.cells.network.sites.ids, values, counts)
    return np.where(shares >= LEAST_ON_MAP * shares.max(), values, np.nan)
