"""The figures of `moran`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from fkrig_cli.analyses.moran.results import MoranFindings, SiteAssociation
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.moran.local import KINDS
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, label, panels
from fkrig_cli.report.maps import MOST_VECTOR_POINTS, dot_size, map_height
from fkrig_cli.report.site_maps import GROUP_MARKERS, draw_groups, finish_map

NAMES = ("not marked", *KINDS, "no neighbour")
COLOURS = ("#c3cad1", "#c9352b", BLUE, "#2e8b57", "#e09b00", INK)
MOST_NAMED, MOST_SCORES_DRAWN = 40, 3


def spots_figure(found: MoranFindings, level_name: str) -> Figure:
    """The map beside the Moran plot."""
    places, whole = found.sites.places, found.whole
    figure, (chart, plot) = panels(2, 2, max(map_height(places.flat, 3.7, 4.4), 3.2))
    _map(chart, found, whole, with_legend=False)
    figure.legend(*chart.get_legend_handles_labels(), loc="upper left", ncols=6, handletextpad=0)

    groups = _groups(whole)
    for number in np.unique(groups[whole.quadrants >= 0]):
        plot.scatter(
            whole.levels[groups == number],
            whole.around[groups == number],
            dot_size(len(groups), 22 if len(groups) <= 100 else 12),
            COLOURS[number],
            marker=GROUP_MARKERS[number],
            linewidths=0,
            rasterized=len(groups) > MOST_VECTOR_POINTS,
        )
    for line in (plot.axhline, plot.axvline):
        line(whole.levels.mean(), color=GREY, linewidth=0.7, zorder=0)
    plot.set(xlabel=label(f"a site's {level_name}", 60))
    plot.yaxis.set_label_position("right")
    plot.set_ylabel("the mean of its neighbours'", labelpad=1)
    return figure


def correlogram_figure(found: MoranFindings) -> Figure:
    bands, unit = found.correlogram, found.sites.distance_unit
    figure, (axes,) = panels(1, 1, 2.2)
    heights, widths = bands.upper - bands.lower, bands.stops - bands.starts
    axes.bar(bands.starts, heights, widths, bands.lower, align="edge", color=GREY, alpha=0.3, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.plot(bands.distances, bands.statistics, "o-", color=BLUE, markersize=4)
    axes.use_sticky_edges = False
    axes.set(xlabel=f"distance ({unit})" if unit else "distance", ylabel="Moran's I", xlim=(0, None))
    return figure


def profiles_figure(found: MoranFindings, value_name: str) -> Figure:
    """The mean curve of each kind of site, and what high means if it is a score."""
    figure, (axes, *other) = panels(1 + (found.contrast is not None), 2, 2.2)
    colours = dict(zip(NAMES, COLOURS, strict=True))
    for name, values in found.profiles.items():
        found.abscissa.draw(axes, values, color=colours.get(name, INK), label=name)
    axes.set_ylabel(label(value_name))
    _legend(axes)
    if found.contrast is not None:
        _harmonic(other[0], found, found.contrast)
    return figure


def scores_figure(found: MoranFindings, value_name: str) -> Figure:
    """A row for each of the first components: what it does to the mean curve, and its map."""
    shown = found.scores[:MOST_SCORES_DRAWN]
    figure, all_axes = panels(2 * len(shown), 2, 2.8)
    for number, score in enumerate(shown):
        _harmonic(all_axes[2 * number], found, score.harmonic)
        all_axes[2 * number].set_ylabel(label(f"component {number + 1}: {value_name}"))
        _map(all_axes[2 * number + 1], found, score.tests, with_legend=True)
    return figure


def _groups(tests: SiteAssociation) -> Array:
    """Positions in `NAMES`."""
    return np.where(tests.quadrants < 0, len(NAMES) - 1, tests.kinds + 1)


def _map(axes: Axes, found: MoranFindings, tests: SiteAssociation, *, with_legend: bool) -> None:
    sites = found.sites
    draw_groups(axes, sites.places.flat, _groups(tests), NAMES, COLOURS)
    _legend(axes).set_visible(with_legend)
    finish_map(axes, sites.places, sites.ids if len(sites) <= MOST_NAMED and not with_legend else ())


def _harmonic(axes: Axes, found: MoranFindings, curves: Array) -> None:
    for values, name, colour in zip(curves, ("low", "mean", "high"), (BLUE, INK, ORANGE), strict=True):
        found.abscissa.draw(axes, values, color=colour, label=name)
    _legend(axes)


def _legend(axes: Axes) -> Legend:
    """In one tight row above the axes."""
    return axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=len(NAMES),
        borderaxespad=0.2,
        handlelength=1,
        handletextpad=0.3,
        columnspacing=0.8,
        fontsize=8,
    )
