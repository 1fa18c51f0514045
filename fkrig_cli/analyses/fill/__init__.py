"""What did a site miss?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage
from fkrig_cli.inputs.needs import DATA_KEYS

FILL = Stage(
    "fill",
    "Fill the gaps in every site's record, and name readings that look wrong.",
    "fill:fill",
    needs={"network": "smooth"},
    settings={"data": DATA_KEYS, "settings": "fill", "output_times": "output.times", "seed": "seed"},
    question="What did a site miss while it was not measuring?",
    example=("gaps",),
    manual="guides/fill.md",
)
PAGE = Drawing(
    "fill_page",
    "What is missing, some filled curves and the scores.",
    "page:page",
    part_of="fill",
    needs={"filled": "fill"},
    settings={"report": ("report.sites", "report.unit", "report.format")},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:FillConfig",
    stages=(FILL,),
    asked_by="fill",
    page=PAGE,
    main_outputs=("fill/values", "fill/report", "fill/suspects"),
    scenarios={
        "gaps": Scenario(
            "scenario:simulate_gaps", "hourly pollution with outages and two faulty sensors, for `fkrig fill`"
        )
    },
)
