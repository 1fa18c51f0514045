"""The empirical variogram beside the fitted one."""

import numpy as np
from matplotlib.figure import Figure

from fkrig_cli.analyses.kriging.findings.shown import Findings
from fkrig_cli.methods.variogram.scatter import LEVEL
from fkrig_cli.report.drawing import BLUE, INK, panels


def variogram_chart(findings: Findings) -> Figure:
    view, table = findings.variogram, findings.variogram.table
    figure, (axes,) = panels(1, 1, 2.6, left=1.1)
    directions = table.get("direction", np.zeros(len(table["pairs"])))
    for number, direction in enumerate(np.unique(directions)):
        rows = np.flatnonzero(directions == direction)
        rows = rows[np.argsort(table["distance"][rows])]
        colour, name = (f"C{number}", f"{direction:g}°") if "direction" in table else (BLUE, "fitted model")
        sizes = 8 + 50 * table["pairs"][rows] / table["pairs"].max() * (table["pairs"].max() > 1)
        distance = table["distance"][rows]
        axes.scatter(
            distance,
            table["semivariance"][rows],
            sizes,
            colour if "direction" in table else INK,
            alpha=0.6,
            linewidths=0,
            rasterized=len(rows) > 2000,
            label=None if number else "pairs of sites (larger: more pairs)",
        )
        axes.plot(distance, table["fitted"][rows], color=colour, label=name)
    if view.scatter:
        name = f"where chance puts {LEVEL:.0%} of dots"
        limits = view.scatter.lower, view.scatter.upper
        axes.fill_between(table["distance"], *limits, color=BLUE, alpha=0.13, linewidth=0, label=name)
    if view.nugget > 0:
        axes.plot(0, view.nugget, "D", color=BLUE, markersize=5, clip_on=False, label="nugget")
    if len(directions):
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, borderaxespad=0.2, columnspacing=1.2)
    axes.set(xlabel=f"{findings.distance_label} between two sites", xlim=(0, None), ylim=(0, None))
    axes.set_ylabel("how much their curves differ\n(semivariance)")
    return figure
