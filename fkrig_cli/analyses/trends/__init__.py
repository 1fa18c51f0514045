"""Has anything changed over the years?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage

TRENDS = Stage(
    "trends",
    "Test whether the curves have changed over the years or days, and by how much.",
    "trends:trends",
    needs={"network": "smooth"},
    across={"others": "smooth"},
    settings={"settings": "trends", "output_times": "output.times", "seed": "seed"},
    question="Has anything changed over the years, and when?",
    example=("warming",),
    manual="guides/trends.md",
    version=2,
)
PAGE = Drawing(
    "trends_page",
    "The network's course, the slope, the CUSUM path and the tests.",
    "page:page",
    part_of="trends",
    needs={"found": "trends"},
    settings={"report": ("report.unit", "report.format")},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:TrendConfig",
    stages=(TRENDS,),
    asked_by="trends",
    page=PAGE,
    main_outputs=("trends/tests", "trends/slope", "trends/report"),
    scenarios={
        "warming": Scenario(
            "scenario:simulate_warming", "monthly temperatures whose winters grow warmer, for `fkrig trends`"
        )
    },
)
