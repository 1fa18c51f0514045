"""Maps of the sites, the targets and gridded predictions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from fkrig_cli.analyses.kriging.figures.findings import Findings, MatrixMaps
from fkrig_cli.methods.arrays import Array
from fkrig_cli.report.drawing import GREY, INK, ORANGE, label, panels
from fkrig_cli.report.maps import BACKING, MOST_VECTOR_POINTS, colour_bar, dot_size, map_height, name_axes

MOST_LABELS = 15
MOST_CELLS_ACROSS = 700
"""A map has no pixels for more."""


def network_map(findings: Findings) -> Figure:
    sites, targets = findings.sites.positions, findings.targets.positions
    figure, (axes,) = panels(1, 1, map_height(np.vstack([sites, targets]), 6.5, 4.8), right=1.4)
    size = 50 if len(sites) <= 100 and not findings.matrices else dot_size(len(sites), 18)
    means, colours = _coloured(findings, findings.site_means)
    dots = axes.scatter(
        x=sites[:, 0],
        y=sites[:, 1],
        s=size,
        c=means,
        **colours,
        edgecolors="white",
        linewidths=0.5 * (len(sites) <= MOST_VECTOR_POINTS),
        label="site",
        rasterized=len(sites) > MOST_VECTOR_POINTS,
    )
    if findings.matrices:
        _ellipses(axes, findings, findings.matrices)
    if findings.grid or len(targets) > MOST_VECTOR_POINTS:
        (west, south), (east, north) = targets.min(axis=0), targets.max(axis=0)
        box = np.array([[west, south], [east, south], [east, north], [west, north], [west, south]])
        axes.plot(
            *(findings.grid.outline if findings.grid else box).T,
            "--",
            color=ORANGE,
            linewidth=1,
            label="grid of targets" if findings.grid else "extent of the targets",
        )
        shown = list(findings.nearest_distances)
        _mark_targets(axes, shown, targets[[findings.targets.ids.index(name) for name in shown]])
    else:
        _mark_targets(axes, findings.targets.ids, targets)
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.2)
    name_axes(axes, findings.distance_unit)
    colour_bar(
        figure, dots, f"site's mean: {findings.time_label if findings.is_density else findings.value_label}"
    )
    return figure


def prediction_maps(findings: Findings) -> Figure | None:
    if not findings.grid:
        return None
    times, (values, colours) = findings.grid.times, _coloured(findings, findings.grid.values)
    height = map_height(findings.targets.positions, 3.2 if len(times) > 1 else 6.5, 3.6)
    figure, all_axes = panels(len(times), 2, height, right=1.4)
    for axes, time, layer in zip(all_axes, times, values, strict=True):
        image = _raster(axes, findings, layer, colours)
        axes.set_title(findings.time_name(time))
    colour_bar(figure, image, findings.value_label)
    return figure


def variance_map(findings: Findings) -> Figure | None:
    if not findings.grid:
        return None
    error = findings.grid.error
    figure, (axes,) = panels(1, 1, map_height(findings.targets.positions, 6.5, 4.2), right=1.4)
    image = _raster(axes, findings, error, {"cmap": "YlOrBr"})
    name_axes(axes, findings.distance_unit)
    colour_bar(figure, image, "typical error: √(variance per unit of t)")
    return figure


def _ellipses(axes: Axes, findings: Findings, matrices: MatrixMaps) -> None:
    """Of the first two rows, each in units of its typical standard deviation, at one scale for all."""
    size = len({row for row, _ in matrices.entries})
    if size < 2:
        return
    sites, targets = findings.sites.positions, findings.targets.positions[matrices.target_rows]
    layout, circle = [[0, 1], [1, size]], np.exp(2j * np.pi * np.linspace(0, 1, 41))
    units = np.sqrt(np.median(matrices.at_sites[:, [0, size]], axis=0))
    reach = (
        0.22
        * (np.ptp(np.vstack([sites, targets]), axis=0).max() or 1)
        / np.sqrt(max(len(sites), len(targets), 20))
    )
    for centres, values, fill, edge in (
        (sites, matrices.at_sites, GREY + "55", GREY),
        (targets, matrices.at_targets, "none", ORANGE),
    ):
        outlines = np.linalg.cholesky(values[:, layout] / np.outer(units, units)) @ [circle.real, circle.imag]
        axes.add_collection(
            PolyCollection(
                list(centres[:, None] + reach * outlines.mT),
                facecolors=fill,
                edgecolors=edge,
                linewidths=0.8,
                zorder=0.5,
            )
        )


def _mark_targets(axes: Axes, ids: Sequence[str], positions: Array) -> None:
    few, (x, y) = len(ids) <= MOST_LABELS, positions.T
    size = 60 if few else dot_size(len(ids), 12)
    axes.scatter(x, y, size, ORANGE, marker="x", linewidths=0.5 + size / 55, label="target")
    for name, position in zip(ids if few else (), positions, strict=False):
        axes.annotate(
            label(name, 20), position, xytext=(6, 5), textcoords="offset points", color=ORANGE, bbox=BACKING
        )


def _coloured(findings: Findings, values: Array) -> tuple[Array, dict[str, Any]]:
    """With a scale of colours. Angles are laid along the arc that they fill, or else round the circle."""
    if circle := findings.circle:
        on_arc = circle.beside(values, circle.mean_direction(values.ravel()))
        if np.ptp(on_arc) > 0.7 * circle.turn:
            return values, {"cmap": "hsv", "vmin": circle.start, "vmax": circle.start + circle.turn}
        values = on_arc
    return values, {"cmap": "viridis", "vmin": np.nanmin(values), "vmax": np.nanmax(values)}


def _raster(axes: Axes, findings: Findings, layer: Array, colours: dict[str, Any]) -> ScalarMappable:
    assert findings.grid
    rows, columns = (
        np.append(np.arange(0, count, 1 + count // MOST_CELLS_ACROSS), count) for count in layer.shape
    )
    corners = findings.grid.corners[np.ix_(rows, columns)]
    image = axes.pcolormesh(
        corners[..., 0],
        corners[..., 1],
        layer[np.ix_(rows[:-1], columns[:-1])],
        rasterized=True,
        **colours,
    )
    axes.set_aspect("equal")
    if len(findings.sites.ids) <= MOST_VECTOR_POINTS:
        x, y = findings.sites.positions.T
        axes.scatter(x, y, dot_size(len(x), 10), "white", edgecolors=INK, linewidths=0.5)
    return image
