"""One folder for each question, and the list of them. docs/development.md shows how to add one."""

from fkrig_cli.analyses import design, draw, fill, flows, kriging, network, patterns, reduce, report
from fkrig_cli.engine.catalogue import Catalogue

CATALOGUE = Catalogue(
    network.ANALYSIS,
    kriging.ANALYSIS,
    patterns.ANALYSIS,
    flows.ANALYSIS,
    fill.ANALYSIS,
    reduce.ANALYSIS,
    report.ANALYSIS,
    design.ANALYSIS,
    draw.ANALYSIS,
)
