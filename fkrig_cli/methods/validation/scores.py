"""Summaries of held-out predictions."""

from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio, squared_norms
from fkrig_cli.methods.folds import Fold, scored_in
from fkrig_cli.methods.kriging.trace import TraceKriging

INDICES = ("bias_factor", "rmse", "correlation")
MOST_CHECKED, CHECKED_FROM = 300, 50
"""In a larger network so many sites are checked, each from so many neighbours."""


@dataclass(frozen=True)
class Skill:
    """1 − error / the baseline's error, with its standard error from a jackknife over sites."""

    value: float
    standard_error: float


def skill(squared_errors: Array, baseline: Array, power: float) -> Skill:
    """From each site's squared error. The pooled error is their mean, raised to `power`."""
    sites = len(baseline)
    whole = 1 - ratio(squared_errors.sum(), baseline.sum(), otherwise=1.0) ** power
    others = (np.maximum(errors.sum() - errors, 0) for errors in (squared_errors, baseline))
    partial = 1 - ratio(next(others), next(others), otherwise=1.0) ** power
    return Skill(float(whole), float(np.sqrt((sites - 1) * partial.var())))


def indices(observed: Array, predicted: Array) -> Array:
    """The INDICES of Mateu and Giraldo (2022), section 3.7: (sites, 3). `observed` may hold NaN.

    The bias factor is Σẑ/Σz − 1 for an overestimate and 1 − Σz/Σẑ for an underestimate, so that twice
    and half the truth give +1 and −1. It is NaN unless both sums are positive.
    """
    seen = ~np.isnan(observed)
    both, counts = np.where(seen, [observed, predicted], 0), seen.sum(axis=1)
    means, rmse = both.sum(axis=2) / counts, np.sqrt(squared_norms(both[1] - both[0]) / counts)
    truth, guess = (both - means[..., None]) * seen
    spreads = np.sqrt(squared_norms(truth) * squared_norms(guess))
    bias = ratio(means[1] - means[0], np.maximum(means.min(axis=0), 0), otherwise=np.nan)
    return np.column_stack(
        [bias, rmse, ratio(np.einsum("st,st->s", truth, guess), spreads, otherwise=np.nan)]
    )


def misfit(kriging: TraceKriging) -> float:
    """Held-out squared errors over the kriging variance, on average. It is near 1 under a fitting model."""
    if not kriging.fit.variogram.partial_sill + kriging.fit.variogram.nugget:
        return 0.0
    # Twins stay in, since it is between them that a missing nugget shows.
    folds = [Fold(row, row, len(kriging.sites)) for row in kriging.sites.spread(MOST_CHECKED)[:, None]]
    if len(kriging.sites) > MOST_CHECKED and not kriging.sites.neighbourhood:
        kriging = replace(kriging, sites=replace(kriging.sites, neighbours=CHECKED_FROM))
    held_out = kriging.held_out(folds)
    squares = squared_norms(held_out.means - kriging.curves[scored_in(folds)])
    return float(np.mean(ratio(squares, held_out.own_variance)))
