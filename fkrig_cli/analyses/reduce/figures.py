"""The figures of `reduce`."""

from functools import partial

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, ScalarFormatter

from fkrig_cli.analyses.reduce.results import BaggingChoices, ReducedCurves
from fkrig_cli.methods.arrays import Array
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, label, panels
from fkrig_cli.report.site_maps import draw_values, finish_map, group_colour

MOST_DRAWN = 6
SCORE_COLOURS = LinearSegmentedColormap.from_list("scores", [BLUE, "#e4e4e4", ORANGE])
FULL_COLOUR = 2.0
"""Standard deviations."""


def component_rows(reduced: ReducedCurves, unit: str) -> Figure:
    """For each component: its curve, what it does to the mean curve, and the map of its scores."""
    count = min(len(reduced.components), MOST_DRAWN)
    figure, axes = panels(3 * count, 3, 1.9, right=0.8)
    colours = ScalarMappable(Normalize(-FULL_COLOUR, FULL_COLOUR), SCORE_COLOURS)
    draw = partial(reduced.abscissa.draw, linewidth=1.2)
    for number in range(count):
        shape, effect, place = axes[3 * number : 3 * number + 3]
        shape.axhline(0, color=GREY, linewidth=0.6)
        draw(shape, reduced.components[number], is_change=True, color=INK)
        shape.set_title(f"Component {number + 1}: {reduced.shares[number]:.1%}")
        draw(effect, reduced.minus[number], color=BLUE)
        draw(effect, reduced.plus[number], color=ORANGE)
        draw(effect, reduced.centre, color=GREY)
        effect.set_title(label(f"Its effect, in {unit}", 34))
        scores = reduced.scores[:, number]
        draw_values(place, reduced.places.flat, scores / (scores.std() or 1), colours, size=40)
        finish_map(place, reduced.places)
        place.set(title="Its scores", xlabel="", ylabel="", xticks=[], yticks=[])
        bar = figure.colorbar(colours, place.inset_axes((1.03, 0, 0.04, 1)), ticks=[-2, 0, 2])
        bar.set_label("standard deviations")
        bar.outline.set_linewidth(0)
    return figure


def bagging_charts(bagging: BaggingChoices) -> Figure:
    figure, (cells, steps) = panels(2, 2, 2.2)
    cells.plot(bagging.tried, bagging.variations, "o-", color=BLUE)
    cells.plot(bagging.cells, bagging.variations[bagging.tried == bagging.cells], "o", color=ORANGE)
    cells.set(title="Total average variance", xlabel="cells", xscale="log", ylim=(0, None))
    cells.set_xticks(bagging.tried)
    cells.xaxis.set(major_formatter=ScalarFormatter(), minor_locator=NullLocator())
    for number, distances in enumerate(bagging.distances.T[:MOST_DRAWN]):
        steps.plot(bagging.steps, distances, ".-", color=group_colour(number), label=str(number + 1))
    steps.set(title="Distance from the final components", xlabel="replicates", ylim=(0, None))
    steps.legend(title="component", ncols=2)
    return figure


def spectrum_chart(amplitudes: Array) -> Figure:
    figure, (axes,) = panels(1, 1, 1.8)
    axes.vlines(np.arange(1, len(amplitudes) + 1), 0, amplitudes, color=BLUE)
    axes.set(title="Mean amplitude", xlabel="cycles over the whole curve", xscale="log", ylim=(0, None))
    axes.xaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_locator=NullLocator()
    )
    return figure
