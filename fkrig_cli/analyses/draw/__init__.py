"""Which curves could be the truth at all the targets together?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Stage

DRAW = Stage(
    "draw",
    "Simulate whole curves at all targets together, given the data.",
    "draw:draw",
    version=3,
    needs={"network": "smooth", "fitted": "variogram", "predicted": "krige"},
    settings={"settings": "draw", "seed": "seed"},
    question="How likely is a value above a limit, and what might all targets add up to?",
    example=("weather", "--set", "draw.threshold=15"),
    manual="guides/planning.md",
)
FIGURE = Drawing(
    "draw_figure",
    "Some draws at one target, and the sum over all.",
    "figure:figure",
    part_of="draw",
    needs={"drawn": "draw"},
    settings={"file_format": "report.format"},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:DrawConfig",
    stages=(DRAW, FIGURE),
    asked_by="draw",
    main_outputs=("draws", "exceedance", "totals"),
)
