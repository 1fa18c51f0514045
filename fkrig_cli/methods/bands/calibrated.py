"""Bands as wide as the held-out errors say they must be.

A site's held-out residual is divided by its kriging standard deviation, and then by the spread of the
other sites' at that time. A pointwise band takes a quantile of all these scores. A simultaneous band
takes a quantile of each site's largest, as in conformal prediction.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, interpolate, ratio

KINDS = ("pointwise", "simultaneous")
LEVELS = np.linspace(0, 1, 1001)
WINDOWS = (0.0, 0.02, 0.06, 0.2, 0.6)
"""The spans over which the spread may be pooled, as shares of all times."""
FLOOR = 0.02
"""This share of the mean squared spread is added at every time, so that no time has none."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """The `spread` at `times`, the scores' `quantiles` at LEVELS, and their sorted maxima by curve."""

    times: Array
    spread: Array
    quantiles: Array
    maxima: Array

    def half_width(self, level: float, kind: str, times: Array) -> Array:
        """Per unit of standard deviation, of shape (times,)."""
        if kind == "pointwise":
            multiple = np.interp(level, LEVELS, self.quantiles)
        else:
            rank = int(np.ceil(level * (len(self.maxima) + 1) - 1e-9))
            multiple = self.maxima[min(rank, len(self.maxima)) - 1]
        return multiple * interpolate(self.spread, self.times, times)


def sites_needed(level: float) -> int:
    """With fewer, the band rests on the single worst site, or lies beyond it."""
    return int(np.ceil(2 / (1 - level) - 1 - 1e-9))


def calibrate(residuals: Array, times: Array) -> Calibration:
    """From standardised held-out residuals (sites, curves each, times), NaN where nothing was observed."""
    seen = ~np.isnan(residuals)
    squares, counts = np.nansum(residuals**2, axis=1), seen.sum(axis=1).astype(float)
    floor = FLOOR * squares.sum() / counts.sum() or 1e-300

    def variance(totals: Array, numbers: Array, window: float) -> Array:
        size = 1 + 2 * round(window * len(times) / 2)
        totals, numbers = (
            scipy.ndimage.uniform_filter1d(part, size, mode="nearest") for part in (totals, numbers)
        )
        # One more observation of the typical size fills times at which there is none.
        return (np.maximum(totals, 0) + 1e-3 * floor / FLOOR) / (numbers + 1e-3) + floor

    def of_others(window: float) -> Array:
        return variance(squares.sum(axis=0) - squares, counts.sum(axis=0) - counts, window)

    def deviance(window: float) -> float:
        """Of a Laplace law, which a few large residuals sway less than they would a normal one."""
        spread = np.sqrt(of_others(window))
        return float(np.sum(counts * np.log(spread) + np.sqrt(2 * squares * counts) / spread))

    window = min(WINDOWS, key=deviance)
    scores = ratio(np.abs(residuals), np.sqrt(of_others(window))[:, None])
    ordered = np.sort(scores[seen])
    return Calibration(
        times,
        np.sqrt(variance(squares.sum(axis=0), counts.sum(axis=0), window)),
        np.interp(LEVELS * (len(ordered) - 1), np.arange(len(ordered)), ordered),
        np.sort(np.where(seen, scores, 0).max(axis=2)[seen.any(axis=2)]),
    )
