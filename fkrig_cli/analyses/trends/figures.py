"""The figures of `trends`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fkrig_cli.analyses.trends.results import FoundTrends, SlopeCurve
from fkrig_cli.analyses.trends.wording import is_sudden, parted
from fkrig_cli.methods.arrays import Array, runs
from fkrig_cli.report.curve_chart import draw_curve
from fkrig_cli.report.curves import Curve
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, label, panels
from fkrig_cli.report.maps import colour_bar
from fkrig_cli.report.site_maps import draw_values, finish_map, map_panels

MOST_SHADES = 200


def overview(found: FoundTrends, unit: str) -> Figure:
    """The network's course, where it has a mean over t, and the slope."""
    figure, all_axes = panels(1 + (found.course is not None), 2, 2.6, left=0.9, right=0.45)
    if found.course is not None:
        all_axes[0].set_position(all_axes[0].get_position().shrunk(0.88, 1))
        _draw_course(all_axes[0], found, found.course, unit)
    _draw_slope(all_axes[-1], found, found.slope, "The slope at each t")
    all_axes[-1].set_ylabel(label(f"{unit or 'change'} per {found.per}"))
    return figure


def cusum(found: FoundTrends) -> Figure:
    figure, (axes,) = panels(1, 1, 1.9, left=0.9, right=0.5)
    change = found.change
    axes.plot(found.moments, change.path, color=BLUE, label="these data")
    axes.plot(found.moments, change.usual, "--", color=GREY, label="usual without a change")
    if found.rejects("change_point") and change.dated.better != "gradual":
        start, stop = found.moments[[change.dated.earliest - 1, change.dated.latest]]
        axes.axvspan(start, stop, color=ORANGE, alpha=0.12, linewidth=0)
        date = found.moments[change.first_after - 1 : change.first_after + 1].mean()
        axes.axvline(date, color=ORANGE, linewidth=1, label="likeliest step")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.2)
    axes.set(ylabel="CUSUM", ylim=(0, None))
    _name_replicates(axes, found, 7)
    return figure


def expectile_slopes(found: FoundTrends, unit: str) -> Figure:
    figure, all_axes = panels(len(found.expectiles), 3, 1.9, left=0.9)
    for axes, (name, curve) in zip(all_axes, found.expectiles.items(), strict=True):
        axes.sharey(all_axes[0])
        _draw_slope(axes, found, curve, f"Expectile {name}")
    all_axes[0].set_ylabel(label(f"{unit or 'change'} per {found.per}"))
    return figure


def slope_map(found: FoundTrends, slopes: Array, unit: str) -> Figure:
    places = found.sites.places
    figure, (axes,) = map_panels(places)
    reach = float(np.nanquantile(np.abs(slopes), 0.98)) or 1.0
    colours = ScalarMappable(Normalize(-reach, reach), "coolwarm")
    draw_values(axes, places.flat, slopes, colours)
    finish_map(axes, places)
    colour_bar(figure, colours, f"{unit or 'change'} per {found.per}")
    return figure


def _draw_course(axes: Axes, found: FoundTrends, course: Array, unit: str) -> None:
    moments, change = found.moments, found.change
    axes.plot(moments, course, ".-", color=INK, linewidth=0.5, markersize=4 if len(moments) < 150 else 1)
    if is_sudden(found) and change.shift is not None:
        step = np.arange(len(moments)) >= change.first_after
        axes.step(
            moments, np.nanmean(course) + change.shift * (step - step.mean()), color=ORANGE, where="mid"
        )
    else:
        axes.plot(moments, found.overall["mean"].value * (moments - moments.mean()), color=BLUE)
    axes.set(title="The network's average", ylabel=label(f"{unit or 'value'} above the usual"))
    _name_replicates(axes, found, 3)


def _draw_slope(axes: Axes, found: FoundTrends, slope: SlopeCurve, title: str) -> None:
    times, slope = parted(found, slope)
    edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    is_unknown = np.isnan(slope.value)
    edges[:-1] = np.where(np.roll(is_unknown, 1), times, edges[:-1])
    edges[1:] = np.where(np.roll(is_unknown, -1), times, edges[1:])
    for start, stop in runs((slope.joint_lower > 0) | (slope.joint_upper < 0))[:MOST_SHADES]:
        axes.axvspan(edges[start], edges[stop], color=ORANGE, alpha=0.12, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.8)
    draw_curve(axes, Curve(title, times, slope.value, slope.lower, slope.upper))
    axes.set_xlabel(label(found.time_label))


def _name_replicates(axes: Axes, found: FoundTrends, count: int) -> None:
    """Years and numbers are their own labels. Dates are named as the data name them."""
    if found.replicates[0] != f"{found.moments[0]:g}":
        wanted = np.linspace(found.moments[0], found.moments[-1], count)
        shown = np.unique(np.abs(found.moments - wanted[:, None]).argmin(axis=1))
        axes.set_xticks(found.moments[shown], [label(found.replicates[at], 16) for at in shown])
