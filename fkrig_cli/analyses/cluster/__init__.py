"""Which sites form regions?"""

from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage
from fkrig_cli.inputs.needs import PLACE_KEYS

CLUSTER = Stage(
    "cluster",
    "Group the sites into regions with like curves.",
    "cluster:cluster",
    version=2,
    needs={"network": "smooth"},
    settings={
        "settings": "cluster",
        "places": "targets",
        "data": PLACE_KEYS,
        "output_times": "output.times",
        "seed": "seed",
    },
    question="Which sites form regions?",
    example=("regions",),
    manual="guides/cluster.md",
)
PAGE = Drawing(
    "cluster_page",
    "The regions on a map, their curves, and how sure the labels are.",
    "page:page",
    version=2,
    part_of="cluster",
    needs={"found": "cluster"},
    settings={"report": ("report.unit", "report.format")},
)

ANALYSIS = Analysis(
    package=__name__,
    config="settings:ClusterConfig",
    stages=(CLUSTER,),
    asked_by="cluster",
    page=PAGE,
    main_outputs=("cluster/sites", "cluster/report", "cluster/centres"),
    scenarios={
        "regions": Scenario("scenario:simulate_regions", "daily demand in three regions, for `fkrig cluster`")
    },
)
