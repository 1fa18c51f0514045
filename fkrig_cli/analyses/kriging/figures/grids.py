"""Maps of a grid's predictions and their uncertainty: still ones, and the slider's."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fkrig_cli.analyses.kriging.figures.maps import coloured, draw_outlines, name_outlines
from fkrig_cli.analyses.kriging.findings.shown import Findings
from fkrig_cli.methods.arrays import Array
from fkrig_cli.report.drawing import INK, panels
from fkrig_cli.report.lettering import Lettering
from fkrig_cli.report.maps import MOST_VECTOR_POINTS, colour_bar, dot_size, map_height
from fkrig_cli.report.slider import PANEL_WIDTH, ColourScale, SliderPanel, slider

UNCERTAINTY_COLOURS = "YlOrBr"
FLATTEST, TALLEST = 0.4, 1.3
"""A slider's map is padded until its height over its width lies between these."""
MOST_PADDING = 400


def prediction_maps(findings: Findings) -> Figure | None:
    if not (grid := findings.grid):
        return None
    times, (values, scale) = grid.times[grid.stills], coloured(findings, grid.values[grid.stills])
    height = map_height(grid.bounds * [1, findings.frame.aspect], 3.2 if len(times) > 1 else 6.5, 3.6)
    figure, all_axes = panels(len(times), 2, height, right=1.4)
    for axes, time, layer in zip(all_axes, times, values, strict=True):
        _draw_cells(axes, layer, grid.bounds, scale)
        _draw_above(axes, findings, grid.bounds, with_names=len(times) == 1)
        axes.set_title(findings.time_name(time))
    colour_bar(figure, scale.mappable, findings.value_label)
    return figure


def variance_map(findings: Findings) -> Figure | None:
    if not (grid := findings.grid):
        return None
    figure, (axes,) = panels(1, 1, map_height(grid.bounds * [1, findings.frame.aspect], 6.5, 4.2), right=1.4)
    scale = _uncertainty_scale(grid.error)
    _draw_cells(axes, grid.error, grid.bounds, scale)
    _draw_above(axes, findings, grid.bounds, with_names=True)
    axes.set(xlabel=findings.frame.axis_labels[0], ylabel=findings.frame.axis_labels[1])
    colour_bar(figure, scale.mappable, "typical error: √(variance per unit of t)")
    return figure


def time_slider(findings: Findings, level: float, file_format: str) -> Markup | None:
    """The prediction beside the width of its band."""
    if not (grid := findings.grid):
        return None
    pixel, aspect = np.ptp(grid.bounds, axis=0) / grid.error.shape[::-1], findings.frame.aspect
    across, up = np.ptp(grid.bounds, axis=0) * [1, aspect]
    lacking = np.maximum([up / TALLEST - across, (FLATTEST * across - up) / aspect], 0)
    columns, rows = np.minimum(np.ceil(lacking / pixel / 2), MOST_PADDING).astype(int)
    bounds = grid.bounds + np.outer([-1, 1], pixel * [columns, rows])

    def padded(frames: Array) -> Array:
        return np.pad(frames, ((0, 0), (rows, rows), (columns, columns)), constant_values=np.nan)

    across, up = np.ptp(bounds, axis=0) * [1, aspect]
    overlay = Figure(figsize=(PANEL_WIDTH, PANEL_WIDTH * up / across), facecolor="none")
    axes = overlay.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    _draw_above(axes, findings, bounds, with_names=True)
    (values, scale), widths = coloured(findings, grid.values[grid.frames]), grid.widths[grid.frames]
    unit, uncertainty = findings.value_label, f"Uncertainty: width of the {100 * level:g}% band"
    both = [
        SliderPanel("Prediction", padded(values), scale, unit),
        SliderPanel(uncertainty, padded(widths), _uncertainty_scale(widths), unit),
    ]
    labels = [findings.time_name(time) for time in grid.times[grid.frames]]
    return slider(both, labels, grid.first_frame, overlay, file_format)


def _uncertainty_scale(values: Array) -> ColourScale:
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0, 0)
    return ColourScale(UNCERTAINTY_COLOURS, float(low), float(high))


def _draw_cells(axes: Axes, layer: Array, bounds: Array, scale: ColourScale) -> None:
    (west, south), (east, north) = bounds
    axes.imshow(
        layer,
        scale.colours,
        scale.norm,
        origin="lower",
        extent=(west, east, south, north),
        interpolation="none",
    )


def _draw_above(axes: Axes, findings: Findings, bounds: Array, *, with_names: bool) -> None:
    """The outlines, the sites and the scale bar."""
    draw_outlines(axes, findings, mask_colour=INK)
    axes.set(xlim=bounds[:, 0], ylim=bounds[:, 1], aspect=findings.frame.aspect)
    lettering, sites = Lettering(axes), findings.sites.positions
    sites = sites[np.all((sites >= bounds[0]) & (sites <= bounds[1]), axis=1)]
    if 0 < len(sites) <= MOST_VECTOR_POINTS:
        size = dot_size(len(sites), 10 if len(sites) <= 100 else 5)
        axes.scatter(sites[:, 0], sites[:, 1], size, "white", edgecolors=INK, linewidths=0.4, zorder=3)
    lettering.scale_bar(findings.frame)
    if with_names:
        name_outlines(lettering, axes, findings)
