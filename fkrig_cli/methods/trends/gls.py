"""One trend for records with gaps, by generalised least squares (equation 14.2).

The book gives no estimator, so this is a substitute. Within a replicate, the errors have a spatial covariance
times a temporal one, plus a nugget. That model sets only the weights: the errors come from the replicates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask, ratio, squared_norms
from fkrig_cli.methods.trends.long_run import NullOptions, long_run
from fkrig_cli.methods.trends.panel import Evidence, PanelFit, SeriesPanel, orthonormal
from fkrig_cli.methods.trends.persistence import PersistenceFitter

LEAST_NUGGET = 0.1
"""Of the variance. With less, the weights would lean on small differences between close sites."""
MOST_STEPS = 100


@dataclass(frozen=True)
class GlsEffect:
    """A coefficient, with the `reach` of its interval to either side."""

    value: float
    reach: float
    evidence: Evidence


def gls_effects(
    panel: SeriesPanel,
    regressors: Sequence[Array],
    cycles: Array,
    distances: Array,
    level: float,
    options: NullOptions,
) -> list[GlsEffect] | None:
    """Of `regressors` shaped like the panel's values, or None if they cannot be told apart.

    Each series keeps a level and `cycles` of its own. `distances` (sites, sites) are between the sites.
    """
    fit = panel.fit(cycles)
    design = np.array([fit.left_of(one * panel.measured) for one in regressors])
    flat, values = design.reshape(len(design), -1), fit.residuals.ravel()
    lengths = np.linalg.norm(flat, axis=1)
    is_absorbed = lengths <= 1e-8 * np.array([np.linalg.norm(one) for one in regressors])
    if is_absorbed.any() or np.linalg.cond(flat @ flat.T / np.outer(lengths, lengths)) > 1e10:
        return None
    left = (values - np.linalg.solve(flat @ flat.T, flat @ values) @ flat).reshape(panel.values.shape)
    covariance = _fitted_covariance(fit, left, distances)
    operator = scipy.sparse.linalg.LinearOperator(
        (len(values),) * 2, lambda one: fit.left_of(covariance(one.reshape(left.shape))).ravel(), dtype=float
    )
    # Weights that have not quite converged lose a little precision, and are still unbiased.
    weights = np.array(
        [scipy.sparse.linalg.cg(operator, one, rtol=1e-4, maxiter=MOST_STEPS)[0] for one in flat]
    )
    weights = np.linalg.solve(weights @ flat.T, weights)
    effects = weights @ values
    left = (values - effects @ flat).reshape(left.shape)
    by_replicate = weights.reshape(design.shape)
    leverages = np.einsum("jkcn,jkcn->n", by_replicate, design) + squared_norms(orthonormal(cycles))
    fitter = PersistenceFitter.of(np.ones((1, panel.replicates)), fit.design, is_serial=options.is_serial)
    found = []
    for effect, own in zip(effects, by_replicate, strict=True):
        pulls = np.einsum("kcn,kcn->n", own, left) / np.sqrt(1 - np.clip(leverages, 0, 0.9))
        sizes = np.einsum("kcn,kcn->n", own, own)
        exposures = (
            np.array([(sizes[lag:].sum() + sizes[:-lag].sum()) / 2 for lag in fitter.lags]) / sizes.sum()
        )
        freedom = max(sizes.sum() ** 2 / (sizes @ sizes) - 2, 1)
        noise = long_run(pulls[None, None], fitter, exposures, freedom, options)
        evidence = noise.test(float(effect**2))
        statistic = float(ratio(effect, np.sqrt(noise.expected)))
        reach = float(np.sqrt(noise.expected * np.quantile(noise.ratios, level)))
        found.append(
            GlsEffect(float(effect), reach, Evidence(statistic, evidence.p_value, evidence.calibration))
        )
    return found


def _fitted_covariance(fit: PanelFit, residuals: Array, distances: Array) -> Callable[[Array], Array]:
    """Multiplication by the covariance of the measured cells, for arrays (sites, cells, replicates).

    A site's own variance sets only its nugget. If it scaled the shared part too, the weights would cancel
    that part by playing calm sites against lively ones, and measure how their slopes differ.
    """
    measured = fit.panel.measured
    variances = ratio(squared_norms(residuals).sum(axis=1), fit.freedom.sum(axis=1))
    usual = np.median(variances[variances > 0]) if variances.any() else 1.0
    scaled = ratio(residuals, np.sqrt(variances)[:, None, None])
    in_time = np.einsum("kcn,kdn->cd", scaled, scaled) / measured.sum() * measured.shape[1]
    in_time = (in_time + np.eye(len(in_time))) / 2
    in_space, nugget = _spatial_model(scaled.reshape(len(scaled), -1), measured, distances)
    nuggets = nugget * (1 + variances / usual)[:, None, None] / 2

    def multiply(values: Array) -> Array:
        return np.asarray(measured * (np.tensordot(in_space, in_time @ values, 1) + nuggets * values))

    return multiply


def _spatial_model(rows: Array, measured: Array, distances: Array) -> tuple[Array, float]:
    """The correlation share · exp(−distance / range) that best fits the pairs of sites, and 1 − share."""
    seen = measured.reshape(rows.shape).astype(float)
    pairs = np.triu_indices(len(rows), 1)
    products, counts, apart = (rows @ rows.T)[pairs], (seen @ seen.T)[pairs], distances[pairs]
    if not np.any(counts * apart):
        return np.zeros(distances.shape), 1.0
    ranges = apart.max() * np.geomspace(0.02, 50, 18)
    sums = np.array([(products @ (one := np.exp(-apart / reach)), counts @ one**2) for reach in ranges])
    shares = np.clip(ratio(sums[:, 0], sums[:, 1]), 0, 1 - LEAST_NUGGET)
    best = np.argmax(2 * shares * sums[:, 0] - shares**2 * sums[:, 1])
    return shares[best] * np.exp(-distances / ranges[best]), float(1 - shares[best])


def coarsened(departures: Array, measured: Mask, to_mean: Array, stretches: int) -> Array:
    """Means of (sites, cells, replicates) over the measured cells of a few stretches of t, or else NaN."""
    stretch = np.arange(len(to_mean)) * stretches // len(to_mean)
    sums = (stretch == np.unique(stretch)[:, None]) * to_mean
    return ratio(sums @ departures, (sums * to_mean) @ measured, otherwise=np.nan)
