"""The variogram's figure, and why its line misses the dots where it does."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from fkrig_cli.analyses.kriging.results import FittedModel
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.variogram.scatter import LEVEL, ChanceScatter, chance_scatter, largest_share
from fkrig_cli.report.drawing import BLUE, INK, panels

NOTABLE_GAP = 0.1
"""Between the dots and the line, as a share of the line's height."""
ODD_SITE = 0.2


@dataclass(frozen=True, eq=False)
class VariogramView:
    """`table` has the columns of the output. `gap` is how far the dots lie above the line, as a share of it.

    An `odd_site` holds the `odd_share` of all differences between sites.
    """

    table: Mapping[str, Array]
    scatter: ChanceScatter | None
    nugget: float
    gap: float
    is_least_squares: bool
    is_held: bool
    odd_site: str
    odd_share: float

    @property
    def side(self) -> str:
        return "" if abs(self.gap) < NOTABLE_GAP else "above" if self.gap > 0 else "below"

    @property
    def dots_within(self) -> int:
        dots = self.table["semivariance"]
        return int(np.sum((self.scatter.lower <= dots) & (dots <= self.scatter.upper))) if self.scatter else 0


def variogram_view(fitted: FittedModel, sites: NamedPlaces) -> VariogramView:
    table, kriging, options = fitted.variogram.columns(), fitted.model.reference, fitted.options.variogram
    curves = kriging.system.residuals(kriging.curves) if kriging.drift.terms else kriging.curves
    is_plain = options.binning.estimator == "binned" and "direction" not in table
    variogram, (row, share) = kriging.fit.variogram, largest_share(curves)
    line = table["pairs"] @ table["fitted"]
    is_odd = len(curves) == len(sites) and share > max(ODD_SITE, 5 / len(curves))
    return VariogramView(
        table,
        chance_scatter(kriging.sites, curves, variogram, table["pairs"]) if is_plain else None,
        variogram.nugget,
        float(table["pairs"] @ table["semivariance"] / line - 1) if line else 0.0,
        options.fit != "reml",
        bool(options.held.keys() & {"partial_sill", "range"}),
        sites.ids[row] if is_odd else "",
        share,
    )


def variogram_figure(view: VariogramView, distance_label: str) -> Figure:
    table, (figure, (axes,)) = view.table, panels(1, 1, 2.6, left=1.1)
    directions = table.get("direction", np.zeros(len(table["pairs"])))
    for number, direction in enumerate(np.unique(directions)):
        rows = np.flatnonzero(directions == direction)
        rows = rows[np.argsort(table["distance"][rows])]
        colour, name = (f"C{number}", f"{direction:g}°") if "direction" in table else (BLUE, "fitted model")
        sizes = 8 + 50 * table["pairs"][rows] / table["pairs"].max() * (table["pairs"].max() > 1)
        distance = table["distance"][rows]
        axes.scatter(
            distance,
            table["semivariance"][rows],
            sizes,
            colour if "direction" in table else INK,
            alpha=0.6,
            linewidths=0,
            rasterized=len(rows) > 2000,
            label=None if number else "pairs of sites (larger: more pairs)",
        )
        axes.plot(distance, table["fitted"][rows], color=colour, label=name)
    if view.scatter:
        name = f"where chance puts {LEVEL:.0%} of dots"
        limits = view.scatter.lower, view.scatter.upper
        axes.fill_between(table["distance"], *limits, color=BLUE, alpha=0.13, linewidth=0, label=name)
    if view.nugget > 0:
        axes.plot(0, view.nugget, "D", color=BLUE, markersize=5, clip_on=False, label="nugget")
    if len(directions):
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, borderaxespad=0.2, columnspacing=1.2)
    axes.set(xlabel=f"{distance_label} between two sites", xlim=(0, None), ylim=(0, None))
    axes.set_ylabel("how much their curves differ\n(semivariance)")
    return figure
