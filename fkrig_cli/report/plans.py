"""The figures of `fkrig design` and `fkrig draw`."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.design.additions import Steps
from fkrig_cli.methods.space.places import Places
from fkrig_cli.report.charts import draw_curve
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, label, panels
from fkrig_cli.report.findings import Curve
from fkrig_cli.report.maps import BACKING, MOST_VECTOR_POINTS, name_axes

MOST_RANKS = 25


def design_figure(sites: Places, targets: Places, candidates: Places, added: Steps, removed: Steps) -> Figure:
    figure, (place, trend) = panels(2, 2, 3.8)
    new, spare = candidates.flat[added.rows], sites.flat[removed.rows]
    for points, name, style in (
        (targets.flat[targets.spread(MOST_VECTOR_POINTS)], "target", {"s": 4, "c": GREY, "linewidths": 0}),
        (sites.flat, "site", {"s": 16, "c": BLUE, "linewidths": 0}),
        (spare, "least missed", {"s": 70, "facecolors": "none", "edgecolors": INK}),
        (new, "add", {"s": 90, "c": ORANGE, "marker": "*"}),
    ):
        place.scatter(points[:, 0], points[:, 1], label=name, **style)  # type: ignore[arg-type]
    for rank, point in enumerate(new[:MOST_RANKS], start=1):
        place.annotate(
            str(rank), point, xytext=(6, 5), textcoords="offset points", color=ORANGE, bbox=BACKING
        )
    place.set_aspect("equal", adjustable="datalim")
    place.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        borderaxespad=0.2,
        handletextpad=0,
        columnspacing=0.8,
    )
    name_axes(place, "" if sites.centre is None else "km")
    for steps, sign, colour in ((removed, -1, INK), (added, 1, ORANGE)):
        trend.plot(sign * np.arange(len(steps.rows) + 1), [steps.before, *steps.after], ".-", color=colour)
    trend.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    trend.set(title="mean variance over the targets", xlabel="sites removed or added")
    return figure


def draws_figure(target: str, draws: Array, total: Curve, time_label: str) -> Figure:
    """`draws` (some, times) are those at the named target."""
    figure, (one, summed) = panels(2, 2, 2.6)
    one.plot(
        total.times, draws.T, "-" if len(total.times) > 1 else ".", color=BLUE, alpha=0.45, linewidth=0.7
    )
    one.set(title=f"{len(draws)} draws at {label(target, 30)}", xlabel=time_label, xmargin=0)
    draw_curve(summed, total)
    summed.set(title=total.title, xlabel=time_label)
    return figure
