"""Charts of what some methods fit: components, classes, cross-variograms and variograms in time."""

import numpy as np
from matplotlib.figure import Figure

from fkrig_cli.analyses.kriging.findings.shown import Findings
from fkrig_cli.report.drawing import BLUE, GREY, ORANGE, label, panels
from fkrig_cli.report.maps import MOST_VECTOR_POINTS

MOST_COMPONENTS, MOST_CROSS_PANELS, MOST_LAGS = 3, 4, 4


def component_chart(findings: Findings) -> Figure | None:
    """Above, the mean with a standard deviation of each component. Below, its scores on the map."""
    if not (curves := findings.exhibits.get("kriged_components")):
        return None
    count, scores = min(int(curves["component"].max()), MOST_COMPONENTS), findings.exhibits["kriged_scores"]
    figure, axes = panels(2 * count, count, 1.8)
    assert findings.component_shares is not None
    for number, (above, below) in enumerate(zip(axes[:count], axes[count:], strict=True), start=1):
        own = curves["component"] == number
        for name, colour in (("value", GREY), ("minus", BLUE), ("plus", ORANGE)):
            above.plot(curves["t"][own], curves[name][own], color=colour, linewidth=0.9)
        share = findings.component_shares[number - 1]
        above.set(title=f"component {number}: {share:.0%}", xlabel=findings.time_label, xmargin=0)
        values, (x, y) = scores["score"][scores["component"] == number], findings.sites.positions.T
        reach = np.abs(values).max()
        below.scatter(
            x,
            y,
            25 if len(x) < 200 else 4,
            values,
            cmap="coolwarm",
            vmin=-reach,
            vmax=reach,
            rasterized=len(x) > MOST_VECTOR_POINTS,
        )
        below.set_aspect("equal", adjustable="datalim")
    return figure


def cross_variogram_chart(findings: Findings) -> Figure | None:
    """Of many scores, the leading ones of each variable."""
    if not (table := findings.exhibits.get("cross_variograms")):
        return None
    names = sorted(dict.fromkeys(table["first"]), key=lambda name: int(name.rpartition(" ")[2]))[
        :MOST_CROSS_PANELS
    ]
    figure, all_axes = panels(len(names) ** 2, len(names), 1.15 if len(names) > 1 else 2.4)
    for axes, (row, column) in zip(all_axes, np.ndindex(len(names), len(names)), strict=True):
        pair = [names[row], names[column]]
        own = (
            np.isin(table["first"], pair)
            & np.isin(table["second"], pair)
            & ((table["first"] == table["second"]) == (row == column))
        )
        if column > row or not own.any():
            axes.remove()
            continue
        axes.plot(table["distance"][own], table["semivariance"][own], ".", color=BLUE, alpha=0.6)
        axes.plot(table["distance"][own], table["fitted"][own], color=BLUE)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set_title(" × ".join(label(name, 16) for name in dict.fromkeys(pair)), fontsize=8)
        if row == len(names) - 1:
            axes.set_xlabel(findings.distance_label)
    return figure


def spacetime_chart(findings: Findings) -> Figure | None:
    if not (table := findings.exhibits.get("spacetime_variogram")):
        return None
    figure, (axes,) = panels(1, 1, 2.6, left=1.1)
    # The rows go by lag, and within a lag by distance.
    runs = np.split(np.arange(len(table["lag"])), np.flatnonzero(np.diff(table["distance"]) <= 0) + 1)
    for number, at in enumerate(np.unique(np.geomspace(1, len(runs), MOST_LAGS).round().astype(int) - 1)):
        own = runs[at]
        axes.plot(table["distance"][own], table["semivariance"][own], ".", color=f"C{number}", alpha=0.6)
        axes.plot(
            table["distance"][own],
            table["fitted"][own],
            color=f"C{number}",
            label=f"lag {table['lag'][own].mean():.3g}",
        )
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=MOST_LAGS, borderaxespad=0.2)
    axes.set(xlabel=findings.distance_label, ylabel="semivariance", ylim=(0, None))
    return figure


def class_chart(findings: Findings) -> Figure | None:
    if not (means := findings.exhibits.get("class_means")):
        return None
    figure, (curves, place) = panels(2, 2, 2.6)
    for number, name in enumerate(dict.fromkeys(means["class"])):
        own, (x, y) = (
            means["class"] == name,
            findings.sites.positions[findings.exhibits["site_classes"]["class"] == name].T,
        )
        curves.plot(
            means["t"][own], means["value"][own], color=f"C{number}", label=f"{label(name, 20)} ({len(x)})"
        )
        # Rings of different sizes show all the classes along one borehole.
        place.scatter(
            x,
            y,
            20 + 45 * (number % 4),
            facecolors="none",
            edgecolors=f"C{number}",
            rasterized=len(x) > MOST_VECTOR_POINTS,
        )
    curves.set(xlabel=findings.time_label, ylabel=label(findings.value_label, 28), xmargin=0)
    curves.legend()
    place.set_aspect("equal", adjustable="datalim")
    return figure
