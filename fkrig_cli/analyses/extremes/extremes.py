"""Find each replicate's most extreme spell, fit laws to those, and write the probabilities."""

from dataclasses import replace
from functools import partial

import numpy as np

from fkrig_cli.analyses.extremes import doubts
from fkrig_cli.analyses.extremes.mapping import spell_map
from fkrig_cli.analyses.extremes.record import SpellRecord, runs_on, spell_record, spell_steps
from fkrig_cli.analyses.extremes.regions import around_sites, region_risks
from fkrig_cli.analyses.extremes.results import Extremes, SpellWords, percent
from fkrig_cli.analyses.extremes.settings import ExtremesSettings, SpellLength
from fkrig_cli.analyses.extremes.tables import SpellTables
from fkrig_cli.config.scalars import EVERY_VARIABLE, for_variable
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array, Map
from fkrig_cli.methods.extremes.fit import FEWEST_REPLICATES, SpellQuestion, spell_risks
from fkrig_cli.methods.extremes.order import run_length
from fkrig_cli.methods.extremes.spells import SpellRule, continued, site_maxima, standardised

STANDARD_THRESHOLD = 2.0
MANY_MAXIMA = 200_000
"""Below this, starting processes would take longer than the work."""


def extremes(
    network: Network, data: DataConfig, settings: ExtremesSettings, places: Targets | None, work: Work
) -> Extremes:
    record = spell_record(work, network, data, settings)
    sign, is_events = 1 if settings.direction == "above" else -1, network.sample.is_events
    an_hour = SpellLength(value=max(record.step, 1)) if is_events else None
    steps, length = spell_steps(work, record, settings.length or an_hour)
    by_mean = settings.spell == "mean" if settings.spell else is_events
    rule = SpellRule(steps, by_mean, settings.missing, runs_on(work, record, steps, settings.run_on))

    values = sign * (standardised(record.values) if settings.standardise else record.values)
    is_time = record.is_time
    if rule.run_on:
        values, is_time = continued(values, record.following, steps), np.r_[is_time, is_time[: steps - 1]]
    own = site_maxima(values, is_time, rule)
    doubts.check_replicates(work, record, own, rule)
    if settings.run_on is None and not rule.run_on:
        doubts.warn_of_cut_spells(work, record, own, steps)
    maxima = around_sites(work, record, values, own, rule, settings.neighbours)
    heights = np.where(maxima.is_used.sum(axis=1, keepdims=True) >= FEWEST_REPLICATES, maxima.used, np.nan)

    threshold = _threshold(work, data, settings, heights, sign, record)
    unit = "standard deviations" if settings.standardise else "events per hour" if is_events else ""
    words = SpellWords(threshold, sign, length, by_mean and steps > 1, unit, settings.neighbours, record.noun)
    periods = tuple(sorted(set(settings.periods)))
    question = SpellQuestion(sign * threshold, settings.level, periods, run_length(heights))
    workers: Map = partial(work.map, "fitting", on_small_arrays=True) if heights.size > MANY_MAXIMA else map
    risks = spell_risks(maxima.used, question, workers)

    tables = SpellTables(work, sign, periods, network.are_amounts and not settings.standardise, is_events)
    sites = {"site": record.sites.ids}
    tables.probabilities("probabilities", sites, risks)
    levels = tables.levels("return_levels", sites, risks.levels, risks.is_ranked)
    tables.laws(record.sites.ids, risks)
    tables.maxima(record, maxima)
    regions = region_risks(Intake(data, replace(work)), tables, settings, record, values, own, rule, question)

    doubts.warn_of_threshold(work, record, heights, risks, words)
    doubts.warn_of_fits(work, record, risks, question.run_length)
    has_trend = doubts.warn_of_trend(work, record, heights, words)
    mapped = spell_map(Intake(data, work), places, network, tables, record, heights, risks, question)
    found = Extremes(
        *(words, record.sites, heights, risks, periods, levels, regions, mapped),
        *(settings.level, question.run_length, has_trend, rule.run_on),
        has_gaps=not is_events and bool(np.any(np.isnan(record.values) & record.is_time)),
    )
    _conclude(work, found, steps)
    return found


def _threshold(
    work: Work, data: DataConfig, settings: ExtremesSettings, heights: Array, sign: int, record: SpellRecord
) -> float:
    """The one that was given or else, in round figures, what a typical site passes in a tenth of them."""
    named = sorted(settings.threshold.keys() - {EVERY_VARIABLE})
    # Where the files hold only one variable, a single name is known to be its.
    only = named[0] if len(named) == 1 else ""
    variable = work.variable or (data.curves and data.curves.first_variable) or only
    given = for_variable(settings.threshold, variable)
    if given is None and named and variable not in named:
        work.warn(f"extremes.threshold names {', '.join(named)}, and not this variable. Add it")
    if settings.standardise:
        threshold = sign * STANDARD_THRESHOLD if given is None else given
        doubts.check_standard_threshold(work, record, threshold, sign)
        return threshold
    if given is not None:
        return given
    heights = heights[~np.isnan(heights).all(axis=1)]
    middle, high = np.median(np.nanquantile(heights, [0.5, 0.9], axis=1), axis=1)
    rise = high - middle
    chosen = sign * (round(float(high), -int(np.floor(np.log10(rise / 2)))) if rise else float(high)) + 0.0
    work.warn(
        f"extremes.threshold is not set, so it is {chosen:.10g}, which a typical site passes in about one "
        f"{record.noun} in ten. Set the one that matters to you"
    )
    return chosen


def _conclude(work: Work, found: Extremes, steps: int) -> None:
    words, probability = found.words, found.risks.probability[:, 0]
    likeliest, anywhere = int(np.nanargmax(probability)), found.regions.risks.probability[0, 0]
    typical, (lower, upper) = percent(np.nanmedian(probability)), found.typical_limits
    chance, was_seen = f"the chance that a {words.noun} has {words.spell()}", found.was_seen
    if not was_seen:
        finding = (
            f"no site ever had {words.spell()}; at a typical site, the record allows a chance of up to "
            f"{percent(upper)} in a {words.noun}"
        )
    else:
        interval = f"probably from {percent(lower)} to {percent(upper)}"
        finding = f"{chance} is {typical} at a typical site ({interval})"
        if percent(probability[likeliest]) != typical:
            finding += (
                f", and {percent(probability[likeliest])} at {found.sites.ids[likeliest]}, the likeliest"
            )
    work.conclude(
        finding,
        threshold=words.threshold,
        direction=words.direction,
        length=words.length,
        steps=steps,
        level=found.level,
        run_length=found.run_length,
        run_on=found.run_on,
    )
    # The region has a law of its own, which may by chance give less than the likeliest site's.
    if words.neighbours == 1 and was_seen and anywhere >= probability[likeliest]:
        work.add_to_finding(f"{percent(anywhere)} at one site or more")
    if found.mapped:
        work.add_to_finding(f"mapped at {counted(len(found.mapped.targets), 'target')}")
