"""Maps of where trips go."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure

from fkrig_cli.analyses.common.day_figures import MOST_SHOWN, draw_scores
from fkrig_cli.analyses.flows.flows import SpatialComponents
from fkrig_cli.methods.arrays import Array
from fkrig_cli.report.drawing import INK, panels
from fkrig_cli.report.maps import name_axes


def mean_map(places: SpatialComponents, dates: Array, level: Array) -> Figure:
    figure, (where, series) = panels(2, 2, 3.2)
    density = places.density()
    _raster(
        where,
        places,
        density,
        "viridis",
        LogNorm(max(density.min(), density.max() / 1e3), density.max() * 1.001),
    )
    name_axes(where, places.unit)
    draw_scores(series, dates, level)
    series.set_title("level")
    return figure


def component_maps(places: SpatialComponents, dates: Array) -> Figure:
    figure, axes = panels(2 * min(len(places.components), MOST_SHOWN), 2, 2.6)
    for k, (where, series) in enumerate(zip(axes[::2], axes[1::2], strict=True)):
        change = places.deviations[k] * places.components[k]
        _raster(
            where, places, (places.density(change) - places.density(-change)) / 2, "RdBu_r", CenteredNorm()
        )
        where.set_title(
            f"space {k + 1}: {places.deviations[k] ** 2 / np.sum(places.deviations**2):.0%} of the variance"
        )
        draw_scores(series, dates, places.scores[:, k])
    return figure


def _raster(axes: Axes, places: SpatialComponents, values: Array, colours: str, scale: Normalize) -> None:
    x, y = places.tiles.edges
    image = axes.imshow(
        places.tiles.raster(values), colours, scale, origin="lower", extent=(x[0], x[-1], y[0], y[-1])
    )
    if places.origin is not None:
        axes.plot(*places.origin, "x", color=INK, scalex=False, scaley=False)
    axes.figure.colorbar(image, ax=axes, shrink=0.8, aspect=30, pad=0.03, format="%g").outline.set_linewidth(
        0
    )
