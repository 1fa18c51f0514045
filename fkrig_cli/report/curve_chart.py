"""Drawing a curve with its band."""

import numpy as np
from matplotlib.axes import Axes

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.report.curves import Curve
from fkrig_cli.report.drawing import BLUE, ORANGE, label


def draw_curve(axes: Axes, curve: Curve) -> None:
    times, value, lower, upper = (
        _thinned(values, curve.times_per_point)
        for values in (curve.times, curve.value, curve.lower, curve.upper)
    )
    if len(times) == 1:
        axes.errorbar(times, value, [value - lower, upper - value], fmt="o", color=BLUE)
    axes.fill_between(times, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(times, value, color=BLUE, linewidth=1.3 if len(times) < 150 else 0.8)
    if curve.observed is not None:
        observed = _thinned(curve.observed, curve.times_per_point)
        sparse = np.isnan(observed).mean() > 0.3
        axes.plot(
            times,
            observed,
            "." if sparse else "-",
            color=ORANGE,
            linewidth=1 if len(times) < 150 else 0.6,
            markersize=3,
        )
    axes.set_title(label(curve.title, 36))
    axes.set_xmargin(0)


def _thinned(values: Array, run: int) -> Array:
    starts = np.arange(0, len(values), run)
    return ratio(
        np.add.reduceat(np.nan_to_num(values), starts), np.add.reduceat(1 - np.isnan(values), starts), np.nan
    )
