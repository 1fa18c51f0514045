"""Did the sites' mean curves change at some replicate? The CUSUM tests of section 14.3."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, chunks, ratio, squared_norms
from fkrig_cli.methods.trends.long_run import NullOptions, long_run
from fkrig_cli.methods.trends.panel import NEGLIGIBLE, Evidence, PanelFit, SeriesPanel
from fkrig_cli.methods.trends.persistence import PersistenceFitter

MOST_COSINES = 100
"""The faster ones hold under 1% of the statistic's mean."""
PLAIN_STEP = 1e-4
"""A step is taken off the residuals only if noise is as unlikely as this to make one so large anywhere."""


@dataclass(frozen=True, eq=False)
class ChangePoint:
    """`path[r]` is Σₖ ‖Γ(sₖ)‖² / N for the sum Γ up to and including replicate r, whose mean is Λ̂.

    `usual` is the mean of the path if nothing changes, and `first_after` the replicate that opens the change.
    """

    evidence: Evidence
    path: Array
    usual: Array
    first_after: int
    inflation: float

    @property
    def after_peak(self) -> int:
        """The replicate after the path's own peak, which is the usual estimate of the date."""
        return int(self.path[:-1].argmax()) + 1


def change_point(panel: SeriesPanel, times: Array, cycles: Array, options: NullOptions) -> ChangePoint:
    """Of a panel with its sites' weights in it. `cycles` (replicates, regressors) include the constant.

    Each series is summed about its own mean, so one that starts late or stops early adds no step. The date
    is where the path is the greatest multiple of its usual value, since the path's own peak is drawn to the
    middle of the record.
    """
    count, level = panel.replicates, panel.fit(cycles)
    path = np.sum(np.cumsum(level.residuals, axis=2) ** 2, axis=(0, 1)) / count
    variances = np.bincount(panel.kinds.ravel(), ratio(squared_norms(level.residuals), level.freedom).ravel())
    bridges: Array = np.cumsum(panel.masks, axis=1) - squared_norms(np.cumsum(level.axes, axis=1))
    usual = np.maximum(variances @ bridges, 0)
    first_after = int(np.argmax(ratio(path, usual + 0.05 * usual.max())[:-1])) + 1

    frequencies = np.pi * np.arange(1, min(count, MOST_COSINES + 1))[:, None] / count
    contrasts = (
        np.cos(frequencies * (np.arange(count) + 0.5)) / np.sin(frequencies / 2) / np.sqrt(2 * count**3)
    )
    line = times - times.mean()
    full = _likelier(panel.fit(cycles, line), panel.fit(cycles, line, np.arange(count) >= first_after))
    evidence, inflation, expected = _tested(level, full, contrasts, options)
    return ChangePoint(evidence, path, usual * ratio(expected, usual.mean()), first_after, inflation)


def trend_at_sites(panel: SeriesPanel, times: Array, cycles: Array, options: NullOptions) -> Evidence:
    """The sites' own squared slopes, added up. Unlike the network's slope, opposite trends do not cancel."""
    line = times - times.mean()
    contrasts = line[None] / np.linalg.norm(line)
    return _tested(panel.fit(cycles), panel.fit(cycles, line), contrasts, options)[0]


def _likelier(plain: PanelFit, stepped: PanelFit) -> PanelFit:
    """A large step that stayed in the residuals would hide itself. A small one may be the noise's own."""
    freedom = plain.panel.replicates - stepped.design.shape[1]
    if freedom < 3:
        return plain
    least = scipy.special.stdtrit(freedom, PLAIN_STEP / plain.panel.replicates / 2) ** 2
    before, after = (float(np.sum(fit.residuals**2)) for fit in (plain, stepped))
    return stepped if (before - after) * freedom > least * after else plain


def _tested(
    level: PanelFit, full: PanelFit, contrasts: Array, options: NullOptions
) -> tuple[Evidence, float, Array]:
    """The statistic Σ ‖contrasts · x‖² over all series x, with the noise's inflation and the mean.

    The noise is what the `full` fit leaves, so that a real change does not pass for persistence.
    """
    panel = level.panel
    sizes = panel.masks @ np.sum(contrasts**2, axis=0)
    for patterns in chunks(len(sizes), len(contrasts) * level.axes.shape[2]):
        sizes[patterns] -= np.sum((contrasts @ level.axes[patterns]) ** 2, axis=(1, 2))
    sizes = np.maximum(sizes, 0)[panel.kinds] * (full.freedom > 0)
    statistic = float(np.sum(squared_norms(level.residuals @ contrasts.T) * (full.freedom > 0)))
    statistic *= bool(np.vdot(level.residuals, level.residuals) > NEGLIGIBLE**2 * np.sum(panel.values**2))
    weights = sizes * full.site_variances[:, None]
    fitter = PersistenceFitter.of(
        contrasts - contrasts @ level.design @ level.design.T, full.design, is_serial=options.is_serial
    )
    noise = long_run(
        full.residuals * np.sqrt(ratio(sizes, full.freedom))[..., None],
        fitter,
        full.exposures(fitter.lags, weights),
        float(ratio(np.sum(weights * full.freedom), weights.sum(), otherwise=1.0)),
        options,
        is_cusum=len(contrasts) > 1,
    )
    return noise.test(statistic), noise.inflation, np.array(noise.expected)
