"""The chosen sites on a map, beside the variance that each saves."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fkrig_cli.analyses.common.pages import Figures
from fkrig_cli.analyses.design.design import DesignPlan
from fkrig_cli.engine.work import Work
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, panels
from fkrig_cli.report.maps import BACKING, MOST_VECTOR_POINTS, name_axes

MOST_RANKS = 25


def figure(plan: DesignPlan, file_format: str, work: Work) -> None:
    with Figures(work, file_format) as figures:
        figures.add("design", _map_and_trend(plan), "The chosen sites, and the variance that they save")


def _map_and_trend(plan: DesignPlan) -> Figure:
    sites, targets, added, removed = plan.sites.places, plan.targets, plan.added, plan.removed
    figure, (place, trend) = panels(2, 2, 3.8)
    new, spare = plan.candidates.flat[added.rows], sites.flat[removed.rows]
    for ring in plan.walls:
        place.plot(*ring.T, color=INK, linewidth=0.6, zorder=0)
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
    name_axes(place, plan.sites.distance_unit)
    for steps, sign, colour in ((removed, -1, INK), (added, 1, ORANGE)):
        trend.plot(sign * np.arange(len(steps.rows) + 1), [steps.before, *steps.after], ".-", color=colour)
    trend.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    trend.set(title="mean variance over the targets", xlabel="sites removed or added")
    return figure
