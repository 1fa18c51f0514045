"""Maps with a mark for each site, coloured by a number or by a group."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.places import Places
from fkrig_cli.report.drawing import BLUE, GREY, ORANGE, label, panels
from fkrig_cli.report.frame import MapFrame, bounds_of
from fkrig_cli.report.lettering import Lettering
from fkrig_cli.report.maps import MOST_VECTOR_POINTS, dot_size, map_height, show_all

GROUP_COLOURS = (BLUE, ORANGE, "#2e8b57", "#9457b5", "#c4a000", "#1aa7b8", "#c2406f", "#7a5230", "#4d5660")
GROUP_MARKERS = "os^DvPX<>"
NAME_COLOUR = "#59636e"


def group_colour(number: int) -> str:
    """Grey beyond the first few."""
    return GROUP_COLOURS[number] if 0 <= number < len(GROUP_COLOURS) else GREY


def map_panels(places: Places, count: int = 1, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """Axes that suit the shape of the network, with room on the right for a colour bar."""
    columns = min(count, columns)
    return panels(count, columns, map_height(places.flat, 6.5 / columns, 4.8 if count == 1 else 3), right=1.4)


def draw_values(axes: Axes, points: Array, values: Array, colours: ScalarMappable, size: float = 50) -> None:
    """At (sites, 2) `points` of the places' flat map. A site whose value is NaN is an empty ring."""
    is_known = ~np.isnan(values)
    _marks(axes, points[is_known], len(points), size, color=colours.to_rgba(values[is_known]))
    if not is_known.all():
        x, y = points[~is_known].T
        axes.scatter(x, y, _size(len(points), size), "none", edgecolors=GREY)


def draw_groups(
    axes: Axes, points: Array, groups: Index, names: Sequence[str], colours: Sequence[str] = ()
) -> None:
    """`groups` are positions in `names`. Each has a colour and a shape, and the legend stands above."""
    for number in np.unique(groups).tolist():
        _marks(
            axes,
            points[groups == number],
            len(points),
            50,
            color=colours[number] if colours else group_colour(number),
            marker=GROUP_MARKERS[number] if number < len(GROUP_MARKERS) else ".",
            label=label(names[number], 24) if number < len(colours or GROUP_COLOURS) else None,
        )
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=9,
        borderaxespad=0.2,
        handletextpad=0,
        columnspacing=0.6,
    )


def finish_map(axes: Axes, places: Places, names: Sequence[str] = (), around: Array | None = None) -> None:
    """Limits that hold the places and any points `around` them, a scale bar, and the `names` that fit."""
    frame, points = MapFrame(places.centre), places.flat
    show_all(axes, bounds_of(points if around is None else np.vstack([points, around])), frame.aspect)
    lettering = Lettering(axes)
    if len(points) <= MOST_VECTOR_POINTS:
        lettering.keep_clear(points)
    lettering.scale_bar(frame)
    if names and len(points) <= MOST_VECTOR_POINTS:
        lettering.names(names, points, NAME_COLOUR, 6.5, are_minor=True)
    axes.set(xlabel=frame.axis_labels[0], ylabel=frame.axis_labels[1])


def _marks(axes: Axes, points: Array, among: int, size: float, **style: Any) -> None:
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=_size(among, size),
        edgecolors="white",
        linewidths=0.5 * (among <= MOST_VECTOR_POINTS),
        rasterized=among > MOST_VECTOR_POINTS,
        zorder=2.5,
        **style,
    )


def _size(among: int, usual: float) -> float:
    return dot_size(among, usual if among <= 100 else 0.4 * usual)
