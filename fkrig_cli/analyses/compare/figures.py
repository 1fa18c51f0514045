"""The figures of `compare`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from fkrig_cli.analyses.compare.results import Compared, GroupMeans, GroupTest
from fkrig_cli.analyses.compare.times import ComparedTimes
from fkrig_cli.methods.arrays import Index, runs
from fkrig_cli.methods.space.places import Places
from fkrig_cli.report.drawing import GREY, INK, ORANGE, label, panels
from fkrig_cli.report.site_maps import GROUP_COLOURS, draw_groups, finish_map, group_colour, map_panels

SHADE = "#fbeec1"
MOST_POINTS = 1500
"""Of a line. A longer record is drawn at every few times."""


def overall_figure(compared: Compared, test: GroupTest, means: GroupMeans | None, unit: str) -> Figure:
    """The groups' means above the p-value functions. An interaction has only the latter."""
    figure, all_axes = panels(2 if means else 1, 1, 2.0, right=0.4)
    if means:
        _draw_means(all_axes[0], compared.times, means, range(len(means.groups)))
        all_axes[0].set_ylabel(label(unit))
        _legend(all_axes[0], 5)
    _draw_p_values(all_axes[-1], compared, test)
    _legend(all_axes[-1], 4)
    for axes in all_axes:
        _finish(axes, compared, test, 8)
    all_axes[-1].set_xlabel("" if compared.times.is_calendar else compared.times.label)
    return figure


def pair_figure(compared: Compared, tests: Sequence[GroupTest], means: GroupMeans, unit: str) -> Figure:
    """A row for each pair: its two means, and its p-value functions."""
    figure, all_axes = panels(2 * len(tests), 2, 1.1, right=0.4)
    for test, left, right in zip(tests, all_axes[::2], all_axes[1::2], strict=True):
        _draw_means(left, compared.times, means, test.pair)
        _draw_p_values(right, compared, test)
        _legend(left, 2)
        left.set_ylabel(label(unit, 20))
        right.set_ylabel("")
        for axes in (left, right):
            _finish(axes, compared, test, 4)
    _legend(all_axes[1], 3)
    return figure


def group_map(places: Places, means: GroupMeans) -> Figure:
    figure, (axes,) = map_panels(places)
    draw_groups(axes, places.flat, means.members, means.groups)
    finish_map(axes, places)
    return figure


def _drawn(times: ComparedTimes) -> Index:
    return np.unique(np.linspace(0, len(times.times) - 1, MOST_POINTS).round().astype(np.intp))


def _draw_means(axes: Axes, times: ComparedTimes, means: GroupMeans, groups: Sequence[int]) -> None:
    at, style = _drawn(times), "o" if times.entries or len(times.times) == 1 else "-"
    for group in groups:
        name = f"{label(means.groups[group], 24)} ({np.sum(means.members == group):,})"
        name, colour = name if group < len(GROUP_COLOURS) else "", group_colour(group)
        axes.plot(times.times[at], means.value[group, at], style, color=colour, linewidth=1.3, label=name)
        if means.band and len(groups) <= len(GROUP_COLOURS):
            lower, upper = (limit[group, at] for limit in means.band)
            axes.fill_between(times.times[at], lower, upper, color=colour, alpha=0.16, linewidth=0)


def _draw_p_values(axes: Axes, compared: Compared, test: GroupTest) -> None:
    times, at = compared.times, _drawn(compared.times)
    marker, line = ("o", "") if times.entries or len(times.times) == 1 else ("", "-")
    lines = (
        (test.p_values.raw, GREY, 0.9, "raw p-value"),
        (test.p_values.adjusted, INK, 1.3, "adjusted p-value"),
    )
    for values, colour, width, name in lines:
        axes.plot(times.times[at], values[at], marker + line, color=colour, linewidth=width, label=name)
    axes.axhline(compared.alpha, color=ORANGE, linewidth=0.8, linestyle="--", label=f"{compared.alpha:g}")
    axes.set(yscale="log", ylim=(0.7 * min(1 / test.draws, compared.alpha), 1.3), ylabel="p-value")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())


def _legend(axes: Axes, columns: int) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.1, fontsize=8)


def _finish(axes: Axes, compared: Compared, test: GroupTest, ticks: int) -> None:
    """Shade the intervals that differ, and name the times."""
    times = compared.times
    half = times.widths[[0, -1]] / 2
    edges = np.r_[
        times.times[0] - half[0], (times.times[1:] + times.times[:-1]) / 2, times.times[-1] + half[1]
    ]
    spans = [(start, stop - start) for start, stop in edges[runs(test.p_values.adjusted <= compared.alpha)]]
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=SHADE, linewidth=0, zorder=0)
    axes.set_xlim(edges[0], edges[-1])
    if times.entries:
        every = -(-len(times.times) // (2 * ticks))
        axes.set_xticks(times.times[::every], [label(name, 14) for name in times.entries[::every]])
    elif times.is_calendar:
        in_hours, length = "hour" in times.label, np.ptp(edges)
        count = ticks // 2 + 1 if times.axis and times.axis.origin else ticks + 1
        steps = [1, 1.2, 2.4, 3, 4.8, 6, 10] if in_hours and length > 48 else [1, 2, 3, 6, 10]
        axes.xaxis.set_major_locator(MaxNLocator(count, steps=steps, integer=True))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: times.name(time)))
