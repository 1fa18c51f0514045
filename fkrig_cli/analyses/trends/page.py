"""The page of `trends`. Its words are in page.html."""

import numpy as np

from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.trends.figures import cusum, expectile_slopes, overview, slope_map
from fkrig_cli.analyses.trends.results import FoundTrends
from fkrig_cli.analyses.trends.wording import answer, clear_stretches
from fkrig_cli.engine.work import Work
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part


def page(found: FoundTrends, report: ReportSettings, work: Work) -> Part:
    unit, slopes = found.unit or report.unit or "", found.site_slopes
    with Figures(work, report.format) as figures:
        images = {
            "slope": figures.add("trends_slope", overview(found, unit), "The network's course and its slope"),
            "cusum": figures.add("trends_cusum", cusum(found), "The CUSUM path"),
        }
        if slopes is not None and np.sum(~np.isnan(slopes)) > 1:
            images["map"] = figures.add("trends_map", slope_map(found, slopes, unit), "Each site's slope")
        if found.expectiles:
            images["expectiles"] = figures.add(
                "trends_expectiles", expectile_slopes(found, unit), "The slopes of the expectile curves"
            )
    sentences = " ".join(f"{clause[0].upper()}{clause[1:]}." for clause in answer(found, unit))
    body = render(
        __package__,
        "page.html",
        found=found,
        answer=sentences,
        stretches=clear_stretches(found),
        images=images,
    )
    return own_page(work, "Trends", body, figures)
