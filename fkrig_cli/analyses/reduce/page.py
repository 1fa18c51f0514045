"""The page of `reduce`. Its words are in page.html."""

from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.settings import ReportSettings
from fkrig_cli.analyses.reduce.figures import MOST_DRAWN, bagging_charts, component_rows, spectrum_chart
from fkrig_cli.analyses.reduce.results import ReducedCurves
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.reduction.reducers import STABLE
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part

MOST_LISTED = 20


def page(reduced: ReducedCurves, report: ReportSettings, work: Work) -> Part:
    unit = report.unit if report.unit and reduced.value_name == "value" else reduced.value_name
    with Figures(work, report.format) as figures:
        rows = figures.add(
            "reduce_components", component_rows(reduced, unit), "The components and their maps"
        )
        bagging = spectrum = None
        if reduced.bagging:
            bagging = figures.add("reduce_bagging", bagging_charts(reduced.bagging), "Cells and replicates")
        if len(reduced.amplitudes) > 1:
            spectrum = figures.add("reduce_spectrum", spectrum_chart(reduced.amplitudes), "The mean spectrum")
    body = render(
        __package__,
        "page.html",
        reduced=reduced,
        rows=rows,
        bagging=bagging,
        spectrum=spectrum,
        stable=STABLE,
        next_steps=work.statements["reduce"].next_steps,
        most_drawn=MOST_DRAWN,
        most_listed=MOST_LISTED,
    )
    return own_page(work, "The main shapes", body, figures)
