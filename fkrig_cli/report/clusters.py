"""The report's account of the sites' clusters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.cox.association import Tree
from fkrig_cli.report.days import Block, mark_hours
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, label, panels
from fkrig_cli.report.maps import MOST_VECTOR_POINTS, name_axes
from fkrig_cli.report.markup import table, tag

COLOURS = (BLUE, ORANGE, "#2e8b57", "#9457b5", "#c4a000", "#1aa7b8")
"""Of the largest clusters. The rest are grey."""
MOST_NAMED, MOST_CURVES, MOST_PAIRS = 40, 60, 50_000


@dataclass(frozen=True, eq=False)
class Clusters:
    """`distances` are by pair. `densities` (sites, times) are the baselines divided by their `totals`."""

    ids: Sequence[str]
    positions: Array
    unit: str
    tree: Tree
    labels: Index
    distances: Array
    times: Array
    densities: Array
    totals: Array

    @property
    def shown(self) -> range:
        return range(min(self.labels.max() + 1, len(COLOURS)))


def cluster_blocks(clusters: Clusters, time_label: str, found: Mapping[str, Any]) -> list[Block]:
    rows = [_cluster_row(clusters, number) for number in clusters.shown]
    indices = {
        "Davies–Bouldin (less is better)": found["davies_bouldin"],
        "Dunn (more is better)": found["dunn"],
    }
    quality = " ".join(f"{name}: {value:.2f}." for name, value in indices.items() if np.isfinite(value))
    rest = " Smaller clusters are grey." * (found["clusters"] > len(COLOURS))
    return [
        tag("h2", "Clusters"),
        tag(
            "p",
            f"Sites are together if their days rise and fall together, wherever they are.{rest} {quality}",
        ),
        ("map", "Map of the clusters", partial(_map, clusters)),
        table(["cluster", "sites", "median baseline events", "busiest sites"], rows),
        tag("p", "Each site's baseline, scaled to a total of one, and the mean of its cluster."),
        ("densities", "Baseline densities by cluster", partial(_densities, clusters, time_label)),
        tag(
            "p",
            "Two groups join at one minus the weakest correlation between them. At 1, that is not "
            "significant.",
        ),
        ("dendrogram", "Dendrogram of the sites", partial(_dendrogram, clusters)),
        tag("h2", "Correlation and distance"),
        tag(
            "p", "Each dot is a pair of sites, and the line is their median. Grey pairs are not significant."
        ),
        ("correlations", "Canonical correlation against distance", partial(_correlations, clusters)),
    ]


def _cluster_row(clusters: Clusters, number: int) -> list[object]:
    own = np.flatnonzero(clusters.labels == number)
    busiest = own[np.argsort(-clusters.totals[own])[:4]]
    return [
        number + 1,
        len(own),
        f"{np.median(clusters.totals[own]):,.1f}",
        ", ".join(clusters.ids[row] for row in busiest),
    ]


def _colour(number: int) -> str:
    return COLOURS[number] if 0 <= number < len(COLOURS) else GREY


def _map(clusters: Clusters) -> Figure:
    figure, (axes,) = panels(1, 1, 4.8)
    groups = np.minimum(clusters.labels, len(COLOURS))
    for number in np.unique(groups):
        x, y = clusters.positions[groups == number].T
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
    name_axes(axes, clusters.unit)
    return figure


def _densities(clusters: Clusters, time_label: str) -> Figure:
    figure, all_axes = panels(len(clusters.shown), 3, 1.6)
    for number, axes in enumerate(all_axes):
        own = clusters.densities[clusters.labels == number]
        axes.plot(
            clusters.times,
            own[:: 1 + len(own) // MOST_CURVES].T,
            color=_colour(number),
            alpha=0.3,
            linewidth=0.7,
        )
        axes.plot(clusters.times, own.mean(axis=0), color=INK)
        axes.set(
            title=f"cluster {number + 1}",
            xlabel=time_label,
            ylim=(0, 1.05 * np.quantile(clusters.densities.max(axis=1), 0.98)),
        )
        mark_hours(axes, clusters.times)
    return figure


def _dendrogram(clusters: Clusters) -> Figure:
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
        range(len(named)), [label(clusters.ids[row], 7) for row in named], rotation=90, fontsize=7
    )
    axes.set(xlim=(-1, len(order)), ylim=(0, 1.03), ylabel="1 − correlation")
    return figure


def _correlations(clusters: Clusters) -> Figure:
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
        xlabel=f"distance ({clusters.unit})" if clusters.unit else "distance",
        ylabel="canonical correlation",
        ylim=(0, 1),
    )
    return figure
