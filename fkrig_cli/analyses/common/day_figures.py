"""How days differ: a baseline with each component added and taken away, beside that component's scores."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from fkrig_cli.analyses.common.demand import Days
from fkrig_cli.methods.arrays import Array
from fkrig_cli.report.drawing import BLUE, GREY, INK, ORANGE, panels

MOST_SHOWN = 4
READING = (
    "Grey is the baseline. Orange is a day whose score is one standard deviation above zero, and blue one "
    "below. Beside it are the days' scores; hollow dots are Saturdays and Sundays."
)


def components_figure(days: Days, name: str) -> Figure:
    count, shares = (
        min(len(days.components), MOST_SHOWN),
        days.deviations**2 / (np.sum(days.deviations**2) or 1),
    )
    figure, axes = panels(2 * count, 2, 1.4)
    for k, (curves, series) in enumerate(zip(axes[::2], axes[1::2], strict=True)):
        for sign, colour in ((0, GREY), (-1, BLUE), (1, ORANGE)):
            curves.plot(
                days.times,
                days.baseline * np.exp(sign * days.deviations[k] * days.components[k]),
                color=colour,
            )
        curves.set(
            title=f"{name} {k + 1}: {shares[k]:.0%} of the variance", ylabel="events per hour", ylim=(0, None)
        )
        mark_hours(curves, days.times)
        draw_scores(series, days.dates, days.scores[:, k])
    axes[-2].set_xlabel(days.time_label)
    return figure


def mark_hours(axes: Axes, times: Array) -> None:
    axes.xaxis.set_major_locator(MultipleLocator(6 if times[-1] <= 24 else 24))
    axes.set_xmargin(0)


def draw_scores(axes: Axes, dates: Array, scores: Array) -> None:
    days = dates.astype("datetime64[D]")
    axes.axhline(0, color=GREY, linewidth=0.6)
    for own, fill in ((np.is_busday(days), INK), (~np.is_busday(days), "white")):
        axes.plot(
            days[own],
            scores[own],
            "o",
            color=INK,
            markerfacecolor=fill,
            markersize=2 + 1.5 * (fill != INK),
            markeredgewidth=0.6,
        )
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
