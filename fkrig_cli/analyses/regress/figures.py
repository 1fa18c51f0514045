"""The figures of `regress`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fkrig_cli.analyses.regress.results import (
    CovariateEffects,
    ExplainedResponse,
    ForecastErrors,
    RegressFindings,
)
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.sampled import breaks_in
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, label, panels
from fkrig_cli.report.maps import MOST_VECTOR_POINTS, dot_size, map_height
from fkrig_cli.report.site_maps import draw_values, finish_map, group_colour

MOST_COVARIATES = 9
MISS_COLOURS = LinearSegmentedColormap.from_list("misses", [BLUE, "#e4e4e4", ORANGE])


def answer_charts(found: RegressFindings, response: ExplainedResponse) -> Figure:
    """The coefficient curve, and the held-out predictions against the truth."""
    figure, (curve, held_out) = panels(2, 2, 2.7)
    band, name = response.coefficient, label(response.name, 24)
    _draw_band(curve, found, band.value, band.lower, band.upper)
    curve.set_title(f"What a higher curve adds to {name}")
    ends = [response.observed.min(), response.observed.max()]
    held_out.plot(ends, ends, color=GREY, linewidth=0.8)
    count = len(response.observed)
    held_out.scatter(
        response.held_out,
        response.observed,
        dot_size(count, 14),
        BLUE,
        alpha=0.7,
        linewidths=0,
        rasterized=count > MOST_VECTOR_POINTS,
    )
    held_out.set(title="Held-out sites", xlabel=f"predicted by {response.method}", ylabel=name)
    return figure


def response_maps(response: ExplainedResponse) -> Figure:
    """The response with its predictions, and the held-out errors."""
    places, targets = response.places, response.targets
    figure, (values, misses) = panels(2, 2, map_height(places.flat, 3.2, 3.4), right=0.9)
    values.set_position(values.get_position().translated(-0.06, 0))  # room for its colour bar
    colours = ScalarMappable(Normalize(response.observed.min(), response.observed.max()), "viridis")
    draw_values(values, places.flat, response.observed, colours)
    if targets:
        are_few = len(targets.ids) <= len(places)
        values.scatter(
            targets.places.flat[:, 0],
            targets.places.flat[:, 1],
            dot_size(len(targets.ids) + len(places), 40),
            colours.to_rgba(targets.values),
            marker="s",
            edgecolors=INK,
            linewidths=0.7 * (are_few and len(targets.ids) <= MOST_VECTOR_POINTS),
            rasterized=len(targets.ids) > MOST_VECTOR_POINTS,
            zorder=3 if are_few else 2,
        )
    residuals = response.observed - response.held_out
    reach = np.quantile(np.abs(residuals), 0.98) or 1
    miss_colours = ScalarMappable(Normalize(-reach, reach), MISS_COLOURS)
    draw_values(misses, places.flat, residuals, miss_colours)
    titles = (
        label(response.name, 24) + (", with predictions as squares" if targets else ""),
        "Observed − predicted",
    )
    for axes, own, title in zip((values, misses), (colours, miss_colours), titles, strict=True):
        finish_map(axes, places, around=targets.places.flat if targets else None)
        axes.set(title=title, xlabel="", ylabel="", xticks=[], yticks=[])
        figure.colorbar(own, axes.inset_axes((1.02, 0, 0.03, 1))).outline.set_linewidth(0)
    return figure


def covariate_charts(found: RegressFindings, effects: CovariateEffects) -> Figure:
    figure, axes = panels(min(len(effects.names), MOST_COVARIATES), 3, 1.9)
    for one, name, value, deviation in zip(
        axes, effects.names, effects.curves, effects.deviations, strict=False
    ):
        _draw_band(one, found, value, value - deviation, value + deviation)
        one.set_title(label(name, 34))
    return figure


def forecast_charts(found: RegressFindings, forecast: ForecastErrors, unit: str) -> Figure:
    figure, (errors, *examples) = panels(1 + len(forecast.shown), 2, 2.0)
    for number, (name, rmse) in enumerate(zip(forecast.methods, forecast.rmse, strict=True)):
        colour = GREY if name == "mean" else group_colour(number - 1)
        errors.plot(np.arange(1, len(rmse) + 1), rmse, ".-", color=colour, label=name.replace("_", " "))
    errors.set(title="Error at held-out sites", xlabel="steps ahead", ylabel=label(unit, 28), ylim=(0, None))
    errors.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    errors.legend(ncols=3, fontsize=7)
    for axes, (site, (observed, value, lower, upper)) in zip(examples, forecast.shown.items(), strict=True):
        axes.fill_between(forecast.times, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(forecast.times, observed, color=ORANGE, linewidth=1)
        axes.plot(forecast.times, value, ".-", color=BLUE, linewidth=1.3, markersize=3)
        axes.set(title=label(site, 36), xlabel=label(found.time_label))
    return figure


def _draw_band(axes: Axes, found: RegressFindings, value: Array, lower: Array, upper: Array) -> None:
    axes.axhline(0, color=GREY, linewidth=0.6)
    if found.is_plain and len(value) > 1:
        for part in np.split(np.arange(len(value)), breaks_in(found.times) + 1):
            axes.fill_between(found.times[part], lower[part], upper[part], color=BLUE, alpha=0.2, linewidth=0)
            axes.plot(found.times[part], value[part], color=BLUE, linewidth=1.4)
    else:
        axes.errorbar(found.times, value, [value - lower, upper - value], fmt=".", color=BLUE, linewidth=0.8)
    axes.set_xlabel(label(found.time_label))
