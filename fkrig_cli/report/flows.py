"""The report's account of when trips start and where they go."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.cox.kernels import Tiles
from fkrig_cli.report.days import MOST_SHOWN, READING, Block, Days, components_figure, draw_scores
from fkrig_cli.report.drawing import INK, panels
from fkrig_cli.report.maps import name_axes
from fkrig_cli.report.markup import table, tag


@dataclass(frozen=True, eq=False)
class SpatialComponents:
    """The `mean` (tiles,) and `components` (p, tiles) of the log intensity, and their `scores` (dates, p)."""

    tiles: Tiles
    unit: str
    origin: Array | None
    mean: Array
    components: Array
    scores: Array
    deviations: Array

    def density(self, change: Array | float = 0.0) -> Array:
        values = np.exp(self.mean + change - np.max(self.mean + change))
        return np.asarray(values / (values @ self.tiles.areas))


def flow_blocks(
    days: Days,
    places: SpatialComponents,
    level: Array,
    correlations: Sequence[Mapping[str, Any]],
    chance: float,
) -> list[Block]:
    rows = [
        [f"{row['first']} and {row['second']}", f"{row['correlation']:.2f}"]
        + (
            ["", ""]
            if row["p_value"] is None
            else [f"{row['lower']:.2f} to {row['upper']:.2f}", f"{row['p_value']:.2g}"]
        )
        for row in correlations
    ]
    origin = " The cross is the origin." * (places.origin is not None)
    return [
        tag("h2", "Where, and how many"),
        tag(
            "p",
            f"The density of places on a day whose scores are zero, and each day's level in logs.{origin}",
        ),
        (
            "mean",
            "Baseline density of places, and the days' levels",
            partial(_mean, places, days.dates, level),
        ),
        tag("h2", "Components in time"),
        tag("p", READING),
        ("time", "Components in time, and their scores", partial(components_figure, days, "time")),
        tag("h2", "Components in space"),
        tag(
            "p",
            "On a day with a high score, red places get a larger share of the events, and blue ones a "
            "smaller.",
        ),
        ("space", "Components in space, and their scores", partial(_components, places, days.dates)),
        tag("h2", "What goes together"),
        table(["scores", "correlation", f"{100 * chance:g}% interval", "p"], rows),
    ]


def _mean(places: SpatialComponents, dates: Array, level: Array) -> Figure:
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


def _components(places: SpatialComponents, dates: Array) -> Figure:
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
