"""Probabilities and return levels from maxima (series, replicates), in which NaN stands for none.

A law is fitted to each series. Where it does not describe the maxima, it is fitted to their upper part, and
where even that cannot answer, the replicates are counted.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Map, Mask, chunks, ratio
from fkrig_cli.methods.extremes.laws import DRAWS, LawDraws, draw_laws

FEWEST_REPLICATES = 10
FEWEST_DISTINCT, FEWEST_IN_TAIL = 3, 20
PILE = 0.2
"""The share of the maxima that, if all equal to the least or the greatest, suggest a bound such as zero."""
POOR_FIT = 0.2
"""The Cramér–von Mises statistic that the maxima of a true law pass about once in 200 times."""
MOST_EXPECTED = 3
"""A law that expects more maxima than this above the highest has too long a tail."""
LOWER_PARTS = (0.5, 0.75)
"""The shares of the maxima that are set aside, in turn, while the law fits poorly."""
CONTRADICTED = 0.05
"""A law is overruled if it makes a count as high, or as low, as the observed one less likely than this."""


@dataclass(frozen=True)
class SpellQuestion:
    """Each replicate counts as 1 / `run_length` of an independent one."""

    threshold: float
    level: float = 0.9
    periods: Sequence[float] = ()
    run_length: float = 1.0


@dataclass(frozen=True, eq=False)
class SpellRisks:
    """Every array has the series first, and NaN for what cannot be had. A last axis of 3 is the estimate, its
    lower and its upper limit.

    - `counts` are the replicates used, and `spells` those of them above the threshold.
    - `probability` is (series, 3), and `levels` (series, periods, 3). `is_counted` and `is_ranked` tell
      where these come from the maxima themselves, and not from a law.
    - `parameters` (series, 3) are the law's location, scale and shape. It was fitted to the `fitted` highest
      maxima, and `is_poor` if it does not describe them.
    - `features` (series, 3) are its median, the log of its rise from there to the 0.9 quantile, and its
      shape. They have these `variances`.
    - `edges` are the threshold, moved to halfway between two values that rounding allows.
    """

    counts: Array
    spells: Array
    probability: Array
    is_counted: Mask
    levels: Array
    is_ranked: Mask
    parameters: Array
    fitted: Array
    is_poor: Mask
    features: Array
    variances: Array
    edges: Array

    @property
    def has_law(self) -> Mask:
        return self.fitted > 0

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate(own) for own in zip(*(vars(one).values() for one in parts), strict=True)))


def spell_risks(maxima: Array, question: SpellQuestion, workers: Map = map) -> SpellRisks:
    """A series with under `FEWEST_REPLICATES` gets only its counts."""
    pieces = [maxima[part] for part in chunks(len(maxima), max(DRAWS, maxima.shape[1]), 250_000)]
    return SpellRisks.stacked(list(workers(partial(_risks, question=question), pieces)))


def _risks(maxima: Array, question: SpellQuestion) -> SpellRisks:
    ordered = np.sort(maxima, axis=1)
    counts = np.sum(~np.isnan(ordered), axis=1)
    spread, ticks = unrounded(ordered)
    edges = _edges(ordered, ticks, question.threshold)
    spells = np.sum(ordered > edges[:, None], axis=1)
    probability, levels = _counted(spells, counts, question), _ranked(ordered, counts, question)
    probability[counts < FEWEST_REPLICATES], levels[counts < FEWEST_REPLICATES] = np.nan, np.nan
    is_counted, is_ranked = counts >= FEWEST_REPLICATES, ~np.isnan(levels[..., 0])
    parameters, features, variances = np.full((3, len(maxima), 3), np.nan)
    fitted, is_poor = np.zeros_like(counts), np.zeros(len(maxima), bool)

    floors, can_fit = _first_floors(ordered, counts, ticks)
    if len(rows := np.flatnonzero(can_fit)):
        laws, floors, is_poor[rows] = _laws(spread[rows], floors[rows])
        fitted[rows] = np.sum(spread[rows] > floors[:, None], axis=1)
        parameters[rows] = np.hstack(laws.typical().parameters)
        widened = laws
        if question.run_length > 1:
            widened = draw_laws(spread[rows], floors, worth_of(fitted[rows], question.run_length))
        features[rows], variances[rows] = laws.mean(laws.features).T, _variances(widened)

        by_law = _estimate(laws, widened, methodcaller("exceedance", edges[rows, None]), question.level)
        holds = (edges[rows] >= floors) & ~_contradicted(by_law[:, 0], spells[rows], counts[rows])
        probability[rows[holds]], is_counted[rows[holds]] = by_law[holds], False
        for column, period in enumerate(question.periods):
            by_law = _estimate(laws, widened, methodcaller("level", 1 / period), question.level)
            holds = by_law[:, 0] >= floors
            levels[rows[holds], column], is_ranked[rows[holds], column] = by_law[holds], False
    probability = short_of_certainty(probability, counts, question.run_length)
    return SpellRisks(
        *(counts, spells, probability, is_counted, levels, is_ranked),
        *(parameters, fitted, is_poor, features, variances, edges),
    )


def _estimate(
    laws: LawDraws, widened: LawDraws, quantity: Callable[[LawDraws], Array], level: float
) -> Array:
    """(series, 3). Laws that are `widened` for runs give only the limits, since their tails are too long."""
    found = laws.summary(quantity(laws), level).T
    if widened is not laws:
        _, lower, upper = widened.summary(quantity(widened), level)
        found[:, 1], found[:, 2] = np.minimum(lower, found[:, 1]), np.maximum(upper, found[:, 2])
    return found


def short_of_certainty(probability: Array, counts: Array, run_length: float) -> Array:
    """(series, 3) with upper limits of at least 1 / (n + 1), and lower ones of at most n / (n + 1).

    Whatever the law, that is the chance that a further replicate passes all n on record. Beyond them, a
    fitted law may have an end point, but the record cannot show that nothing else causes extremes.
    """
    least = 1 / (counts * worth_of(counts, run_length) + 1)
    value, lower, upper = probability.T
    return np.column_stack([value, np.minimum(lower, 1 - least), np.maximum(upper, least)])


def unrounded(ordered: Array) -> tuple[Array, Array]:
    """Sorted maxima with equal ones spread evenly over their step, and each series' step.

    The step is the least difference between its values, and 0 if none are equal.
    """
    gaps = np.diff(ordered, axis=1)
    ticks = np.min(gaps, axis=1, where=gaps > 0, initial=np.inf)
    ticks = np.where((gaps == 0).any(axis=1) & np.isfinite(ticks), ticks, 0)
    known = np.where(np.isnan(ordered), np.inf, ordered)
    first, last = (scipy.stats.rankdata(known, end, axis=1) for end in ("min", "max"))
    within = (np.arange(ordered.shape[1]) + 1.5 - first) / (last - first + 1) - 0.5
    return ordered + ticks[:, None] * within, ticks


def _edges(ordered: Array, ticks: Array, threshold: float) -> Array:
    """Among whole numbers, to be above 30 is to be above 30.5 before rounding."""
    nearest = np.nan_to_num(np.abs(ordered - threshold), nan=np.inf).argmin(axis=1)
    anchors = ordered[np.arange(len(ordered)), nearest]
    steps = np.floor(ratio(threshold - anchors, ticks) + 1e-3) + 0.5
    return np.where(ticks > 0, anchors + steps * ticks, threshold)


def _first_floors(ordered: Array, counts: Array, ticks: Array) -> tuple[Array, Mask]:
    """A floor over any pile of equal least values, such as days without an event; and what can have a law."""
    lowest, highest = ordered[:, 0], np.fmax.reduce(ordered, axis=1)
    at_lowest, at_highest = (np.sum(ordered == end[:, None], axis=1) for end in (lowest, highest))
    has_floor = at_lowest > np.maximum(PILE / 2 * counts, 2)
    distinct = 1 + np.sum(np.diff(ordered, axis=1) > 0, axis=1) - has_floor
    can_fit = (counts - has_floor * at_lowest >= FEWEST_REPLICATES) & (distinct >= FEWEST_DISTINCT)
    can_fit &= at_highest <= np.maximum(PILE * counts, 4)
    return np.where(has_floor, lowest + ticks / 2, -np.inf), can_fit


def _laws(ordered: Array, floors: Array) -> tuple[LawDraws, Array, Mask]:
    """With the floors that were used in the end, and where the law still fits poorly."""
    counts = np.sum(~np.isnan(ordered), axis=1)

    def fit(rows: Mask) -> tuple[LawDraws, Mask]:
        laws = draw_laws(ordered[rows], floors[rows], np.ones(rows.sum()))
        return laws, _fits_poorly(laws.typical(), ordered[rows], floors[rows])

    laws, is_poor = fit(np.ones(len(ordered), bool))
    for share in LOWER_PARTS:
        higher = ordered[np.arange(len(ordered)), (share * counts).astype(int) - 1]
        again = is_poor & (higher > floors) & (np.sum(ordered > higher[:, None], axis=1) >= FEWEST_IN_TAIL)
        if again.any():
            floors = np.where(again, higher, floors)
            better, is_poor[again] = fit(again)
            for old, new in zip(vars(laws).values(), vars(better).values(), strict=True):
                old[again] = new
    return laws, floors, is_poor


def worth_of(counts: Array, run_length: float) -> Array:
    """What a replicate counts for. However long the runs, a series is worth five independent replicates."""
    return np.minimum(np.maximum(1 / run_length, 5 / np.maximum(counts, 1)), 1)


def _fits_poorly(laws: LawDraws, ordered: Array, floors: Array) -> Mask:
    """Judged on the sorted maxima above the floor: on all of them, and on the highest."""
    is_exact = ordered > floors[:, None]
    counts = is_exact.sum(axis=1, keepdims=True)
    above_floor = np.where(
        np.isfinite(floors[:, None]), laws.exceedance(np.maximum(floors, -1e150)[:, None]), 1
    )
    shares = 1 - ratio(laws.exceedance(ordered), above_floor)
    misfit = np.sum((shares - (is_exact.cumsum(axis=1) - 0.5) / counts) ** 2, axis=1, where=is_exact)
    return (misfit > POOR_FIT) | (counts[:, 0] * (1 - np.fmax.reduce(shares, axis=1)) > MOST_EXPECTED)


def _variances(laws: LawDraws) -> Array:
    draws = laws.features
    return laws.mean((draws - laws.mean(draws)[..., None]) ** 2).T


def _contradicted(probability: Array, spells: Array, counts: Array) -> Mask:
    as_few = scipy.special.bdtr(spells, counts, probability)
    as_many = scipy.special.bdtr(counts - spells, counts, 1 - probability)
    return np.minimum(as_few, as_many) < CONTRADICTED


def _counted(spells: Array, counts: Array, question: SpellQuestion) -> Array:
    """The share of the replicates with a spell, and Jeffreys's interval: (series, 3)."""
    worth, tails = worth_of(counts, question.run_length), _tails(question.level)
    lower, upper = scipy.special.betaincinv(worth * spells + 0.5, worth * (counts - spells) + 0.5, tails)
    share = ratio(spells, counts)
    return np.column_stack([share, np.minimum(lower, share), np.maximum(upper, share)])


def _ranked(ordered: Array, counts: Array, question: SpellQuestion) -> Array:
    """Return levels and limits as ranked maxima, (series, periods, 3), where the record reaches them."""
    below, counts = 1 - 1 / np.array(question.periods, float)[:, None], counts[:, None, None]
    deviations = np.sqrt(counts * below * (1 - below) / worth_of(counts, question.run_length))
    scores = np.r_[0, scipy.special.ndtri(_tails(question.level)[:, 0])]
    ranks = np.round((counts + 1) * below + scores * deviations).astype(int) - 1
    levels = ordered[np.arange(len(ordered))[:, None, None], np.clip(ranks, 0, np.maximum(counts - 1, 0))]
    is_reached = (ranks >= 0) & (ranks < counts)
    return np.where(is_reached & is_reached[..., :1], levels, np.nan)


def _tails(level: float) -> Array:
    return np.array([[1 - level], [1 + level]]) / 2
