"""Figures of the sites' clusters."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fkrig_cli.analyses.common.day_figures import mark_hours
from fkrig_cli.analyses.patterns.patterns import Clusters
from fkrig_cli.analyses.patterns.rates import Rates
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, label, panels
from fkrig_cli.report.maps import MOST_VECTOR_POINTS, name_axes

COLOURS = (BLUE, ORANGE, "#2e8b57", "#9457b5", "#c4a000", "#1aa7b8")
"""Of the largest clusters. The rest are grey."""
MOST_NAMED, MOST_CURVES, MOST_PAIRS = 40, 60, 50_000


def shown_clusters(clusters: Clusters) -> range:
    return range(min(clusters.labels.max() + 1, len(COLOURS)))


def _colour(number: int) -> str:
    return COLOURS[number] if 0 <= number < len(COLOURS) else GREY


def cluster_map(rates: Rates, clusters: Clusters) -> Figure:
    figure, (axes,) = panels(1, 1, 4.8)
    groups = np.minimum(clusters.labels, len(COLOURS))
    for number in np.unique(groups):
        x, y = rates.sites.places.flat[groups == number].T
        name = str(number + 1) if number < len(COLOURS) else "others"
        axes.scatter(
            x,
            y,
            40 if len(groups) < 100 else 14,
            _colour(number),
            marker="os^DvP."[number],
            linewidths=0,
            label=name,
        )
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=7, borderaxespad=0.2, handletextpad=0)
    name_axes(axes, rates.sites.distance_unit)
    return figure


def cluster_densities(rates: Rates, clusters: Clusters) -> Figure:
    densities = rates.baselines / rates.totals[:, None]
    figure, all_axes = panels(len(shown_clusters(clusters)), 3, 1.6)
    for number, axes in enumerate(all_axes):
        own = densities[clusters.labels == number]
        axes.plot(
            rates.times,
            own[:: 1 + len(own) // MOST_CURVES].T,
            color=_colour(number),
            alpha=0.3,
            linewidth=0.7,
        )
        axes.plot(rates.times, own.mean(axis=0), color=INK)
        axes.set(
            title=f"cluster {number + 1}",
            xlabel=rates.time_label,
            ylim=(0, 1.05 * np.quantile(densities.max(axis=1), 0.98)),
        )
        mark_hours(axes, rates.times)
    return figure


def dendrogram(rates: Rates, clusters: Clusters) -> Figure:
    """SciPy's draws by recursion, which a long chain of sites exhausts."""
    figure, (axes,) = panels(1, 1, 2.8)
    order, merges = clusters.tree.leaves, clusters.tree.linkage
    places, heights, labels = list(np.argsort(order).astype(float)), [0.0] * len(order), list(clusters.labels)
    links = []
    for (left, right), height in zip(merges[:, :2].astype(int), merges[:, 2], strict=True):
        links.append(
            [
                (places[left], heights[left]),
                (places[left], height),
                (places[right], height),
                (places[right], heights[right]),
            ]
        )
        places.append((places[left] + places[right]) / 2)
        heights.append(height)
        labels.append(labels[left] if labels[left] == labels[right] else -1)
    axes.add_collection(
        LineCollection(links, colors=list(map(_colour, labels[len(order) :])), linewidths=0.8)
    )
    named = order if len(order) <= MOST_NAMED else order[:0]
    axes.set_xticks(
        range(len(named)), [label(rates.sites.ids[row], 7) for row in named], rotation=90, fontsize=7
    )
    axes.set(xlim=(-1, len(order)), ylim=(0, 1.03), ylabel="1 − correlation")
    return figure


def correlation_chart(rates: Rates, clusters: Clusters) -> Figure:
    unit = rates.sites.distance_unit
    figure, (axes,) = panels(1, 1, 2.8)
    tested, tree = np.flatnonzero(~np.isnan(clusters.tree.correlation)), clusters.tree
    tested = tested[np.argsort(clusters.distances[tested])]
    some, is_many = tested[:: 1 + len(tested) // MOST_PAIRS], len(tested) > MOST_VECTOR_POINTS
    for own, colour in ((some[~tree.is_significant[some]], GREY), (some[tree.is_significant[some]], BLUE)):
        axes.plot(
            clusters.distances[own],
            tree.correlation[own],
            ".",
            color=colour,
            markersize=1 if is_many else 4,
            alpha=0.4,
            rasterized=is_many,
        )
    if bins := min(len(tested) // 20, 30):
        parts = np.array_split(tested, bins)
        axes.plot(
            *(
                [np.median(values[part]) for part in parts]
                for values in (clusters.distances, tree.correlation)
            ),
            color=INK,
        )
    axes.set(
        xlabel=f"distance ({unit})" if unit else "distance",
        ylabel="canonical correlation",
        ylim=(0, 1),
    )
    return figure
