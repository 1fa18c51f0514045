"""How sure is the date of a step, and does a step describe the series better than a gradual change does?

Both are judged by the sum of squares that a model explains, with a step or a slope of its own for each
series. So they see the same changes as the CUSUM test does, also those that cancel in the network's mean.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio, squared_norms
from fkrig_cli.methods.trends.panel import PanelFit

BetterFit = Literal["step", "gradual", "either"]
CLEAR_LEAD = 6.0
"""In variances of the noise. Whatever the two models are, the wrong one seldom leads by so much."""
BENDS = np.arange(1, 10) / 10
"""The shares of the record after which a gradual change may start or stop."""
MOST_CORRELATION = 0.9
LEAST_REAL = 0.1
"""Of what a step explains, the share that is taken to be more than noise."""


@dataclass(frozen=True, eq=False)
class DatedStep:
    """The first replicate after the step lies from `earliest` to `latest`.

    `shares` (sites,) are of what the better model explains.
    """

    earliest: int
    latest: int
    better: BetterFit
    shares: Array


def dated_step(
    level: PanelFit, times: Array, first_after: int, coverage: float, *, is_serial: bool
) -> DatedStep:
    """The interval spans the dates that explain at most −2 log(1 − √coverage) variances less than the best.

    That is the limit law of the likelihood ratio for the date of a small step in one normal series.
    """
    panel, step = level.panel, (np.arange(len(times)) >= first_after).astype(float)
    bridges: Array = np.cumsum(panel.masks, axis=1) - squared_norms(np.cumsum(level.axes, axis=1))
    bridges *= bridges > 1e-6
    by_date = ratio(np.cumsum(level.residuals, axis=2) ** 2, bridges[panel.kinds]).sum(axis=1)[:, :-1]
    ramp = max(_ramps(times), key=lambda one: float(np.sum(_effects(level, one) ** 2)))
    steps, ramps = by_date[:, first_after - 1], np.sum(_effects(level, ramp) ** 2, axis=1)
    variance = _variance_along(level, ramp, step, is_serial=is_serial)

    explained = by_date.sum(axis=0)
    is_near = explained >= explained.max() * (1 - 1e-9) + 2 * np.log(1 - np.sqrt(coverage)) * variance
    dates = np.append(np.flatnonzero(is_near) + 1, first_after)
    lead = steps.sum() - ramps.sum()
    by_site = steps if lead > 0 else ramps
    better: BetterFit = "step" if lead > 0 else "gradual"
    if abs(lead) <= CLEAR_LEAD * variance:
        better = "either"
    return DatedStep(int(dates.min()), int(dates.max()), better, ratio(by_site, by_site.sum()))


def _ramps(times: Array) -> list[Array]:
    """A straight line, and lines that are level before or after a bend, which would pass for a step."""
    bends = np.quantile(times, BENDS)
    return [times, *(clip(times, bend) for bend in bends for clip in (np.maximum, np.minimum))]


def _effects(level: PanelFit, regressor: Array) -> Array:
    """Each series' coefficient (sites, cells), scaled so that its square is what it explains."""
    lengths = np.linalg.norm(level.adjusted(regressor), axis=1)[level.panel.kinds]
    return ratio(level.residuals @ (regressor - regressor.mean()), lengths)


def _variance_along(level: PanelFit, ramp: Array, step: Array, *, is_serial: bool) -> float:
    """The long-run variance δᵀΣδ / ‖δ‖² of the noise in the direction of the step δ.

    The noise is what the step and the ramp leave together. Its own share is taken off ‖δ‖², which matters
    with many series.
    """
    effects, full = _effects(level, step), level.panel.fit(level.design, ramp - ramp.mean(), step)
    noise = full.residuals * np.sqrt(ratio(effects != 0, full.freedom))[..., None]
    along = np.tensordot(effects, noise, 2)
    if not along.any():
        return 0.0
    inflation = 1.0
    if is_serial:
        # The second term is what the fit alone does to the correlation of independent noise.
        correlation = along[1:] @ along[:-1] / (along @ along) + full.design.shape[1] / len(along)
        correlation = np.clip(correlation, 0, MOST_CORRELATION)
        inflation = (1 + correlation) / (1 - correlation)
    explained = np.sum(effects**2)
    return float(inflation * (along @ along) / max(explained - np.sum(noise**2), LEAST_REAL * explained))
