"""The mesh of `pde`, and how its penalties were chosen."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fkrig_cli.analyses.kriging.findings.shown import Findings
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, panels
from fkrig_cli.report.frame import bounds_of
from fkrig_cli.report.maps import MOST_VECTOR_POINTS, colour_bar, dot_size, map_height, show_all

EDGES = {
    "neumann": (INK, "edge with a given slope"),
    "dirichlet": (ORANGE, "edge with a given value"),
    "robin": ("#2e8b57", "edge that tends to a value"),
}
WORST_SHOWN = 2.0
"""Times the least score."""


def mesh_chart(findings: Findings) -> Figure | None:
    if not (mesh := findings.mesh):
        return None
    bounds, aspect, is_dense = (
        bounds_of(mesh.nodes),
        findings.frame.aspect,
        len(mesh.nodes) > MOST_VECTOR_POINTS,
    )
    figure, (axes,) = panels(1, 1, map_height(bounds * [1, aspect], 8, 4.8))
    x, y = mesh.nodes.T
    axes.triplot(x, y, mesh.triangles, color=GREY, linewidth=0.2 if is_dense else 0.4, rasterized=is_dense)
    for kind, edges in mesh.rim.items():
        colour, name = EDGES[kind]
        name = name if set(mesh.rim) != {"neumann"} else "edge of the domain"
        lines = list(mesh.nodes[edges])
        axes.add_collection(
            LineCollection(lines, colors=colour, linewidths=1.1, label=name, rasterized=is_dense)
        )
    x, y = findings.sites.positions.T
    axes.scatter(x, y, dot_size(len(x), 14), BLUE, linewidths=0, label="site", zorder=3)
    show_all(axes, bounds, aspect, 0.03)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2)
    axes.set(xlabel=findings.frame.axis_labels[0], ylabel=findings.frame.axis_labels[1])
    return figure


def penalty_chart(findings: Findings) -> Figure | None:
    """Where both penalties were searched."""
    if not (findings.mesh and (table := findings.exhibits.get("pde_gcv"))):
        return None
    space, time = np.unique(table["space_penalty"]), np.unique(table["time_penalty"])
    if min(len(space), len(time)) < 2 or not table["gcv"].min() > 0:
        return None
    figure, (axes,) = panels(1, 1, 2.4, right=1.4)
    relative = table["gcv"].reshape(len(space), len(time)).T / table["gcv"].min()
    chosen, logs = findings.mesh.penalties, (np.log10(space), np.log10(time))
    colours = axes.pcolormesh(*logs, relative, cmap="viridis_r", vmin=1, vmax=WORST_SHOWN, rasterized=True)
    axes.plot(np.log10(chosen.space), np.log10(chosen.time), "x", color=INK, markersize=8, clip_on=False)
    axes.set(xlabel="log₁₀ of the penalty in space", ylabel="log₁₀ of the penalty in time")
    colour_bar(figure, colours, "squared error ÷ the least")
    return figure
