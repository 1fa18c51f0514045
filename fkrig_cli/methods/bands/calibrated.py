"""Bands as wide as the held-out errors say they must be.

A site's held-out residuals, already divided by its deviation, are divided by the spread of the other
sites' at each time. A pointwise band takes a quantile of all these scores. A simultaneous band takes a
quantile of each curve's largest, as in conformal prediction, under a spread of its own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask, interpolate, ratio

KINDS = ("pointwise", "simultaneous")
LEVELS = np.linspace(0, 1, 1001)
WINDOWS = (0.0, 0.02, 0.06, 0.2, 0.6)
"""The spans over which the spread may be pooled, as shares of all times."""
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

    For whole curves: the `curve_spread`, and the sorted `maxima` of their scores, in which a miss below
    counts for 1 / `skew`. A pointwise level is raised by its `caution` times itself.
    """

    times: Array
    spread: Array
    quantiles: Array
    caution: float
    curve_spread: Array
    maxima: Array
    skew: float

    def reach(self, level: float, kind: str, times: Array) -> tuple[Array, Array]:
        """Below and above the prediction, per unit of deviation: both (times,)."""
        if kind == "pointwise":
            raised = level + min(self.caution * level, (1 - level) / 2)
            reach = np.interp(raised, LEVELS, self.quantiles) * interpolate(self.spread, self.times, times)
            return reach, reach
        rank = min(int(np.ceil(level * (len(self.maxima) + 1) - 1e-9)), len(self.maxima))
        reach = self.maxima[rank - 1] * interpolate(self.curve_spread, self.times, times)
        return self.skew * reach, reach


def sites_needed(level: float) -> int:
    """With fewer, the band rests on the single worst site, or lies beyond it."""
    return int(np.ceil(2 / (1 - level) - 1 - 1e-9))


def calibrate(residuals: Array, times: Array, *, on_roots: bool = False) -> Calibration:
    """From standardised held-out residuals (sites, curves each, times), NaN where nothing was observed."""
    seen, squares = ~np.isnan(residuals), _Squares.of(residuals)
    window = min(WINDOWS, key=squares.deviance)
    scores = np.abs(residuals) / squares.of_others(window, FLOOR)[:, None]
    ordered, skew = np.sort(scores[seen]), ROOT_SKEW if on_roots else 1.0
    quantiles = np.interp(LEVELS * (len(ordered) - 1), np.arange(len(ordered)), ordered)

    # A curve errs by a shift of its level, which holds at all times, and by its shape around that.
    rough = squares.of_others(CURVE_WINDOW, CURVE_FLOOR)[:, None]
    shifts = ratio(np.nansum(residuals / rough, axis=2), seen.sum(axis=2))
    shapes = _Squares.of(residuals - shifts[..., None] * rough, counts=squares.counts)
    shift = float(np.sqrt(np.mean(shifts[seen.any(axis=2)] ** 2)))
    scaled = residuals / (shift * rough + shapes.of_others(CURVE_WINDOW, CURVE_FLOOR)[:, None])
    return Calibration(
        times,
        squares.of_all(window, FLOOR),
        quantiles,
        _caution(scores > np.interp(0.9, LEVELS, quantiles), seen),
        shift * squares.of_all(CURVE_WINDOW, CURVE_FLOOR) + shapes.of_all(CURVE_WINDOW, CURVE_FLOOR),
        np.sort(np.where(seen, np.maximum(scaled, -scaled / skew), 0).max(axis=2)[seen.any(axis=2)]),
        skew,
    )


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
    def of(cls, residuals: Array, counts: Array | None = None) -> Self:
        counts = np.sum(~np.isnan(residuals), axis=1).astype(float) if counts is None else counts
        return cls(np.nansum(residuals**2, axis=1), counts)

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
        sums, counts = (scipy.ndimage.uniform_filter1d(part, size, mode="nearest") for part in (sums, counts))
        # A trace of one more observation of the typical size fills times at which there is none.
        return np.sqrt((np.maximum(sums, 0) + 1e-3 * typical) / (counts + 1e-3) + floor * typical)
