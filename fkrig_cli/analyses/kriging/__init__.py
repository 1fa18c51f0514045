"""What would the curve be at a place where nothing was measured?"""

from fkrig_cli.engine.declarations import Analysis, DatasetView, Drawing, Scenario, Stage
from fkrig_cli.inputs.needs import PLACE_KEYS, TARGETS

DRIFT = Stage(
    "drift",
    "Estimate how the curves change with position and covariates.",
    "drift:drift",
    part_of="moments",
    needs={"network": "smooth", "moments": "moments"},
    settings={"settings": "moments"},
    presentation={"output_times": "output.times"},
)
VARIOGRAM = Stage(
    "variogram",
    "Estimate and fit how curves differ with distance.",
    "variogram:variogram",
    version=7,
    needs={"network": "smooth", "moments": "moments"},
    across={"others": "smooth"},
    settings={
        "config": (
            "variogram",
            "krige",
            "moments.drift",
            "sites.columns.class",
            "targets.columns.class",
            "domain",
            "sites.crs",
        ),
    },
    question="How alike are the curves of sites that lie near each other?",
    example=("weather",),
    manual="guides/choosing.md",
)
VALIDATE = Stage(
    "validate",
    "Score the method on held-out sites, beside simple baselines.",
    "validate:validate",
    version=6,
    needs={"network": "smooth", "moments": "moments", "fitted": "variogram"},
    across={"others": "smooth"},
    settings={"settings": "validate", "sites": "sites", "seed": "seed"},
    question="How well would a new place be predicted, and would something simpler do?",
    example=("weather", "--set", "validate.nested=true"),
    manual="guides/report.md",
)
KRIGE = Stage(
    "krige",
    "Predict the curves at the targets.",
    "krige:krige",
    version=7,
    requires=(TARGETS,),
    needs={"network": "smooth", "moments": "moments", "fitted": "variogram"},
    settings={"places": "targets", "data": PLACE_KEYS, "output_times": "output.times"},
    presentation={"output": ("output.weights", "output.replicates", "output.quantiles")},
    question="What would the curve be at a place where nothing was measured?",
    example=("weather",),
    manual="guides/choosing.md",
)
BANDS = Stage(
    "bands",
    "Put uncertainty bands around the predicted curves.",
    "bands:bands",
    version=6,
    needs={"network": "smooth", "moments": "moments", "fitted": "variogram", "predicted": "krige"},
    settings={"settings": "bands", "seed": "seed"},
    presentation={"with_replicates": "output.replicates"},
    question="How far from its prediction could the true curve be?",
    example=("city", "--set", "bands.level=0.8"),
    manual="guides/report.md",
)
ON_A_GRID = {"network": "smooth", "predicted": "krige", "banded": "bands"}
MAP_FILES = Drawing(
    "map_files",
    "Write the predictions on a grid as NetCDF and GeoTIFF.",
    "map_files:map_files",
    part_of="bands",
    only_with="output.maps",
    needs=ON_A_GRID,
    settings={"formats": "output.maps", "unit": "report.unit"},
)
PAGE = Drawing(
    "kriging_page",
    "The verdict, the predictions and the checks.",
    "page:page",
    version=4,
    part_of="report",
    rehearsal="figures.gallery:rehearse",
    needs={
        "network": "smooth",
        "effects": "drift",
        "fitted": "variogram",
        "validated": "validate",
        "predicted": "krige",
        "banded": "bands",
    },
    settings={
        "report": ("report.unit", "report.times", "report.targets", "report.format", "report.outline"),
        "places": "targets",
        "data": PLACE_KEYS,
    },
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:KrigingConfig",
    stages=(DRIFT, VARIOGRAM, VALIDATE, KRIGE, BANDS, MAP_FILES),
    asked_by="targets",
    is_default=True,
    page=PAGE,
    dataset=DatasetView("map_files:dataset", ON_A_GRID, {"unit": "report.unit"}),
    main_outputs=("summary", "report", "predictions", "bands", "predictions.nc", "predictions.tif"),
    heading="Kriging stages",
    scenarios={
        "city": Scenario("scenarios.city:simulate_city", "bike check-outs at commuter and leisure stations"),
        "weather": Scenario(
            "scenarios.weather:simulate_weather", "a year of daily temperatures at weather stations"
        ),
        "lake": Scenario("scenarios.lake:simulate_lake", "water temperatures on both sides of a spit"),
        "terrain": Scenario(
            "scenarios.terrain:simulate_terrain", "temperatures in the mountains, with a raster and polygons"
        ),
        "pair": Scenario("scenarios.pair:simulate_pair", "two pollutants, one of them at many more sites"),
        "soil": Scenario(
            "scenarios.soil:simulate_soil", "sieve curves along boreholes, kriged as densities by class"
        ),
        "wind": Scenario("scenarios.wind:simulate_wind", "covariance matrices of the wind at masts"),
        "paper": Scenario("scenarios.paper:simulate_paper", "the Cox process in section 5 of Gervini (2022)"),
    },
)
