"""What the order of the replicates shows: maxima (series, replicates) that come in runs, or have a trend."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask, ratio
from fkrig_cli.methods.extremes.spells import known_mean

CLEAR = 0.01
"""The p-value below which a trend is clear."""
FEWEST_INDEPENDENT = 6


@dataclass(frozen=True, eq=False)
class MaximaTrend:
    """The median of the series' `slope`s, with the `p_value` of their common trend.

    `is_clear` marks the series with a trend of their own, allowing for their number.
    """

    slope: float
    p_value: float
    is_clear: Mask


def normal_scores(maxima: Array) -> Array:
    """Each series' ranks as standard normal values, and NaN where it has none."""
    is_known = ~np.isnan(maxima)
    ranks = scipy.stats.rankdata(np.where(is_known, maxima, np.inf), axis=1)
    return scipy.special.ndtri(np.where(is_known, ranks / (is_known.sum(axis=1, keepdims=True) + 1), np.nan))


def run_length(maxima: Array) -> float:
    """How many replicates in a row are worth one independent one: 1 + 2 Σ ρₖ, pooled over the series.

    The sum runs while pairs of autocorrelations ρ are positive. It is 1 unless the first is clearly positive.
    """
    scores = normal_scores(maxima)
    is_known = ~np.isnan(scores)
    count = is_known.sum() / max(is_known.any(axis=1).sum(), 1)
    products, pairs = _lagged_sums(np.nan_to_num(scores)), _lagged_sums(is_known.astype(float)).round()
    if count < 4 or products[0] <= 0:
        return 1.0
    # Taking out the mean lowers every autocorrelation by about 1 / count.
    correlations = ratio(products, pairs)[1 : int(count) // 4 + 2] * pairs[0] / products[0] + 1 / count
    if correlations[0] < 2 / np.sqrt(count):
        return 1.0
    is_positive = correlations[:-1] + correlations[1:] > 2 / count
    total = 1 + 2 * np.sum(correlations[:-1] * np.cumprod(is_positive))
    return float(np.clip(total, 1, max(count / FEWEST_INDEPENDENT, 1)))


def maxima_trend(maxima: Array, positions: Array | None = None) -> MaximaTrend:
    """The replicates lie at rising `positions`, or else one apart."""
    scores, times = normal_scores(maxima), np.arange(maxima.shape[1]) if positions is None else positions
    is_clear = _trend_p_values(scores, times) < CLEAR / len(scores)
    common = _trend_p_values(known_mean(scores, axis=0)[None], times)[0]
    return MaximaTrend(float(np.median(_lines(maxima, times)[0])), float(common), is_clear)


def _lagged_sums(values: Array) -> Array:
    """Σ x(t) x(t + k) over all series, for each lag k."""
    size = values.shape[1]
    return np.fft.irfft(np.sum(np.abs(np.fft.rfft(values, 2 * size)) ** 2, axis=0))[:size]


def _lines(values: Array, times: Array) -> tuple[Array, Array, Array]:
    """Each series' slope, Σ (t − mean)², and residuals, which are 0 in the gaps."""
    times = np.where(np.isnan(values), np.nan, times)
    times, values = (np.nan_to_num(one - known_mean(one, axis=1)[:, None]) for one in (times, values))
    spread = np.sum(times**2, axis=1)
    slopes = ratio(np.sum(times * values, axis=1), spread)
    return slopes, spread, values - slopes[:, None] * times


def _trend_p_values(values: Array, times: Array) -> Array:
    """Student's test of the slope, with the count lowered for the residuals' first autocorrelation."""
    slopes, spread, residuals = _lines(values, times)
    counts, squares = np.sum(~np.isnan(values), axis=1), np.sum(residuals**2, axis=1) + 1e-12
    first = np.sum(residuals[:, 1:] * residuals[:, :-1], axis=1) / squares
    first = np.clip(first + ratio(2 + 4 * first, counts), 0, 0.9)
    inflation, freedom = (1 + first) / (1 - first), np.maximum(counts - 2, 1)
    statistics = slopes * np.sqrt(spread * freedom / (squares * inflation))
    return 2 * scipy.special.stdtr(np.maximum(freedom / inflation, 3), -np.abs(statistics))
