"""When do trips start and where do they go, and how do both vary between days?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage
from fkrig_cli.inputs.needs import EVENTS

FLOWS = Stage(
    "flows",
    "Model when trips start and where they go, and how both vary between days.",
    "flows:flows",
    version=3,
    requires=(EVENTS,),
    settings={"data": ("events", "sites"), "settings": "flows", "seed": "seed"},
    presentation={"output_times": "output.times"},
    question="When do trips start, where do they go, and are the two linked?",
    example=("flows",),
    manual="guides/flows.md",
)
PAGE = Drawing(
    "flows_page",
    "The components in time and in space, and what goes together.",
    "page:page",
    part_of="flows",
    needs={"found": "flows"},
    settings={"file_format": "report.format"},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:FlowConfig",
    stages=(FLOWS,),
    asked_by="flows",
    page=PAGE,
    main_outputs=("flows/correlations", "flows/report", "flows/scores"),
    scenarios={
        "flows": Scenario(
            "scenario:simulate_flows", "trips from one station with their destinations, for `fkrig flows`"
        )
    },
)
