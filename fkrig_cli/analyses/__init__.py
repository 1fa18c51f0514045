"""One folder for each question, and the list of them. docs/development.md shows how to add one."""

from fkrig_cli.analyses import design, draw, fill, flows, kriging, network, patterns, report
from fkrig_cli.engine.catalogue import Catalogue

CATALOGUE = Catalogue(
    network.ANALYSIS,
    kriging.ANALYSIS,
    patterns.ANALYSIS,
    flows.ANALYSIS,
    fill.ANALYSIS,
    report.ANALYSIS,
    design.ANALYSIS,
    draw.ANALYSIS,
)
