"""What all maps share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from fkrig_cli.methods.arrays import Array
from fkrig_cli.report.drawing import WIDTH, label

BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
MOST_VECTOR_POINTS = 2000


def dot_size(count: int, usual: float) -> float:
    """Smaller where the dots would cover the map."""
    return usual * min(1, (500 / count) ** 0.5)


def map_height(points: Array, width: float, most: float) -> float:
    across, up = np.ptp(points, axis=0)
    return float(np.clip(width * up / across if across else most, 2.2, most))


def name_axes(axes: Axes, unit: str) -> None:
    axes.set(
        xlabel=f"{unit} east of the centre" if unit else "x",
        ylabel=f"{unit} north of the centre" if unit else "y",
    )


def colour_bar(figure: Figure, colours: ScalarMappable, text: str) -> None:
    bar = figure.colorbar(
        colours, figure.add_axes((1 - 1.15 / WIDTH, 0.2, 0.016, 0.65)), label=label(text, 48)
    )
    bar.outline.set_linewidth(0)


def show_all(axes: Axes, bounds: Array, aspect: float, margin: float = 0.06) -> None:
    """Set limits that hold the `bounds` and fill the axes, with a unit of y `aspect` times one of x."""
    units = np.array(axes.bbox.size) / [1, aspect]
    half = units * (0.5 + margin) * (np.max(np.ptp(bounds, axis=0) / units) or 1 / units.min())
    (west, south), (east, north) = bounds.mean(axis=0) - half, bounds.mean(axis=0) + half
    axes.set(xlim=(west, east), ylim=(south, north), aspect=aspect)
