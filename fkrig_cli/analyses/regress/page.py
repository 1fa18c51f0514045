"""The page of `regress`. Its words are in page.html."""

from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.regress.figures import answer_charts, covariate_charts, forecast_charts, response_maps
from fkrig_cli.analyses.regress.results import RegressFindings
from fkrig_cli.analyses.regress.tables import rounded
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.regression import REGRESSION_KINDS
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part

MOST_LISTED = 20


def page(found: RegressFindings, report: ReportSettings, work: Work) -> Part:
    images = {}
    with Figures(work, report.format) as figures:
        if response := found.response:
            images["answer"] = figures.add(
                "regress_answer",
                answer_charts(found, response),
                "The coefficient curve and the held-out sites",
            )
            images["maps"] = figures.add(
                "regress_maps", response_maps(response), "The response and its errors"
            )
        if found.effects:
            images["covariates"] = figures.add(
                "regress_covariates", covariate_charts(found, found.effects), "What the covariates add"
            )
        if found.forecast:
            images["forecast"] = figures.add(
                "regress_forecast",
                forecast_charts(found, found.forecast, report.unit or "value"),
                "Forecasts",
            )
    words = {"mean": "the same number everywhere"} | {
        name: one.words for name, one in REGRESSION_KINDS.items()
    }
    body = render(
        __package__,
        "page.html",
        found=found,
        images=images,
        words=words,
        rounded=rounded,
        most_listed=MOST_LISTED,
    )
    return own_page(work, "What the curves explain", body, figures)
