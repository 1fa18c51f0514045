"""Which few shapes explain the map?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage

REDUCE = Stage(
    "reduce",
    "Find the few shapes that explain how the sites' curves differ, and map them.",
    "reduce:reduce",
    version=2,
    needs={"network": "smooth"},
    settings={"settings": "reduce", "output_times": "output.times", "seed": "seed"},
    question="Which few shapes explain the map?",
    example=("phones",),
    manual="guides/reduce.md",
)
PAGE = Drawing(
    "reduce_page",
    "The components, their maps and their stability.",
    "page:page",
    version=2,
    part_of="reduce",
    needs={"reduced": "reduce"},
    settings={"report": ("report.unit", "report.format")},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:ReduceConfig",
    stages=(REDUCE,),
    asked_by="reduce",
    page=PAGE,
    main_outputs=("reduce/components", "reduce/scores", "reduce/report"),
    scenarios={
        "phones": Scenario("scenario:simulate_phones", "a day of phone calls over a city, for `fkrig reduce`")
    },
)
