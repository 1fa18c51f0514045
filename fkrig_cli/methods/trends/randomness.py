"""Are the replicates independent and alike? The portmanteau test of section 14.2."""

from dataclasses import dataclass
from math import isqrt

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks
from fkrig_cli.methods.trends.long_run import NullOptions
from fkrig_cli.methods.trends.panel import Evidence, PanelFit, SeriesPanel, leading_axes, simulated_p
from fkrig_cli.methods.trends.scores import EXPLAINED, MOST_COMPONENTS

MOST_REFITTED = 400
"""With more replicates, what a series' own fit takes from its residuals no longer matters."""


@dataclass(frozen=True)
class Randomness:
    """Q̂ on `components` scores and `lags` lags: by resampling, and by the book's two limit laws."""

    resampled: Evidence
    chi_squared: Evidence
    normal: Evidence
    components: int
    lags: int


def portmanteau(scores: Array, lags: int) -> Array:
    """Q̂ = N Σₕ ‖lag-h covariance of the whitened scores‖², for centred (..., replicates, components)."""
    gram = np.swapaxes(scores, -1, -2) @ scores
    # A resample can lose a dimension to the cycles, and then has next to nothing along it.
    gram += 1e-12 * np.trace(gram, axis1=-2, axis2=-1)[..., None, None] * np.eye(scores.shape[-1])
    white = np.linalg.inv(np.linalg.cholesky(gram)) @ np.swapaxes(scores, -1, -2)
    lagged = (white[..., lag:] @ np.swapaxes(white[..., :-lag], -1, -2) for lag in range(1, lags + 1))
    return np.asarray(scores.shape[-2] * sum(np.sum(one**2, axis=(-2, -1)) for one in lagged))


def randomness(
    panel: SeriesPanel, design: Array, strata: Index, lags: int | None, options: NullOptions
) -> Randomness | None:
    """Of what the `design` (replicates, regressors) leaves, or None if that is nothing.

    The scores are the leading principal components of all sites and cells together. There are fewer than
    √N, since with N − 1 of them Q̂ would not depend on the data. Replicates are shuffled within their
    `strata`. With gaps they cannot trade places, and their signs are flipped instead.
    """
    count, rng = panel.replicates, np.random.default_rng(options.seed)
    fit = panel.fit(design)
    residuals, axes = fit.residuals, fit.design
    if np.sum(residuals**2) <= 1e-20 * np.sum(panel.values**2):
        return None
    squares, scores = leading_axes(residuals, min(max(isqrt(count - axes.shape[1]) - 1, 1), MOST_COMPONENTS))
    scores = scores[: np.sum(np.cumsum(squares) < EXPLAINED * np.sum(residuals**2)) + 1].T
    components, lags = scores.shape[1], lags or int(np.clip(count // 10, 1, 3))

    def statistics(rows: Array) -> Array:
        return portmanteau(rows - axes @ (axes.T @ rows), lags)

    is_complete = bool(np.all(panel.masks.all(axis=1) | ~panel.masks.any(axis=1)))
    fitted = None if is_complete or count > MOST_REFITTED else _fitted_to_signs(fit, scores)
    null, places = np.empty(options.draws), np.argsort(np.argsort(strata, kind="stable"))
    for draws in chunks(options.draws, scores.size):
        chances = rng.random((draws.stop - draws.start, count))
        if is_complete:
            null[draws] = statistics(scores[np.argsort(strata + chances, axis=1)[:, places]])
        else:
            signs = np.where(chances < 0.5, -1.0, 1.0)
            refitted = 0 if fitted is None else np.tensordot(signs, fitted, 1)
            null[draws] = statistics(signs[..., None] * scores - refitted)
    statistic, freedom = float(statistics(scores)), lags * components**2
    shortfall = 1 - (lags + 1) / (2 * count)
    z = (statistic - freedom * shortfall) / np.sqrt(2 * freedom * shortfall)
    return Randomness(
        Evidence(statistic, simulated_p(statistic, null), "permutation" if is_complete else "sign flips"),
        Evidence(statistic, float(scipy.special.chdtrc(freedom, statistic)), "chi-squared limit"),
        Evidence(float(z), float(scipy.special.ndtr(-z)), "normal limit"),
        components,
        lags,
    )


def _fitted_to_signs(fit: PanelFit, scores: Array) -> Array:
    """From signs to what each series' own fit then takes from the scores: (signs, replicates, scores).

    Without it, a short series would seem to have more freedom in the resamples than it has in the data.
    """
    kinds, rows = fit.panel.kinds.ravel(), fit.residuals.reshape(-1, len(scores))
    loadings = rows @ scores
    loadings /= np.sum(loadings**2, axis=0)
    fitted = []
    for own in loadings.T:
        by_pattern = scipy.sparse.csr_array((own, (kinds, np.arange(len(kinds))))) @ rows
        fitted.append(np.tensordot(fit.axes * by_pattern[..., None], fit.axes, ([0, 2], [0, 2])))
    return np.stack(fitted, axis=2)
