"""The parts of a P-spline fit: the map, the curve, and their interaction."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fkrig_cli.analyses.kriging.findings.shown import Findings
from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.report.drawing import BLUE, INK, label, panels
from fkrig_cli.report.frame import bounds_of
from fkrig_cli.report.maps import MOST_VECTOR_POINTS, colour_bar, dot_size, map_height, show_all

MOST_MAPS, SHADES = 4, 15


def main_parts(findings: Findings) -> Figure | None:
    if not (space := findings.exhibits.get("psplines_space")):
        return None
    has_map = space["value"].any()
    figure, (course, *others) = panels(2, 2, 2.7, right=1.4) if has_map else panels(1, 1, 2.7)
    time = findings.exhibits["psplines_time"]
    course.plot(time["t"], time["value"], color=BLUE, linewidth=1)
    course.set(title="time: the curve that all sites share", xlabel=findings.time_label, xmargin=0)
    if not has_map:
        return figure
    course.set_position(course.get_position().shrunk(0.88, 1))
    place, colours = others[0], _colours(space["value"])
    _draw(place, findings, space, np.ones(len(space["value"]), bool), colours)
    across, up = findings.frame.axis_labels
    place.set(title="space: higher or lower at all times", xlabel=across, ylabel=up)
    colour_bar(figure, colours, "added to the shared curve")
    return figure


def interaction_maps(findings: Findings) -> Figure | None:
    table = findings.exhibits.get("psplines_interaction")
    if not table or not table["value"].any():
        return None
    times = np.unique(table["t"])
    count = min(MOST_MAPS, len(times))
    shown = times[(np.arange(count) * len(times) / count).astype(np.intp)]
    figure, all_axes = panels(count, count, 0.75 * map_height(findings.sites.positions, 1.5, 3), 0.3, 1.4)
    colours = _colours(table["value"][np.isin(table["t"], shown)])
    for axes, time in zip(all_axes, shown, strict=True):
        _draw(axes, findings, table, table["t"] == time, colours)
        axes.set_title(label(findings.time_name(float(time)), 24))
        axes.set_axis_off()
    colour_bar(figure, colours, "interaction")
    return figure


def _colours(values: Array) -> ScalarMappable:
    reach = float(np.abs(values).max()) or 1.0
    return ScalarMappable(Normalize(-reach, reach), "RdBu_r")


def _draw(
    axes: Axes, findings: Findings, table: Mapping[str, Array], own: Mask, colours: ScalarMappable
) -> None:
    names = ("lon", "lat") if "lon" in table else ("x", "y")
    points = findings.frame.positions(np.column_stack([table[name][own] for name in names]))
    is_mapped, sites = ~np.isnan(points[:, 0]), findings.sites.positions
    levels = 1.001 * np.linspace(*colours.get_clim(), SHADES + 1)
    x, y = points[is_mapped].T
    axes.tricontourf(x, y, table["value"][own][is_mapped], levels, cmap=colours.cmap, norm=colours.norm)
    size, is_large = dot_size(len(sites), 4), len(sites) > MOST_VECTOR_POINTS
    axes.scatter(sites[:, 0], sites[:, 1], size, INK, linewidths=0, rasterized=is_large)
    show_all(axes, bounds_of(points), findings.frame.aspect, 0.01)
