"""The figures of `cluster`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fkrig_cli.analyses.cluster.results import FoundRegions
from fkrig_cli.methods.cluster.zoning import GRADUAL, entropies
from fkrig_cli.report.drawing import BLUE, GREY, ORANGE, label, panels
from fkrig_cli.report.maps import map_height
from fkrig_cli.report.site_maps import draw_groups, draw_values, finish_map, group_colour

MOST_SHADED, MOST_NAMED = 5, 40


def regions_figure(found: FoundRegions, unit: str) -> Figure:
    """The map beside the central curves."""
    figure, (left, right) = panels(2, 2, max(map_height(found.places.flat, 3.8, 4.2), 3))
    right.set_position(right.get_position().shrunk(0.93, 1).translated(0.03, 0))
    count = len(found.centres)
    if found.backdrop is not None:
        known = np.nan_to_num(found.backdrop)
        colours = to_rgba_array([group_colour(one) for one in range(count)])[known.argmax(axis=2)]
        colours[..., 3] = 0.25 * np.clip((known.max(axis=2) - 1 / count) / (1 - 1 / count), 0, 1)
        west, east, south, north = found.extent
        left.imshow(colours, extent=(west, east, south, north), origin="lower", interpolation="nearest")
    draw_groups(left, found.places.flat, found.labels, [str(one + 1) for one in range(count)])
    finish_map(left, found.places, found.sites if len(found.sites) <= MOST_NAMED else ())
    _draw_centres(right, found, unit)
    return figure


def sureness_figure(found: FoundRegions) -> Figure:
    """Maps of each label's probability, and of the entropy over all clusters."""
    figure, all_axes = panels(2, 2, map_height(found.places.flat, 3.5, 4), right=0.5)
    shown = {
        "probability of the site's label": (found.sureness, min(0.5, found.sureness.min()), "viridis_r"),
        "entropy: 0 is sure, 1 an even toss": (entropies(found.probabilities), 0, "viridis"),
    }
    for axes, (title, (values, least, scheme)) in zip(all_axes, shown.items(), strict=True):
        colours = ScalarMappable(Normalize(least, 1), scheme)
        figure.colorbar(colours, ax=axes, fraction=0.12, pad=0.03, aspect=25).outline.set_linewidth(0)
        draw_values(axes, found.places.flat, values, colours)
        finish_map(axes, found.places)
        axes.set_title(title)
    all_axes[1].set_ylabel("")
    return figure


def choice_figure(found: FoundRegions) -> Figure:
    figure, all_axes = panels(3, 3, 1.9)
    counts, bic, spatial, explained, steps = found.tried.T
    shown = {
        "BIC, above that of the first": (spatial if found.is_smooth else bic) - bic[0],
        "share explained": explained,
        "step at the softest border": np.where(counts > 1, steps, np.nan),
    }
    is_chosen = counts == len(found.centres)
    for axes, (title, values) in zip(all_axes, shown.items(), strict=True):
        axes.plot(counts, values, ".-", color=BLUE)
        axes.plot(counts[is_chosen], values[is_chosen], "o", color=ORANGE)
        axes.set(title=title, xlabel="clusters", xlim=(0.5, counts[-1] + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    all_axes[0].plot(counts, (bic if found.is_smooth else spatial) - bic[0], ":", color=GREY)
    for axes in all_axes[1:]:
        axes.set_ylim(0, 1.05)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    all_axes[2].axhline(GRADUAL, color=ORANGE, linewidth=0.6, linestyle=":")
    return figure


def _draw_centres(axes: Axes, found: FoundRegions, unit: str) -> None:
    along = found.abscissa
    for number, centre in enumerate(found.centres):
        colour = group_colour(number)
        if found.spread is not None and len(found.centres) <= MOST_SHADED:
            axes.fill_between(along.shown, *found.spread[:, number], color=colour, alpha=0.15, linewidth=0)
        along.draw(axes, centre, color=colour, linewidth=1.4 if len(centre) < 150 else 0.8)
    axes.set(title="each cluster's mean", ylabel=label(unit))
    axes.set_xmargin(0 if found.spread is not None else 0.05)
