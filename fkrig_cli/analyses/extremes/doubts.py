"""The errors and warnings of `extremes` about the record, the threshold and the laws."""

import numpy as np

from fkrig_cli.analyses.extremes.record import SPANS, SpellRecord
from fkrig_cli.analyses.extremes.results import SpellWords
from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.extremes.fit import FEWEST_REPLICATES, SpellRisks
from fkrig_cli.methods.extremes.order import CLEAR, maxima_trend
from fkrig_cli.methods.extremes.spells import SpellMaxima, SpellRule

REMOTE = 1e-3
"""A threshold whose probability is smaller was never approached."""
MUCH_BROKEN = 0.1
SHORT_RECORD = 20
OFTEN_CUT = 0.05
"""The share of the most extreme spells that may lie at an end of their replicate, beyond chance."""


def check_replicates(work: Work, record: SpellRecord, maxima: SpellMaxima, rule: SpellRule) -> None:
    """Report those that are left out, and fail if no site keeps enough."""
    noun, counts = record.noun, maxima.is_used.sum(axis=1)
    has_values = ~np.isnan(record.values).all(axis=2)
    sites, replicates = np.nonzero(has_values & ~maxima.is_used)
    why = f"lack over {100 * rule.missing:g}% of their values or of the season of their extremes"
    why += f", or never have {rule.steps} values in a row" if rule.steps > 1 else ""
    if counts.max() < FEWEST_REPLICATES:
        raise DataError(
            f"extremes needs at least {FEWEST_REPLICATES} replicates at a site, and none has more than "
            f"{counted(int(counts.max()), noun)} that can be used. "
            + (
                f"{len(sites):,} of the sites' {noun}s {why}. Raise extremes.missing, or give more data."
                if len(sites)
                else "Give a longer record."
            )
        )
    work.record(replicates_used=int(counts.sum()), replicates_left_out=len(sites))
    if len(sites):
        work.warn(
            f"left out {len(sites):,} of the sites' {has_values.sum():,} {noun}s, which {why}, such as "
            f"{record.replicates[replicates[0]]} at {record.sites.ids[sites[0]]}. extremes/maxima lists "
            "them, and extremes.missing sets the share"
        )
    if few := _named(record, counts < FEWEST_REPLICATES):
        work.warn(
            f"there is no probability at {few}, for want of {FEWEST_REPLICATES} usable {noun}s. Give a "
            "longer record, or raise extremes.missing"
        )
    if (usual := np.median(counts[counts >= FEWEST_REPLICATES])) < SHORT_RECORD:
        work.warn(
            f"a typical site has only {usual:.0f} {noun}s, so the intervals are wide and rough. Give a "
            "longer record if there is one"
        )
    if (broken := maxima.broken[maxima.is_used].mean()) > MUCH_BROKEN:
        work.warn(
            Serious(
                f"gaps break {broken:.0%} of the possible spells in the {noun}s that are used, so the "
                "probabilities may be too low by up to that share. Lower extremes.missing, or run on the "
                "values that `fkrig fill` writes"
            )
        )


def warn_of_cut_spells(work: Work, record: SpellRecord, maxima: SpellMaxima, steps: int) -> None:
    """Where t has no dates but looks like a whole year, week or day, and the extremes crowd at its ends."""
    last = len(record.times) - steps
    is_cycle = np.isclose(record.span, np.concatenate([*SPANS.values()])).any()
    if record.unit or not (is_cycle and 1 < steps <= last and np.any(record.following >= 0)):
        return
    at_ends = np.isin(maxima.starts[maxima.is_used], (0, last)).mean()
    if at_ends > 3 / (last + 1) + OFTEN_CUT:
        work.warn(
            f"{at_ends:.0%} of the most extreme spells touch an end of their {record.noun}, where they are "
            f"cut off, so the probabilities may be too low. If each {record.noun} begins where the last one "
            "ends, set extremes.run_on to true"
        )


def check_standard_threshold(work: Work, record: SpellRecord, threshold: float, sign: int) -> None:
    count = len(record.replicates)
    if abs(threshold) >= (bound := (count - 1) / np.sqrt(count)):
        raise work.error(
            "extremes.threshold",
            f"is {threshold:g} standard deviations, and among {count} {record.noun}s no standardised value "
            f"can lie more than {bound:.3g} from zero. Choose a nearer one, or remove extremes.standardise.",
        )
    if sign < 0 < threshold:
        work.warn(
            Serious(
                f"most standardised values lie below {threshold:g}. For a low spell, write {-threshold:g}"
            )
        )


def warn_of_threshold(
    work: Work, record: SpellRecord, heights: Array, risks: SpellRisks, words: SpellWords
) -> None:
    """Where it was never passed, or always."""
    noun, probability = record.noun, risks.probability[:, 0]
    is_known, advice = ~np.isnan(probability), "Check extremes.threshold, its unit, and extremes.direction"
    never, always = is_known & (risks.spells == 0), is_known & (risks.spells == risks.counts)

    def case(position: np.intp) -> str:
        site, replicate = np.unravel_index(position, heights.shape)
        value = words.sign * heights[site, replicate] + 0.0
        return f"{value:.4g}, at {record.sites.ids[site]} in {record.replicates[replicate]}"

    if np.array_equal(never, is_known) and np.nanmax(heights) == words.sign * words.threshold:
        work.warn(
            Serious(
                f"the threshold {words.threshold:g} was reached but never passed, and a value that equals it "
                f"is no part of a spell. To count those values, set extremes.threshold a little "
                f"{'lower' if words.sign > 0 else 'higher'}"
            )
        )
    elif np.array_equal(never, is_known):
        how = "approached" if np.nanmax(probability) < REMOTE else "passed"
        work.warn(
            Serious(
                f"the threshold {words.threshold:g} was never {how}: the most extreme spell reached "
                f"{case(np.nanargmax(heights))}. The probabilities are extrapolations, so go by their upper "
                f"limits. {advice}"
            )
        )
    elif np.array_equal(always, is_known):
        work.warn(
            Serious(
                f"the threshold {words.threshold:g} was always passed, in every {noun} at every site: even "
                f"the mildest reached {case(np.nanargmin(heights))}. Such a spell is no extreme. {advice}"
            )
        )
    else:
        if remote := _named(record, never & (probability < REMOTE)):
            work.warn(
                f"the threshold was never approached at {remote}. The record cannot tell the probability "
                "there from 0, so go by its upper limit, and by the return levels"
            )
        if usual := _named(record, always):
            work.warn(
                Minor(
                    f"the threshold was passed in every {noun} at {usual}. The return levels say by how much"
                )
            )


def warn_of_fits(work: Work, record: SpellRecord, risks: SpellRisks, run_length: float) -> None:
    noun = record.noun
    if lawless := _named(record, risks.is_counted & ~risks.has_law):
        work.warn(
            f"no law can be fitted at {lawless}, where the extremes take few values or pile up at a bound. "
            f"The {noun}s with a spell were counted instead, so ask nothing rarer than the record shows"
        )
    if overruled := _named(record, risks.is_counted & risks.has_law):
        work.warn(
            Minor(
                f"the law does not describe the extremes near the threshold at {overruled}. The {noun}s with "
                "a spell were counted instead, as the column `method` shows"
            )
        )
    if poor := _named(record, risks.is_poor):
        work.warn(
            f"the law fits poorly at {poor}, so distrust the return levels there. Look in extremes/maxima "
            f"for wrong values, or for {noun}s of different kinds"
        )
    work.record(sites_fitted_to_their_upper_part=int(np.sum(risks.has_law & (risks.fitted < risks.counts))))
    if run_length > 1:
        season = "" if noun == "year" else ", whatever their season. To ask about one season, keep only that"
        work.warn(
            f"extreme {noun}s come in runs, so about {run_length:.1f} {noun}s count as one, and the "
            f"intervals were widened. A probability is the share of all {noun}s{season}"
        )


def warn_of_trend(work: Work, record: SpellRecord, heights: Array, words: SpellWords) -> bool:
    """Whether the sites have a clear trend in common."""
    rows = np.flatnonzero(~np.isnan(heights).all(axis=1))
    trend = maxima_trend(words.sign * heights[rows], record.positions)
    work.record(trend={"slope": trend.slope, "p_value": trend.p_value, "sites": int(trend.is_clear.sum())})
    advice = (
        "The law assumes none, so the probabilities describe the record as a whole, and not the next "
        f"{record.noun}. Keep the recent {record.noun}s, or look at `fkrig trends`"
    )
    if trend.p_value < CLEAR:
        work.warn(
            Serious(
                f"the extremes have a clear trend: at a typical site they change by {trend.slope:+.2g} a "
                f"{record.noun} (p = {trend.p_value:.1g}). {advice}"
            )
        )
    elif names := record.sites.names(rows[trend.is_clear]):
        work.warn(f"the extremes have a clear trend at {some(names)}. {advice}")
    return trend.p_value < CLEAR


def _named(record: SpellRecord, is_meant: Mask) -> str:
    """As in `2 sites (a, b)`, or empty."""
    names = record.sites.names(np.flatnonzero(is_meant))
    return f"{counted(len(names), 'site')} ({some(names)})" if names else ""
