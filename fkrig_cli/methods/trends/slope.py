"""The trend curve β(t) of the whole network, with its error and its test (equation 14.1)."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Mask, chunks, narrowed, ratio, squared_norms
from fkrig_cli.methods.trends.long_run import LongRun, NullOptions, long_run
from fkrig_cli.methods.trends.panel import NEGLIGIBLE, Evidence, PanelFit, SeriesPanel
from fkrig_cli.methods.trends.persistence import PersistenceFitter

LEAST_VARIANCE = 0.3
"""Of what independent sites would give."""
LEAST_FREEDOM = 2
"""A cell has a slope if some site has so many more replicates there than the fit takes."""


@dataclass(frozen=True, eq=False)
class SlopeEstimate:
    """`value` (cells,) is zero where it is not `known`. Its covariance is RᵀR, for the `rows` R (…, cells).

    `freedom` (cells,) is that of Student's law for its intervals.
    """

    value: Array
    known: Mask
    rows: Array
    freedom: Array
    evidence: Evidence
    inflation: float


@dataclass(frozen=True, eq=False)
class NetworkTrend:
    """The slope as a `curve`, and as its `mean` over t, of one cell, where there is such a mean."""

    curve: SlopeEstimate
    mean: SlopeEstimate | None


def common_effect(level: PanelFit, regressor: Array) -> tuple[Array, Array]:
    """The coefficient that all sites share, from changes within each site, and its information: (cells,)."""
    adjusted = level.adjusted(regressor)
    information = squared_norms(adjusted)[level.panel.kinds].mean(axis=0)
    return ratio(level.residuals.mean(axis=0) @ (regressor - regressor.mean()), information), information


def network_trend(
    panel: SeriesPanel, times: Array, cycles: Array, options: NullOptions, to_mean: Array | None = None
) -> NetworkTrend:
    """Least squares on the measured cells, with a level and `cycles` of its own for each site and cell.

    The statistic is Σₙ (xₙ − x̄)² ∫ β̂², whose factor is the book's N³ / 12 for whole years without gaps.
    `to_mean` (cells,) leads from a curve to its mean over t.
    """
    level, full = panel.fit(cycles), panel.fit(cycles, times - times.mean())
    value, information = common_effect(level, times)
    known = (information > 0) & (full.freedom.max(axis=0) >= LEAST_FREEDOM)
    is_moving = np.vdot(level.residuals, level.residuals) > NEGLIGIBLE**2 * np.sum(panel.values**2)
    value, information = value * known * is_moving, information * known
    lines = level.adjusted(times)
    residuals, weights = _pooled_residuals(full, lines)
    contrast = np.bincount(panel.kinds.ravel(), minlength=len(lines)) @ lines
    fitter = PersistenceFitter.of(
        contrast[None] if contrast.any() else times[None], full.design, is_serial=options.is_serial
    )
    exposures = full.exposures(fitter.lags, weights)
    by_cell = ratio(np.sum(weights * full.freedom, axis=0), weights.sum(axis=0), otherwise=1.0)
    freedom = float(ratio(np.sum(weights * full.freedom), weights.sum(), otherwise=1.0))

    def estimate(slopes: Array, errors: Array, scales: Array, known: Mask, own: Array) -> SlopeEstimate:
        noise = long_run((errors * scales[:, None])[None], fitter, exposures, freedom, options)
        rows = ratio(noise.residuals[0].T, scales) / np.sqrt(noise.errors.mean())
        evidence = noise.test(float(np.sum((slopes * scales) ** 2)))
        return SlopeEstimate(
            slopes, known, narrowed(rows.T).T, _freedom(noise, own, freedom), evidence, noise.inflation
        )

    errors = ratio(residuals, information[:, None])
    curve = estimate(value, errors, np.sqrt(information), known, by_cell)
    if to_mean is None or not known.any():
        return NetworkTrend(curve, None)
    shares = (to_mean * known * (to_mean @ to_mean) / (to_mean**2 @ known))[None]
    scale = np.sqrt(information.max(keepdims=True))
    return NetworkTrend(
        curve, estimate(shares @ value, shares @ errors, scale, np.ones(1, bool), np.array([freedom]))
    )


def _pooled_residuals(full: PanelFit, lines: Array) -> tuple[Array, Array]:
    """One series (cells, replicates) whose squares add up to the variance of the slope's numerator.

    Also each series' weight (sites, cells) in it. Without gaps it is the residual of the sites' mean. With
    gaps it is corrected by a factor that comes from the covariance of each pair of sites.
    """
    kinds = full.panel.kinds
    sizes = squared_norms(lines)[kinds]
    factors = np.sqrt(ratio(sizes, full.freedom))
    pooled = np.einsum("kc,kcn->cn", factors, full.residuals) / len(kinds)
    weights = sizes * full.site_variances[:, None]
    if len(lines) == 1:
        return pooled, weights

    roots = np.sqrt(full.shares)[kinds]
    rows, seen = full.residuals.reshape(len(kinds), -1), roots.reshape(len(kinds), -1)
    covariance = ratio(rows @ rows.T, seen @ seen.T)

    def variances(multipliers: Array) -> Array:
        """Of Σₖ Σₙ multiplier · noise, for each cell. Estimated pair by pair, it could fall below zero."""
        whole = np.einsum("kcn,kcn->c", multipliers, np.tensordot(covariance, multipliers, 1))
        return np.asarray(
            np.maximum(whole, LEAST_VARIANCE * full.site_variances @ squared_norms(multipliers))
        )

    wanted, got = variances(lines[kinds]), variances(roots * factors[..., None])
    return pooled * np.sqrt(ratio(wanted, got))[:, None], weights


def _freedom(noise: LongRun, own: Array, typical: float) -> Array:
    """Of each cell's variance, which has its `own` error and that of the persistence (Satterthwaite)."""
    persistence = max(float(np.var(np.log(noise.errors))) - 2 / (typical * noise.dimension), 0)
    return np.asarray(np.maximum(2 / (2 / own + persistence), 1))


def reaches(rows: Array, freedom: Array, level: float) -> Array:
    """The half-widths of intervals at each time, from the errors' `rows` (…, times)."""
    return np.asarray(scipy.special.stdtrit(freedom, (1 + level) / 2) * np.linalg.norm(rows, axis=0))


def joint_level(rows: Array, level: float, options: NullOptions) -> float:
    """What intervals at single times need, for all of them to hold at once with the probability `level`."""
    rng, units = np.random.default_rng(options.seed), ratio(rows, np.linalg.norm(rows, axis=0))
    greatest = [
        np.abs(rng.standard_normal((draws.stop - draws.start, len(rows))) @ units).max(axis=1)
        for draws in chunks(options.draws, rows.shape[1])
    ]
    return max(float(2 * scipy.special.ndtr(np.quantile(np.concatenate(greatest), level)) - 1), level)


def site_slopes(level: PanelFit, times: Array, to_mean: Array) -> tuple[Array, Array]:
    """Each site's own slope as a mean over t, or NaN, and its share of a whole record's information."""
    line = times - times.mean()
    information = squared_norms(level.adjusted(times))[level.panel.kinds]
    has_slope = (information > 0) & (level.freedom > LEAST_FREEDOM)
    covered = has_slope @ to_mean**2 / (to_mean @ to_mean)
    slopes = ratio(level.residuals @ line * has_slope, information) @ to_mean
    shares = information @ to_mean**2 / (to_mean @ to_mean) / (line @ line)
    return ratio(slopes, covered, otherwise=np.nan), shares


def network_course(level: PanelFit, times: Array, slope: Array) -> Array:
    """The network's departure from its mean, (cells, replicates), and NaN where no site measured.

    It is the common line plus the mean departure from it of the sites that measured.
    """
    left = level.residuals - slope[:, None] * level.adjusted(times)[level.panel.kinds]
    departures = ratio(left.sum(axis=0), level.panel.measured.sum(axis=0), otherwise=np.nan)
    return np.asarray(departures + np.outer(slope, times - times.mean()))
