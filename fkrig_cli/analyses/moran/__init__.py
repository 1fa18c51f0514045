"""Are neighbours alike, and where?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage
from fkrig_cli.inputs.needs import DATA_KEYS

MORAN = Stage(
    "moran",
    "Test whether neighbours are alike, and find hot spots and outliers.",
    "moran:moran",
    version=2,
    needs={"network": "smooth"},
    settings={
        "data": DATA_KEYS,
        "settings": "moran",
        "density": "smooth.density",
        "output_times": "output.times",
        "seed": "seed",
    },
    question="Are neighbours alike, and where?",
    example=("hotspots",),
    manual="guides/moran.md",
)
PAGE = Drawing(
    "moran_page",
    "The map of hot spots, the Moran plot and the correlogram.",
    "page:page",
    version=2,
    part_of="moran",
    needs={"found": "moran"},
    settings={"report": ("report.unit", "report.format")},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:MoranConfig",
    stages=(MORAN,),
    asked_by="moran",
    page=PAGE,
    main_outputs=("moran/local", "moran/global", "moran/report"),
    scenarios={
        "hotspots": Scenario(
            "scenario:simulate_hotspots", "districts with a hot spot and an outlier, for `fkrig moran`"
        )
    },
)
