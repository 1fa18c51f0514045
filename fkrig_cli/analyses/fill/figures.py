"""The figures of `fill`."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from fkrig_cli.analyses.fill.results import Filled
from fkrig_cli.methods.arrays import Array, runs
from fkrig_cli.report.drawing import BLUE, INK, label, panels

MOST_NAMED, MOST_STEPS, FEWEST_STEPS = 50, 500, 60
FEWEST_ROWS = 300
"""Of pixels in the picture of what is missing, or antialiasing would blur each site into the next."""


def missing_picture(filled: Filled) -> Figure:
    """A row for each site, dark where it has no value."""
    count = len(filled.sites)
    figure, (axes,) = panels(1, 1, float(np.clip(0.13 * count, 1.5, 6.5)), left=1.3, right=0.5)
    colours = LinearSegmentedColormap.from_list("missing", ["#eef1f4", BLUE])
    extent = -0.5, _steps(filled) - 0.5, count - 0.5, -0.5
    picture = np.repeat(filled.missing, -(-FEWEST_ROWS // count), axis=0)
    axes.imshow(picture, colours, vmin=0, vmax=1, aspect="auto", interpolation="antialiased", extent=extent)
    rows = np.arange(0, count, -(-count // MOST_NAMED))
    axes.set_yticks(rows, [label(filled.sites[row], 18) for row in rows], fontsize=7)
    _mark_steps(axes, filled, 0, _steps(filled), 4)
    return figure


def filled_curves(filled: Filled, sites: Sequence[str], unit: str) -> Figure:
    """Each site around its longest gap. Events are shown by their counts at the last time."""
    figure, all_axes = panels(len(sites), 2, 1.7, right=0.5)
    rows = filled.values.columns((), site=sites)
    for axes, site in zip(all_axes, sites, strict=True):
        own = _by_step(filled, {name: column[rows["site"] == site] for name, column in rows.items()})
        start, stop = _around_longest_gap(own["observed"])
        value, lower, upper, observed = (
            own[name][start:stop] for name in ("value", "lower", "upper", "observed")
        )
        steps, beside_gap = np.arange(start, stop), np.convolve(~observed, np.ones(3))[1:-1] > 0
        axes.fill_between(steps, lower, upper, where=beside_gap.tolist(), color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(steps, np.where(beside_gap, value, np.nan), color=BLUE, linewidth=0.9)
        axes.plot(steps, np.where(observed, value, np.nan), ".-", color=INK, linewidth=0.7, markersize=1.5)
        axes.set_title(label(f"site {site}"))
        axes.set_xmargin(0)
        _mark_steps(axes, filled, start, stop, 2)
    for axes in all_axes[::2]:
        axes.set_ylabel(label(unit))
    return figure


def _by_step(filled: Filled, columns: Mapping[str, Array]) -> Mapping[str, Array]:
    if not filled.is_events:
        return columns
    names = {"value": "count", "lower": "count_lower", "upper": "count_upper", "observed": "observed"}
    return {name: columns[own][columns["t"] == filled.times[-1]] for name, own in names.items()}


def _around_longest_gap(observed: Array) -> tuple[int, int]:
    """With as much again on either side, as far as a panel can show."""
    gaps = runs(~observed)
    start, stop = gaps[np.diff(gaps).argmax()] if len(gaps) else (0, len(observed))
    width = int(np.clip(3 * (stop - start), FEWEST_STEPS, MOST_STEPS))
    middle = (start + stop) // 2 if stop - start < 0.8 * width else start or stop
    first = int(np.clip(middle - width // 2, 0, max(len(observed) - width, 0)))
    return first, min(first + width, len(observed))


def _steps(filled: Filled) -> int:
    return len(filled.replicates) * (1 if filled.is_events else len(filled.times))


def _mark_steps(axes: Axes, filled: Filled, start: int, stop: int, count: int) -> None:
    """By their dates where they have them, and else by their replicate and t."""
    steps = np.unique(np.linspace(start, stop - 1, 2 * count + 1)[1::2].round().astype(np.intp))
    replicates, columns = np.divmod(steps, _steps(filled) // len(filled.replicates))
    names = [label(filled.replicates[one], 16) for one in replicates]
    if filled.is_events:
        labels = names
    elif filled.replicates[1:]:
        labels = [f"{name}, t = {t:g}" for name, t in zip(names, filled.times[columns], strict=True)]
    elif filled.axis and filled.axis.origin:
        dates = filled.axis.times(filled.times[columns]).astype("datetime64[m]")
        labels = [str(one).replace("T", " ")[: 16 if filled.axis.unit == "hours" else 10] for one in dates]
    else:
        labels = [f"{t:g}" for t in filled.times[columns]]
        axes.set_xlabel(filled.time_label)
    axes.set_xticks(steps, labels)
