"""The page of `moran`. Its words are in page.html."""

import numpy as np
from matplotlib.figure import Figure

from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.moran.figures import correlogram_figure, profiles_figure, scores_figure, spots_figure
from fkrig_cli.analyses.moran.results import MoranFindings
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.methods.moran.local import KINDS
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part

MOST_OF_A_KIND = 5
NEAR_MEAN = 0.25
"""In standard deviations of the levels."""


def page(found: MoranFindings, report: ReportSettings, work: Work) -> Part:
    value_name, level_name = found.value_name, found.level_name
    if report.unit and value_name == "value":
        value_name, level_name = report.unit, level_name.replace("mean value", f"mean ({report.unit})")
    images, is_curve = {}, len(found.abscissa.positions) > 1
    with Figures(work, report.format) as figures:

        def add(name: str, figure: Figure, description: str) -> None:
            images[name] = figures.add(f"moran_{name}", figure, description)

        add("spots", spots_figure(found, level_name), "The map of hot spots and outliers, and the Moran plot")
        if is_curve and (len(found.profiles) > 1 or found.contrast is not None):
            add("profiles", profiles_figure(found, value_name), "The mean curve of each kind of site")
        if len(found.correlogram.pairs):
            add("correlogram", correlogram_figure(found), "Moran's I by distance")
        if is_curve and found.scores:
            add("scores", scores_figure(found, value_name), "The main components and their maps")
    body = render(
        __package__,
        "page.html",
        found=found,
        images=images,
        strongest=_strongest(found),
        ordinary=some(_ordinary(found)),
        level_name=level_name,
    )
    return own_page(work, "Are neighbours alike?", body, figures)


def _ordinary(found: MoranFindings) -> list[str]:
    """The sites in hot or cold spots whose own level is near the mean."""
    levels = found.whole.levels
    is_in_spot = np.isin(found.whole.kinds, [KINDS.index("hot spot"), KINDS.index("cold spot")])
    return found.sites.names(
        np.flatnonzero(is_in_spot & (np.abs(levels - levels.mean()) < NEAR_MEAN * levels.std()))
    )


def _strongest(found: MoranFindings) -> list[list[str]]:
    """By the statistic, since a p-value does not grow with how far the site itself is from the mean."""
    whole, local = found.whole, found.whole.local
    order = np.argsort(-np.abs(local.statistics), kind="stable")
    return [
        [
            found.sites.ids[row],
            kind,
            f"{whole.levels[row]:,.4g}",
            f"{whole.around[row]:,.4g}",
            f"{local.statistics[row]:.3g}",
            f"{local.adjusted[row]:.2g}",
        ]
        for number, kind in enumerate(KINDS)
        for row in order[whole.kinds[order] == number][:MOST_OF_A_KIND]
    ]
