"""The most extreme spell of each replicate, at sites and over regions.

Higher is more extreme throughout; for spells below a threshold the caller changes the sign. NaN is a gap.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, chunks, ratio

DIGITS = 11
"""Values are rounded to so many, so that round-off cannot lift one over a threshold that it equals."""
POOLED_REPLICATES = 10
"""What the other sites are worth, in replicates, in judging when a site has its extremes."""


@dataclass(frozen=True)
class SpellRule:
    """A spell is `steps` values in a row. Its height is their mean if it is `by_mean`, or else their least.

    A replicate may lack the share `missing` of its values. If spells `run_on` into the next replicate, the
    last `steps` − 1 values of each are the first of the next, as `continued` appends them.
    """

    steps: int
    by_mean: bool = False
    missing: float = 0.2
    run_on: bool = False

    def heights(self, values: Array) -> Array:
        """(..., times) -> (..., starts). NaN where the spell would hold a gap."""
        if self.steps == 1:
            return values
        is_gap = np.isnan(values)
        filled = np.where(is_gap, 0, values)
        if self.by_mean:
            heights = _moving_sums(filled, self.steps) / self.steps
        else:
            least = scipy.ndimage.minimum_filter1d(filled, self.steps, origin=-(self.steps // 2))
            heights = least[..., : values.shape[-1] - self.steps + 1]
        return np.where(_moving_sums(is_gap, self.steps) > 0, np.nan, heights)


@dataclass(frozen=True, eq=False)
class SpellMaxima:
    """For each (series, replicate): the `heights` and `starts` of its highest spell, and its share `missing`.

    `broken` is the share of its possible spells that hold a gap. A height is NaN if they all do.
    """

    heights: Array
    starts: Index
    missing: Array
    broken: Array
    is_used: Mask

    @property
    def used(self) -> Array:
        """The heights, with NaN for the replicates that are left out."""
        return np.where(self.is_used, self.heights, np.nan)

    @classmethod
    def stacked(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate(own) for own in zip(*(vars(one).values() for one in parts), strict=True)))


def continued(values: Array, following: Index, steps: int) -> Array:
    """Each replicate with the start of the one that is `following` it, or with a gap where that is −1.

    A spell of `steps` can then begin at every time, and belongs to the replicate in which it does.
    """
    starts = values[:, following, : steps - 1]
    starts[:, following < 0] = np.nan
    return np.concatenate([values, starts], axis=2)


def site_maxima(values: Array, is_time: Mask, rule: SpellRule) -> SpellMaxima:
    """From values (sites, replicates, times). A column that is not `is_time` only marks a break in t.

    The share missing is that of the times or, if greater, of the times weighted by how often they hold the
    site's highest spell. A year without July says little of heat.
    """
    heights, broken = np.empty((2, *values.shape[:2]))
    starts = np.empty(values.shape[:2], np.intp)
    possible = np.sum(_moving_sums(~is_time, rule.steps) == 0)
    for part in chunks(len(values), values[0].size):
        own = rule.heights(values[part])
        heights[part], starts[part] = _highest(own)
        broken[part] = 1 - np.sum(~np.isnan(own), axis=2) / possible
    is_known, own_times = ~np.isnan(values), slice(len(is_time) - rule.run_on * (rule.steps - 1))
    missing = 1 - is_known[..., own_times].sum(axis=2) / is_time[own_times].sum()
    is_judge = ~np.isnan(heights) & (missing <= rule.missing)
    weights = _season(starts, is_judge, is_known, rule.steps)[:, own_times]
    missing = np.maximum(missing, np.einsum("srt,st->sr", ~is_known[..., own_times], weights)).round(9)
    return SpellMaxima(
        rounded(heights), starts, missing, broken, ~np.isnan(heights) & (missing <= rule.missing)
    )


def _season(starts: Index, is_judge: Mask, is_known: Mask, steps: int) -> Array:
    """(sites, times), summing to one over t: how often a time, if measured, lies in the highest spell."""
    edges = np.zeros((len(starts), is_known.shape[2] + 1))
    sites = np.nonzero(is_judge)[0]
    np.add.at(edges, (sites, starts[is_judge]), 1)
    np.add.at(edges, (sites, starts[is_judge] + steps), -1)
    held, chances = edges.cumsum(axis=1)[:, :-1], np.sum(is_known & is_judge[..., None], axis=1)
    pooled = ratio(held.sum(axis=0), chances.sum(axis=0))
    rates = (held + POOLED_REPLICATES * pooled) / (chances + POOLED_REPLICATES)
    return ratio(rates, rates.sum(axis=1, keepdims=True))


def anywhere(values: Array, sites: SpellMaxima, rows: Index, rule: SpellRule) -> SpellMaxima:
    """A spell at one or more of the sites in `rows`."""
    heights, deciding = _highest(sites.used[rows].T)
    is_absent = ~sites.is_used[rows]
    missing = _absent_share(is_absent, _importance(is_absent, deciding))
    starts = sites.starts[rows[deciding], np.arange(len(heights))]
    return _one_region(heights, starts, missing, rule)


def everywhere(values: Array, sites: SpellMaxima, rows: Index, rule: SpellRule) -> SpellMaxima:
    """A spell at all of these sites at the same time, as in section 14.6."""
    own = rule.heights(values[rows]) if rule.by_mean else values[rows]
    is_gap = np.isnan(own)
    negated, deciding = _highest(-own, axis=0)
    importance = _importance(is_gap, deciding)
    lowest = np.where(_absent_share(is_gap, importance) > rule.missing, np.nan, -negated)
    missing = _absent_share(~sites.is_used[rows], importance)
    return _one_region(*_highest(lowest if rule.by_mean else rule.heights(lowest)), missing, rule)


def on_average(values: Array, sites: SpellMaxima, rows: Index, rule: SpellRule) -> SpellMaxima:
    """A spell of these sites' mean.

    It is the mean of their usual values plus the mean departure from those, so that a gap at a warm site
    does not cool it.
    """
    own = values[rows]
    usual = known_mean(own, axis=1)
    means = known_mean(usual, axis=0) + known_mean(own - usual[:, None], axis=0)
    means[np.isnan(own).mean(axis=0) > rule.missing] = np.nan
    return _one_region(*_highest(rule.heights(means)), np.mean(~sites.is_used[rows], axis=0), rule)


EXTENTS: dict[str, Callable[[Array, SpellMaxima, Index, SpellRule], SpellMaxima]] = {
    "anywhere": anywhere,
    "everywhere": everywhere,
    "mean": on_average,
}


def standardised(values: Array) -> Array:
    """(X − mean) / deviation over the replicates, for each site and time: equations 14.4 and 14.5.

    A time that has the same value in every replicate gets 0, and one with under three values is a gap.
    """
    departures = values - known_mean(values, axis=1)[:, None]
    counts = np.sum(~np.isnan(values), axis=1, keepdims=True)
    deviations = np.sqrt(ratio(np.nansum(departures**2, axis=1, keepdims=True), counts - 1))
    is_constant = deviations <= 10.0**-DIGITS * np.fmax.reduce(np.abs(values), axis=1, keepdims=True)
    return np.where(counts < 3, np.nan, departures / np.where(is_constant, np.inf, deviations))


def known_mean(values: Array, axis: int) -> Array:
    """Without the gaps, and NaN if there is nothing else."""
    return ratio(np.nansum(values, axis=axis), np.sum(~np.isnan(values), axis=axis), otherwise=np.nan)


def rounded(heights: Array) -> Array:
    """To `DIGITS` of a usual series' largest, or of itself, so that a wild value costs the others none."""
    largest = np.fmax.reduce(np.abs(heights), axis=-1, keepdims=True)
    if not np.any(largest > 0):
        return heights
    usual = np.quantile(largest[largest > 0], 0.5, method="lower")
    digits, found = DIGITS - np.ceil(np.log10(np.fmax(np.abs(heights), usual))).astype(int), heights.copy()
    for count in np.unique(digits):
        found[digits == count] = heights[digits == count].round(count)
    return found


def _moving_sums(values: Array, steps: int) -> Array:
    running = np.cumsum(values, axis=-1)
    sums = running[..., steps - 1 :].copy()
    sums[..., 1:] -= running[..., :-steps]
    return sums


def _highest(values: Array, axis: int = -1) -> tuple[Array, Index]:
    """The greatest along an axis, NaN if all are, and where it first stands."""
    return np.fmax.reduce(values, axis=axis), np.where(np.isnan(values), -np.inf, values).argmax(axis=axis)


def _importance(is_absent: Mask, deciding: Index) -> Array:
    """How often each site, when present, is the one that decides. The shares (sites,) sum to one."""
    is_present = ~is_absent.reshape(len(is_absent), -1)
    decided = np.bincount(deciding.ravel()[is_present.any(axis=0)], minlength=len(is_absent))
    rates = ratio(decided, is_present.sum(axis=1))
    return ratio(rates, rates.sum())


def _absent_share(is_absent: Mask, importance: Array) -> Array:
    """(sites, ...) -> (...): the share of the sites that are absent or, if greater, of their importance."""
    return np.maximum(is_absent.mean(axis=0), np.tensordot(importance, is_absent, 1)).round(9)


def _one_region(heights: Array, starts: Index, missing: Array, rule: SpellRule) -> SpellMaxima:
    is_used = ~np.isnan(heights) & (missing <= rule.missing)
    return SpellMaxima(rounded(heights)[None], starts[None], missing[None], 0 * missing[None], is_used[None])
