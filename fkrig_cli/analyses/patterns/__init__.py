"""How do each site's days vary, and which sites' days vary together?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage
from fkrig_cli.inputs.needs import DATA_KEYS, EVENTS, event_sums

FITTING = (
    "components",
    "mean_penalty",
    "component_penalty",
    "size",
    "periodic",
    "estimator",
    "folds",
    "min_events",
)

RATES = Stage(
    "rates",
    "Fit each site's intensity on each day, for patterns.",
    "rates:rates",
    version=4,
    requires=(EVENTS,),
    settings={"data": DATA_KEYS, "settings": tuple(f"patterns.{key}" for key in FITTING), "seed": "seed"},
    sums=event_sums("patterns.size", "patterns.periodic"),
    is_listed=False,
)
PATTERNS = Stage(
    "patterns",
    "Find how each site's days vary, and cluster the sites whose days vary together.",
    "patterns:patterns",
    version=3,
    needs={"rates": "rates"},
    settings={
        "settings": ("patterns.test", "patterns.false_discovery_rate", "patterns.clusters", "patterns.height")
    },
    presentation={"output": ("output.times", "output.replicates")},
    question="How do a site's days vary, and which sites have busy days together?",
    example=("patterns",),
    manual="guides/patterns.md",
)
PAGE = Drawing(
    "patterns_page",
    "The clusters, and the days of some sites.",
    "page:page",
    version=3,
    part_of="patterns",
    needs={"rates": "rates", "clusters": "patterns"},
    settings={"report": ("report.sites", "report.format")},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:PatternConfig",
    stages=(RATES, PATTERNS),
    asked_by="patterns",
    page=PAGE,
    main_outputs=("patterns/clusters", "patterns/report", "patterns/scores"),
    scenarios={
        "patterns": Scenario("scenario:simulate_patterns", "stations of three kinds, for `fkrig patterns`")
    },
)
