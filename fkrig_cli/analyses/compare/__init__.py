"""When do groups of sites, or of replicates, differ?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage
from fkrig_cli.inputs.needs import DATA_KEYS

COMPARE = Stage(
    "compare",
    "Find when groups of sites, or of days, differ.",
    "compare:compare",
    needs={"network": "smooth"},
    settings={"data": DATA_KEYS, "settings": "compare", "output_times": "output.times", "seed": "seed"},
    question="When do groups of sites, or of days, differ?",
    example=("roads",),
    manual="guides/compare.md",
    version=2,
)
PAGE = Drawing(
    "compare_page",
    "The groups' mean curves, and the intervals in which they differ.",
    "page:page",
    part_of="compare",
    needs={"compared": "compare"},
    settings={"report": ("report.unit", "report.format")},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:CompareConfig",
    stages=(COMPARE,),
    asked_by="compare",
    page=PAGE,
    main_outputs=("compare/p_values", "compare/report", "compare/intervals"),
    scenarios={
        "roads": Scenario(
            "scenario:simulate_roads", "pollution beside roads and away from them, for `fkrig compare`"
        )
    },
)
