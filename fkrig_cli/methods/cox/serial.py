"""Series of days that are not independent: their season, and the error of a sum over them."""

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, ratio

SEASON_PIECE = 30
"""In days. The season follows cycles of two months and more, and leaves the week alone."""
DAYS_PER_TERM, DAYS_PER_WAVE, FEWEST_WAVES = 5, 10, 3


def season_design(dates: Array) -> Array:
    """Splines in the rising day numbers `dates`: (days,) -> (days, terms). Under a month gets a line."""
    span = float(dates[-1] - dates[0])
    terms = int(np.clip(round(span / SEASON_PIECE) + 2, 2, max(len(dates) // DAYS_PER_TERM, 2)))
    degree = min(terms - 1, 3)
    knots = np.pad(np.linspace(0, 1, terms - degree + 1), degree, mode="edge")
    design = scipy.interpolate.BSpline.design_matrix((dates - dates[0]) / span, knots, degree)
    return np.asarray(design.toarray())


def without_season(values: Array, weights: Array, season: Array) -> tuple[Array, Array]:
    """√weight × the residuals of `values` (days, series), and the share of each day's variance they keep."""
    root = np.sqrt(weights)[:, None]
    axes = scipy.linalg.orth(root * season)
    return root * values - axes @ (axes.T @ (root * values)), np.maximum(1 - np.sum(axes**2, axis=1), 0)


def slow_waves(terms: Array, fitted: int) -> Array:
    """Draws of the error of Σ `terms` (days, …), as (waves, …): the series' slowest cosine coefficients.

    They are nearly independent and Gaussian with the variance of the sum, whatever the dependence between
    nearby days. So the sum over their root mean square is Student's t, with a degree of freedom for each.
    The shortest wave is longer than two weeks, so a weekly pattern counts as fixed and not as noise.

    Residuals seem steadier than they are, by the share of the effectively independent days that the season's
    `fitted` terms have used up. That is made good, up to a half.
    """
    waves = max(len(terms) // DAYS_PER_WAVE, FEWEST_WAVES)
    draws = np.sqrt(len(terms)) * scipy.fft.dct(terms, axis=0, norm="ortho")[1 : waves + 1]
    days_as_one = np.maximum(ratio(np.mean(draws**2, axis=0), np.sum(terms**2, axis=0)), 1)
    return np.asarray(draws / np.sqrt(1 - np.minimum(fitted * days_as_one / len(terms), 0.5)))
