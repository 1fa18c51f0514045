"""The page of `flows`. Its words are in page.html."""

from fkrig_cli.analyses.common.day_figures import READING, components_figure
from fkrig_cli.analyses.common.demand import REPORT_TITLE
from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.flows.figures import component_maps, mean_map
from fkrig_cli.analyses.flows.flows import FittedFlows
from fkrig_cli.engine.work import Work
from fkrig_cli.report.markup import render
from fkrig_cli.report.page import Part


def page(found: FittedFlows, file_format: str, work: Work) -> Part:
    days, places = found.days, found.places
    with Figures(work, file_format) as figures:
        drawn = {
            "mean": (
                mean_map(places, days.dates, found.levels),
                "Baseline density of places, and the days' levels",
            ),
            "time": (components_figure(days, "time"), "Components in time, and their scores"),
            "space": (component_maps(places, days.dates), "Components in space, and their scores"),
        }
        images = {name: figures.add(f"flows_{name}", *one) for name, one in drawn.items()}
    body = render(
        __package__,
        "page.html",
        images=images,
        reading=READING,
        has_origin=places.origin is not None,
        links=found.links,
    )
    return own_page(work, "Flows", body, figures, report_title=REPORT_TITLE)
