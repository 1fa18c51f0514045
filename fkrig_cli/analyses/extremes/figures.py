"""The figures of `extremes`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, StrMethodFormatter

from fkrig_cli.analyses.extremes.results import Extremes
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.places import Places
from fkrig_cli.report.drawing import BLUE, INK, ORANGE, label, panels
from fkrig_cli.report.maps import MOST_VECTOR_POINTS, colour_bar, dot_size
from fkrig_cli.report.site_maps import draw_values, finish_map, map_panels
from fkrig_cli.tables.crs import Crs

MOST_NAMED = 40


def probability_map(found: Extremes) -> Figure:
    """The sites, over any targets."""
    places, mapped, own = found.sites.places, found.mapped, found.risks.probability[:, 0]
    figure, (axes,) = map_panels(places)
    colours = _colours(found, own, *([mapped.probability[:, 0]] if mapped else []))
    if mapped:
        _draw_targets(axes, mapped.targets, mapped.probability[:, 0], colours)
    x, y = places.flat[~np.isnan(own)].T
    axes.scatter(
        x,
        y,
        dot_size(len(places), 85 if len(places) <= 100 else 36),
        INK,
        linewidths=0,
        zorder=2.4,
        rasterized=len(places) > MOST_VECTOR_POINTS,
    )
    draw_values(axes, places.flat, own, colours)
    names = found.sites.ids if len(places) <= MOST_NAMED else ()
    finish_map(axes, places, names, mapped.targets.places.flat if mapped else None)
    colour_bar(figure, colours, f"probability in a {found.words.noun}")
    return figure


def limit_maps(found: Extremes) -> Figure:
    assert found.mapped
    targets, (_, lower, upper) = found.mapped.targets, found.mapped.probability.T
    figure, all_axes = map_panels(found.sites.places, 2)
    colours = _colours(found, upper)
    for axes, values, title in zip(all_axes, (lower, upper), ("lower limit", "upper limit"), strict=True):
        _draw_targets(axes, targets, values, colours)
        finish_map(axes, found.sites.places, around=targets.places.flat)
        axes.set_title(title)
    all_axes[1].set_ylabel("")
    colour_bar(figure, colours, f"probability in a {found.words.noun}")
    return figure


def return_levels(found: Extremes, rows: Sequence[int], unit: str) -> Figure:
    """Each site's levels and intervals, with its own extremes at the periods that their ranks suggest."""
    figure, all_axes = panels(len(rows), 3, 1.8)
    for axes, row in zip(all_axes, rows, strict=True):
        own = np.sort(found.maxima[row])[: found.risks.counts[row]][::-1]
        periods = (len(own) + 0.12) / (np.arange(len(own)) + 0.56)  # Gringorten's positions
        value, lower, upper = found.levels[row].T
        axes.fill_between(found.periods, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(found.periods, value, color=BLUE, marker="_")
        is_shown = periods >= min(1.5, found.periods[0])
        axes.plot(periods[is_shown], found.words.sign * own[is_shown], ".", color=INK, markersize=4)
        axes.axhline(found.words.threshold, color=ORANGE, linewidth=0.9)
        axes.set(xscale="log", title=label(f"site {found.sites.ids[row]}"))
        axes.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_locator=NullLocator())
    for axes in all_axes[::3]:
        axes.set_ylabel(label(unit))
    for axes in all_axes[-3:]:
        axes.set_xlabel(f"once in so many {found.words.noun}s")
    return figure


def _colours(found: Extremes, *shown: Array) -> ScalarMappable:
    highest = max(0.01, *(float(np.nanmax(one)) for one in shown))
    return ScalarMappable(Normalize(0, highest), "YlOrRd" if found.words.sign > 0 else "YlGnBu")


def _draw_targets(axes: Axes, targets: NamedPlaces, values: Array, colours: ScalarMappable) -> None:
    """A grid as its cells, on the sites' own map. Listed targets are squares."""
    grid = targets.grid
    if grid is None or min(grid.shape) < 2:
        x, y = targets.places.flat.T
        size, is_dense = _square_size(axes, targets.places), len(x) > MOST_VECTOR_POINTS
        axes.scatter(x, y, size, colours.to_rgba(values), marker="s", linewidths=0, rasterized=is_dense)
        return
    centres = Places(Crs(grid.system).to_lon_lat(grid.centres), targets.places.centre).flat
    x, y = np.nan_to_num(centres, posinf=0, neginf=0).T.reshape(2, *grid.shape)
    axes.pcolormesh(
        x, y, grid.spread(values), cmap=colours.cmap, vmin=0, vmax=colours.get_clim()[1], rasterized=True
    )


def _square_size(axes: Axes, places: Places) -> float:
    """In points². Many targets get squares that nearly meet, as the cells of a grid would."""
    if len(places) <= 100 or not places.width:
        return 45
    spacing = np.median(places.nearest(places, 2)[0][:, 1])
    units_in_a_point = np.max(np.ptp(places.flat, axis=0) / axes.bbox.size) * axes.figure.dpi / 72
    return float(np.clip((0.92 * spacing / units_in_a_point) ** 2, 1, 200))
