"""The page of `cluster`. Its words are in page.html."""

import numpy as np

from fkrig_cli.analyses.cluster.cluster import SURE
from fkrig_cli.analyses.cluster.figures import MOST_SHADED, choice_figure, regions_figure, sureness_figure
from fkrig_cli.analyses.cluster.results import FoundRegions
from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.methods.cluster.zoning import GRADUAL
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part

MOST_DOUBTFUL = 10


def page(found: FoundRegions, report: ReportSettings, work: Work) -> Part:
    count = len(found.centres)
    unit = found.value_name if found.is_by_shape else report.unit or found.value_name
    doubtful = np.argsort(found.sureness, kind="stable")[: np.sum(found.sureness < SURE)]
    sureness = choice = None
    with Figures(work, report.format) as figures:
        regions = figures.add("cluster_map", regions_figure(found, unit), "The clusters and their curves")
        if count > 1:
            sureness = figures.add("cluster_sureness", sureness_figure(found), "How sure each label is")
        if len(found.tried) > 1:
            choice = figures.add("cluster_choice", choice_figure(found), "Each number of clusters tried")
    body = render(
        __package__,
        "page.html",
        found=found,
        count=count,
        what=found.noun,
        next_steps=work.statements["cluster"].next_steps,
        is_gradual=found.step < GRADUAL,
        is_shaded=found.spread is not None and count <= MOST_SHADED,
        regions=regions,
        sureness=sureness,
        choice=choice,
        sure=SURE,
        doubts=len(doubtful),
        doubtful=[
            [found.sites[row], found.labels[row] + 1, f"{found.sureness[row]:.0%}"]
            for row in doubtful[:MOST_DOUBTFUL]
        ],
        clusters=[_cluster_row(found, number) for number in range(count)],
    )
    return own_page(work, "Regions", body, figures)


def _cluster_row(found: FoundRegions, number: int) -> list[str]:
    rows, (least, greatest) = np.flatnonzero(found.labels == number), found.ranges[number]
    surest = rows[np.argsort(-found.sureness[rows], kind="stable")]
    return [
        str(number + 1),
        f"{len(rows):,}",
        f"{least:,.4g} to {greatest:,.4g}",
        f"{found.sureness[rows].mean():.0%}",
        some((found.sites[row] for row in surest), 3),
    ]
