"""One folder for each question, and the list of them. docs/reference/development.md shows how to add one."""

from fkrig_cli.analyses import (
    cluster,
    compare,
    design,
    draw,
    extremes,
    fill,
    flows,
    kriging,
    moran,
    network,
    patterns,
    reduce,
    regress,
    report,
    trends,
)
from fkrig_cli.engine.catalogue import Catalogue

CATALOGUE = Catalogue(
    network.ANALYSIS,
    kriging.ANALYSIS,
    patterns.ANALYSIS,
    flows.ANALYSIS,
    fill.ANALYSIS,
    moran.ANALYSIS,
    cluster.ANALYSIS,
    reduce.ANALYSIS,
    compare.ANALYSIS,
    trends.ANALYSIS,
    extremes.ANALYSIS,
    regress.ANALYSIS,
    report.ANALYSIS,
    design.ANALYSIS,
    draw.ANALYSIS,
)
