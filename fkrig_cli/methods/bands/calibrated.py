"""Bands as wide as the held-out errors say they must be.

A site's held-out residuals, already divided by its deviation, are divided by the spread of the other
sites' at each time. A pointwise band takes a quantile of all these scores. A simultaneous band takes a
quantile of each curve's largest, as in conformal prediction, under a spread of its own.

A long record is cut into stretches. One time of each stands for it among the scores. Whole curves are
judged at all times, under a spread that is constant within a stretch.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, interpolate, moving_mean, ratio

KINDS = ("pointwise", "simultaneous")
LEVELS = np.linspace(0, 1, 1001)
WINDOWS = (0.0, 0.02, 0.06, 0.2, 0.6)
"""The spans over which the spread may be pooled, as shares of all times."""
MOST_STRETCHES = 2000
GOLDEN = (np.sqrt(5) - 1) / 2
"""Its multiples place the scored times within their stretches, in step with no daily or weekly cycle."""
FLOOR = 0.02
"""This share of the mean squared spread is added at every time, so that no time has none."""
CURVE_WINDOW, CURVE_FLOOR = 0.03, 0.3
"""The same for whole curves. A time whose spread is too small by chance would otherwise widen every time."""
ROOT_SKEW = 1.5
"""On the root scale, room below a curve is cheap. A simultaneous band takes this much more of it than above,
and so has more of its misses to spend above.
"""


@dataclass(frozen=True, eq=False)
class Calibration:
    """For single points: the `spread` at `times`, and the scores' `quantiles` at LEVELS.

    For whole curves: the `curve_spread` at `curve_times`, and the sorted `maxima` of their scores, in which
    a miss below counts for 1 / `skew`. A pointwise level is raised by its `caution` times itself.
    """

    times: Array
    spread: Array
    quantiles: Array
    caution: float
    curve_times: Array
    curve_spread: Array
    maxima: Array
    skew: float
    mean_scores: Array = field(default_factory=lambda: np.zeros(0))
    """The sorted scores of the curves' means over t."""

    def reach(self, level: float, kind: str, times: Array) -> tuple[Array, Array]:
        """Below and above the prediction, per unit of deviation: both (times,)."""
        if kind == "pointwise":
            raised = level + min(self.caution * level, (1 - level) / 2)
            reach = np.interp(raised, LEVELS, self.quantiles) * interpolate(self.spread, self.times, times)
            return reach, reach
        reach = _conformal(self.maxima, level) * interpolate(self.curve_spread, self.curve_times, times)
        return self.skew * reach, reach

    def reach_of_mean(self, level: float) -> float:
        return _conformal(self.mean_scores, level)


def _conformal(ordered: Array, level: float) -> float:
    """The score that a new one stays within at least this often, as far as there are enough."""
    return float(ordered[min(int(np.ceil(level * (len(ordered) + 1) - 1e-9)), len(ordered)) - 1])


def sites_needed(level: float) -> int:
    """With fewer, the band rests on the single worst site, or lies beyond it."""
    return int(np.ceil(2 / (1 - level) - 1 - 1e-9))


def calibrate(residuals: Array, times: Array, *, on_roots: bool = False) -> Calibration:
    """From standardised held-out residuals (sites, curves each, times), NaN where nothing was observed."""
    return PooledResiduals.of(residuals, times).calibration(np.ones(len(residuals), bool), on_roots=on_roots)


@dataclass(frozen=True, eq=False)
class PooledResiduals:
    """What calibration needs of them, so that it is cheap for any choice of sites.

    Besides the squares at each of the `times`, all are (sites, curves each, stretches). The `probes` are the
    residuals at the `probed` times.
    """

    times: Array
    by_time: "_Squares"
    probed: Index
    probes: Array
    counts: Array
    sums: Array
    squares: Array
    highest: Array
    lowest: Array

    @classmethod
    def of(cls, residuals: Array, times: Array) -> Self:
        length = -(-len(times) // MOST_STRETCHES)
        starts, seen = np.arange(0, len(times), length), ~np.isnan(residuals)
        offsets = (np.arange(len(starts)) * GOLDEN % 1 * length).astype(np.intp)
        probed, known = np.minimum(starts + offsets, len(times) - 1), np.where(seen, residuals, 0)

        def pooled(operation: np.ufunc, values: Array) -> Array:
            return values if length == 1 else operation.reduceat(values, starts, axis=2)

        sums = (pooled(np.add, values) for values in (seen.astype(float), known, known**2))
        extremes = (pooled(operation, known) for operation in (np.maximum, np.minimum))
        return cls(times, _Squares.of(residuals), probed, residuals[..., probed], *sums, *extremes)

    def calibration(self, kept: Mask, *, on_roots: bool) -> Calibration:
        probes, skew, probed_times = (
            self.probes[kept],
            ROOT_SKEW if on_roots else 1.0,
            self.times[self.probed],
        )
        seen, squares = ~np.isnan(probes), _Squares.of(probes)
        window = min(WINDOWS, key=squares.deviance)
        scores = np.abs(probes) / squares.of_others(window, FLOOR)[:, None]
        ordered = np.sort(scores[seen])
        quantiles = np.interp(LEVELS * (len(ordered) - 1), np.arange(len(ordered)), ordered)
        caution = _caution(scores > np.interp(0.9, LEVELS, quantiles), seen)
        times, source = (probed_times, squares) if window else (self.times, self.by_time.summed_over(kept))
        curve_spread, maxima = self._of_whole_curves(kept, skew)
        spread = source.of_all(window, FLOOR)
        return Calibration(times, spread, quantiles, caution, probed_times, curve_spread, maxima, skew)

    def _of_whole_curves(self, kept: Mask, skew: float) -> tuple[Array, Array]:
        """A curve errs by a shift of its level, which holds at all times, and by its shape around that."""
        counts, sums, squares = self.counts[kept], self.sums[kept], self.squares[kept]
        whole, is_seen = _Squares(squares.sum(axis=1), counts.sum(axis=1)), counts.any(axis=2)
        rough = whole.of_others(CURVE_WINDOW, CURVE_FLOOR)[:, None]
        shifts = ratio(np.sum(sums / rough, axis=2), counts.sum(axis=2))
        moved = shifts[..., None] * rough
        left = np.maximum(squares - moved * (2 * sums - counts * moved), 0)
        shapes, shift = _Squares(left.sum(axis=1), whole.counts), np.sqrt(np.mean(shifts[is_seen] ** 2))
        spreads = shift * rough + shapes.of_others(CURVE_WINDOW, CURVE_FLOOR)[:, None]
        largest = np.max(np.maximum(self.highest[kept], -self.lowest[kept] / skew) / spreads, axis=2)
        spread = shift * whole.of_all(CURVE_WINDOW, CURVE_FLOOR) + shapes.of_all(CURVE_WINDOW, CURVE_FLOOR)
        return spread, np.sort(largest[is_seen])


def _caution(is_outside: Mask, seen: Mask) -> float:
    """A quantile of n scores is short of a new one's by 1/n of the level. Sites whose points fall outside
    together make n small: it is the sites over the share of the variance that lies between them.
    """
    shares = ratio(is_outside.sum(axis=(1, 2)), seen.sum(axis=(1, 2)))
    return float(ratio(shares.var(), shares.mean() * (1 - shares.mean()))) / len(shares)


@dataclass(frozen=True, eq=False)
class _Squares:
    """Sums of squared residuals and their `counts`, both (sites, times)."""

    sums: Array
    counts: Array

    @classmethod
    def of(cls, residuals: Array) -> Self:
        return cls(np.nansum(residuals**2, axis=1), np.sum(~np.isnan(residuals), axis=1, dtype=float))

    def summed_over(self, kept: Mask) -> Self:
        weights = kept[None].astype(float)
        return type(self)(weights @ self.sums, weights @ self.counts)

    def of_all(self, window: float, floor: float) -> Array:
        """The spread, (times,)."""
        return self._spread(self.sums.sum(axis=0), self.counts.sum(axis=0), window, floor)

    def of_others(self, window: float, floor: float) -> Array:
        """The spread without each site, (sites, times)."""
        return self._spread(
            self.sums.sum(axis=0) - self.sums, self.counts.sum(axis=0) - self.counts, window, floor
        )

    def deviance(self, window: float) -> float:
        """Of a Laplace law, which a few large residuals sway less than they would a normal one."""
        spread = self.of_others(window, FLOOR)
        return float(np.sum(self.counts * np.log(spread) + np.sqrt(2 * self.sums * self.counts) / spread))

    def _spread(self, sums: Array, counts: Array, window: float, floor: float) -> Array:
        typical, size = (
            self.sums.sum() / self.counts.sum() or 1e-300,
            1 + 2 * round(window * sums.shape[-1] / 2),
        )
        sums, counts = moving_mean(sums, size), moving_mean(counts, size)
        # A trace of one more observation of the typical size fills times at which there is none.
        return np.sqrt((np.maximum(sums, 0) + 1e-3 * typical) / (counts + 1e-3) + floor * typical)
