"""The map of the sites and the targets, and what the maps of a grid share with it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from fkrig_cli.analyses.kriging.findings.shown import Findings, MatrixMaps, Points
from fkrig_cli.methods.arrays import Array
from fkrig_cli.report.drawing import GREY, INK, ORANGE, panels
from fkrig_cli.report.frame import bounds_of
from fkrig_cli.report.lettering import Lettering
from fkrig_cli.report.maps import MOST_VECTOR_POINTS, colour_bar, dot_size, map_height, show_all
from fkrig_cli.report.slider import ColourScale

SLATE = "#59636e"
MOST_LARGE_MARKS = 15
MOST_VECTOR_VERTICES = 20_000


def network_map(findings: Findings) -> Figure:
    bounds, aspect, count = findings.map_bounds, findings.frame.aspect, len(findings.sites.ids)
    figure, (axes,) = panels(1, 1, map_height(bounds * [1, aspect], 6.5, 4.8), right=1.4)
    filled = findings.polygon_means
    means, scale = coloured(findings, np.r_[findings.site_means, [] if filled is None else filled])
    colours = scale.mappable.to_rgba(means)
    x, y = findings.sites.positions.T
    axes.scatter(
        x,
        y,
        50 if count <= 100 and not findings.matrices and filled is None else dot_size(count, 18),
        colours[:count],
        edgecolors="white",
        linewidths=0.5 * (count <= MOST_VECTOR_POINTS),
        label="site",
        rasterized=count > MOST_VECTOR_POINTS,
        zorder=2.5,
    )
    if findings.matrices:
        _ellipses(axes, findings, findings.matrices)
    if findings.polygons:
        named = _draw_polygons(axes, findings, None if filled is None else colours[count:])
    else:
        named = _mark_targets(axes, findings)
    draw_outlines(axes, findings, mask_colour=ORANGE)
    show_all(axes, bounds, aspect)

    lettering = Lettering(axes)
    if count <= MOST_VECTOR_POINTS:
        lettering.keep_clear(findings.sites.positions)
    if not findings.polygons:
        lettering.keep_clear(named.positions)
    lettering.scale_bar(findings.frame)
    colour = INK if findings.polygons else ORANGE
    lettering.names(named.ids, named.positions, colour, 8, of_areas=bool(findings.polygons))
    name_outlines(lettering, axes, findings)
    if count <= MOST_VECTOR_POINTS:
        lettering.names(findings.sites.ids, findings.sites.positions, SLATE, 6.5, are_minor=True)

    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2)
    axes.set(xlabel=findings.frame.axis_labels[0], ylabel=findings.frame.axis_labels[1])
    subject = "site's mean" if filled is None else "mean"
    unit = findings.time_label if findings.is_density else findings.value_label
    text = "mean of a site's entries" if findings.matrices else f"{subject}: {unit}"
    colour_bar(figure, scale.mappable, text)
    return figure


def coloured(findings: Findings, values: Array) -> tuple[Array, ColourScale]:
    """With a scale of colours. Angles are laid along the arc that they fill, or else round the circle."""
    if circle := findings.circle:
        on_arc = circle.beside(values, circle.mean_direction(values[~np.isnan(values)]))
        if np.nanmax(on_arc) - np.nanmin(on_arc) > 0.7 * circle.turn:
            return values, ColourScale("hsv", circle.start, circle.start + circle.turn)
        values = on_arc
    return values, ColourScale("viridis", float(np.nanmin(values)), float(np.nanmax(values)))


def draw_outlines(axes: Axes, findings: Findings, mask_colour: str) -> None:
    for outline, name, colour, width in (
        (findings.outline, "outline", SLATE, 0.6),
        (findings.domain, "domain", INK, 0.8),
        (findings.mask, "mask of the grid", mask_colour, 1.0),
    ):
        if outline:
            is_dense = len(outline.lines) + 10 * len(outline.points) > MOST_VECTOR_VERTICES
            axes.plot(*outline.lines.T, color=colour, linewidth=width, label=name, rasterized=is_dense)
            axes.plot(*outline.points.T, "s", color=colour, markersize=2.5, rasterized=is_dense)


def name_outlines(lettering: Lettering, axes: Axes, findings: Findings) -> None:
    """A name that the mask and the outline share is written once."""
    bounds, written = np.column_stack([axes.get_xlim(), axes.get_ylim()]), set[str]()
    for outline in filter(None, (findings.mask, findings.outline)):
        positions, is_area = outline.name_positions(bounds), outline.are_areas
        for of_areas in (False, True):
            own = zip(outline.names, is_area == of_areas, strict=True)
            names = [name if is_kind and name not in written else "" for name, is_kind in own]
            lettering.names(names, positions, INK, 8, of_areas=of_areas)
        written.update(outline.names)


def _draw_polygons(axes: Axes, findings: Findings, colours: Array | None) -> Points:
    paths = [
        Path.make_compound_path(*(Path(ring, closed=True) for ring in rings)) for rings in findings.polygons
    ]
    axes.add_collection(
        PathCollection(
            paths,
            facecolors="none" if colours is None else colours,
            edgecolors=ORANGE if colours is None else "white",
            linewidths=0.8 if len(findings.polygons) <= 200 else 0.2,
            rasterized=sum(map(len, paths)) > MOST_VECTOR_VERTICES,
            zorder=0.4,
        )
    )
    return findings.targets


def _mark_targets(axes: Axes, findings: Findings) -> Points:
    """Of a grid or a crowd, its extent and the targets whose curves are shown. Returns those marked."""
    marked = findings.targets
    if findings.grid or len(marked.ids) > MOST_VECTOR_POINTS:
        if not (findings.mask or findings.domain):
            x, y = (findings.grid.bounds if findings.grid else bounds_of(marked.positions)).T
            name = "grid of targets" if findings.grid else "extent of the targets"
            axes.plot(x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]], "--", color=ORANGE, linewidth=1, label=name)
        shown = list(findings.nearest_distances)
        marked = Points(shown, marked.positions[[marked.ids.index(name) for name in shown]])
    size = 60 if len(marked.ids) <= MOST_LARGE_MARKS else dot_size(len(marked.ids), 12)
    x, y = marked.positions.T
    axes.scatter(x, y, size, ORANGE, marker="x", linewidths=0.5 + size / 55, label="target", zorder=3)
    return marked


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
