"""Counts for intervals of time, at one counter. Times are whole microseconds since the start of a day 0.

The running count is known at the intervals' ends. A monotone cubic through those points spreads each count
over its interval, smoothly and without going below zero.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, ratio
from fkrig_cli.methods.smoothing.events import HOUR, SECOND

DAY, MINUTE = 24 * HOUR, 60 * SECOND
BINS = 288
"""In a day: counts are carried to five minutes each, whatever their own step."""
FEWEST_FOR_STEP = 8
"""The rows of one day that show a step of its own, as when a counter went from hours to quarters."""
MOST_FILLED = 0.2
"""The share of a day's usual count that may be missing and estimated."""
RARELY = 0.25
LEAP = 100
"""Times a large increment of a running total."""


def usual_step(groups: Index, times: Index) -> int:
    """Between the rising times of each group, or 0. Rows may be absent, and stamps a few seconds off."""
    gaps = np.diff(times)[np.diff(groups) == 0]
    if not gaps.size:
        return 0
    unit = MINUTE if np.median(gaps) >= 5 * MINUTE else SECOND
    gaps = np.maximum(np.round(gaps / unit).astype(np.int64), 1)
    common = int(np.gcd.reduce(gaps))
    is_lattice = common * unit >= 5 * MINUTE or np.mean(gaps == common) >= 0.1
    return unit * (common if is_lattice else int(np.quantile(gaps, 0.5, method="lower")))


def steps_of(times: Index, usual: int) -> Index:
    """For a counter's rising times: the `usual` step, or a multiple that it or that day shows."""
    firsts = np.flatnonzero(np.diff(times // DAY, prepend=times[0] // DAY - 1))
    gaps, sizes = np.diff(times, prepend=times[0]), np.diff(firsts, append=len(times))
    gaps[firsts] = 0
    own = np.gcd.reduceat(gaps, firsts)
    if len(times) >= FEWEST_FOR_STEP and (whole := usual_step(np.zeros_like(times), times)) % usual == 0:
        usual = whole if whole < DAY else usual
    return np.repeat(np.where((sizes >= FEWEST_FOR_STEP) & (own % usual == 0), own, usual), sizes)


def intervals_of(times: Index, steps: Index, place: float) -> tuple[Index, Index]:
    """Their starts and ends, where each time lies this share of the way through its step.

    One that nearly meets the next is made to meet it.
    """
    starts = np.maximum.accumulate(times - np.round(place * steps).astype(np.int64) - np.arange(len(times)))
    starts += np.arange(len(times))
    following = np.append(starts[1:], starts[-1] + steps[-1])
    return starts, np.where(following - starts < 1.5 * steps, following, starts + steps)


def share_falling(groups: Index, values: Array) -> float:
    """Of the changes within groups. It is one where they are too few to tell."""
    changes = np.diff(values)[np.diff(groups) == 0]
    changes = changes[np.abs(changes) > 0]
    return float(np.mean(changes < 0)) if len(changes) >= 50 else 1.0


def increments(totals: Array) -> Array:
    """Between a counter's running totals. After a reset it is the new total; at a leap it is NaN."""
    changes = np.diff(totals)
    if np.sum(changes < 0) > 4 * np.sum(changes > 0) + 4:
        changes = -changes  # some turnstiles count down
    large = float(np.quantile(changes[changes > 0], 0.9)) if np.any(changes > 0) else 0.0
    is_reset = (changes < 0) & (totals[1:] <= 5 * large) & (totals[1:] < totals[:-1] / 2)
    return np.where(
        is_reset, totals[1:], np.where((changes < 0) | (changes > LEAP * large + 1000), np.nan, changes)
    )


@dataclass(frozen=True, eq=False)
class BinnedCounts:
    """From the day `first` on: the `counts` (days, BINS), and the share of each bin that was `recorded`."""

    first: int
    counts: Array
    recorded: Array

    def completed(self, weekdays: Index) -> tuple[Array, Mask, Mask]:
        """The counts with short gaps estimated; the days that are whole enough; those with an estimate.

        A gap gets the usual count of like days at that time, scaled to the rest of its own day. A time at
        which like days rarely have a row is no gap: the site is closed then.
        """
        is_active, counts = self.recorded.max(axis=1) > 0, self.counts.copy()
        is_whole, is_filled = is_active.copy(), np.zeros_like(is_active)
        for weekday in np.unique(weekdays[is_active & (self.recorded < 1).any(axis=1)]):
            own = is_active & (weekdays == weekday)
            choices = own, is_active & ((weekdays >= 5) == (weekday >= 5))
            like = next((one for one in choices if one.sum() >= 4), is_active)
            cover = self.recorded[like].mean(axis=0)
            usual = ratio(self.counts[like].mean(axis=0), cover) * (cover > RARELY)
            lost, seen = usual * (1 - self.recorded[own]), self.recorded[own] @ usual
            is_whole[own] = lost.sum(axis=1) <= MOST_FILLED * usual.sum()
            counts[own] += lost * ratio(self.counts[own].sum(axis=1), seen)[:, None]
            is_filled[own] = lost.sum(axis=1) > 1e-6 * usual.sum()
        return counts, is_whole, is_filled & is_whole


def binned(starts: Index, ends: Index, counts: Array, *, absent_is_zero: bool) -> BinnedCounts:
    """From rising intervals that do not overlap. A count that is NaN was not recorded."""
    first, last = int(starts[0] // DAY), int((ends[-1] - 1) // DAY)
    edges = np.arange((last - first + 1) * BINS + 1) * float(DAY // BINS)
    starts, ends, is_known = starts - first * DAY, ends - first * DAY, ~np.isnan(counts)
    knots = np.unique(np.concatenate([edges[[0, -1]], starts, ends])).astype(float)

    def running(amounts: Array) -> Array:
        return np.cumsum(np.bincount(np.searchsorted(knots, ends), amounts, len(knots)))

    spread = np.diff(scipy.interpolate.PchipInterpolator(knots, running(np.nan_to_num(counts)))(edges))
    covered = np.diff(np.interp(edges, knots, running((ends - starts) * (is_known != absent_is_zero))))
    shares = np.round(covered / (DAY // BINS), 6).reshape(-1, BINS)
    return BinnedCounts(
        first, np.where(spread > 1e-7, spread, 0).reshape(-1, BINS), 1 - shares if absent_is_zero else shares
    )
