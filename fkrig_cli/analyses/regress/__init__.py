"""Does a site's curve explain a number?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage
from fkrig_cli.inputs.needs import DATA_KEYS

REGRESS = Stage(
    "regress",
    "Explain a number at each site by the site's curve, and predict it elsewhere.",
    "regress:regress",
    needs={"network": "smooth"},
    settings={
        "data": (*DATA_KEYS, "targets"),
        "settings": "regress",
        "output_times": "output.times",
        "seed": "seed",
    },
    question="Does a site's curve explain a number, such as its yield?",
    example=("harvest",),
    manual="guides/regress.md",
)
PAGE = Drawing(
    "regress_page",
    "The coefficient curve, the held-out scores and the maps.",
    "page:page",
    part_of="regress",
    needs={"found": "regress"},
    settings={"report": ("report.unit", "report.format")},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:RegressConfig",
    stages=(REGRESS,),
    asked_by="regress",
    page=PAGE,
    main_outputs=("regress/parameters", "regress/predictions", "regress/forecast", "regress/report"),
    scenarios={
        "harvest": Scenario(
            "scenario:simulate_harvest", "a season's soil moisture and the farms' yields, for `fkrig regress`"
        )
    },
)
