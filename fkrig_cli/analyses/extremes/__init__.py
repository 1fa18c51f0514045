"""How likely is a hot spell?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage
from fkrig_cli.inputs.needs import DATA_KEYS, event_sums

EXTREMES = Stage(
    "extremes",
    "Estimate how likely a spell above or below a threshold is, at each site and over regions.",
    "extremes:extremes",
    needs={"network": "smooth"},
    settings={"data": DATA_KEYS, "settings": "extremes", "places": "targets"},
    sums=event_sums("extremes.step"),
    question="How likely is a hot spell, or a long frost?",
    example=("summers",),
    manual="guides/extremes.md",
    version=2,
)
MAP_FILES = Drawing(
    "extremes_map_files",
    "Write the probabilities on a grid as NetCDF and GeoTIFF.",
    "map_files:map_files",
    part_of="extremes",
    only_with="output.maps",
    needs={"found": "extremes"},
    settings={"formats": "output.maps"},
)
PAGE = Drawing(
    "extremes_page",
    "The probabilities on a map, the return levels and the checks.",
    "page:page",
    part_of="extremes",
    needs={"found": "extremes"},
    settings={"report": ("report.sites", "report.unit", "report.format")},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:ExtremesConfig",
    stages=(EXTREMES, MAP_FILES),
    asked_by="extremes",
    page=PAGE,
    main_outputs=("extremes/probabilities", "extremes/report", "extremes/regions", "extremes/targets"),
    scenarios={
        "summers": Scenario(
            "scenario:simulate_summers", "forty summers of daily temperatures in hills, for `fkrig extremes`"
        )
    },
)
