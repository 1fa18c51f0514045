"""Where should the next sites go, and which of the present ones could be spared?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Stage
from fkrig_cli.inputs.needs import PLACE_KEYS, TARGETS

DESIGN = Stage(
    "design",
    "Choose where new sites should go, and which could be spared.",
    "design:design",
    version=4,
    requires=(TARGETS,),
    needs={"network": "smooth", "fitted": "variogram"},
    settings={"settings": "design", "places": "targets", "data": PLACE_KEYS},
    question="Where would new sites teach the most, and which old ones could be spared?",
    example=("weather", "--set", "design.add=2"),
    manual="guides/planning.md",
)
FIGURE = Drawing(
    "design_figure",
    "The chosen sites on a map, and the variance that they save.",
    "figure:figure",
    part_of="design",
    needs={"plan": "design"},
    settings={"file_format": "report.format"},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:DesignConfig",
    stages=(DESIGN, FIGURE),
    asked_by="design",
    main_outputs=("design", "removals"),
)
