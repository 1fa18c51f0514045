"""A whole analysis in one module and its template: each site's peak, scaled."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pydantic import Field

from fkrig_cli.analyses.common.pages import Figures, own_page
from fkrig_cli.analyses.common.scenario import Simulation, curve_columns
from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import Section
from fkrig_cli.engine.declarations import Analysis, Drawing, Scenario, Stage
from fkrig_cli.inputs.needs import REPLICATES
from fkrig_cli.report.drawing import panels
from fkrig_cli.report.markup import render


class PeakSettings(Section):
    factor: float = Field(default=1, gt=0)
    caption: str = "Peaks"


class PeakConfig(CommonConfig):
    peaks: PeakSettings = PeakSettings()


@dataclass(frozen=True)
class Peaks:
    heights: np.ndarray


def peaks(network, factor, work):
    heights = factor * np.nanmax(network.observed_means, axis=1)
    work.tables.add("peaks/heights", pa.table({"site": network.sites.ids, "height": heights}))
    work.conclude(f"the highest peak is {heights.max():.1f}")
    if factor > 10:
        work.warn("the factor is large")
    return Peaks(heights)


def pry(network, config, work):
    return config.bands.level


def page(found, caption, file_format, work):
    with Figures(work, file_format) as figures:
        figure, (axes,) = panels(1, 1, 2)
        axes.plot(found.heights)
        image = figures.add("peaks", figure, "Each site's peak")
    return own_page(work, "Peaks", render(__package__, "toy.html", caption=caption, image=image), figures)


def simulate(rng, sites=4, replicates=1):
    ids = [f"s{number}" for number in range(sites)]
    tables = {
        "curves": curve_columns("site", ids, np.arange(9.0), rng.random((sites, 9))),
        "sites": {"site": ids, "x": rng.random(sites), "y": rng.random(sites)},
    }
    return Simulation("Noise.", tables, {"peaks": ["factor: 2"]})


NETWORK = {"network": "smooth"}
ANALYSIS = Analysis(
    package=__name__,
    config=":PeakConfig",
    stages=(
        Stage(
            "peaks", "Find each site's peak.", ":peaks", needs=NETWORK, settings={"factor": "peaks.factor"}
        ),
    ),
    asked_by="peaks",
    page=Drawing(
        "peaks_page",
        "The peaks.",
        ":page",
        part_of="peaks",
        needs={"found": "peaks"},
        settings={"caption": "peaks.caption", "file_format": "report.format"},
    ),
    main_outputs=("peaks/heights",),
    scenarios={"noise": Scenario(":simulate", "curves of pure noise")},
)
FAULTY = Analysis(
    package=__name__,
    stages=(
        Stage(
            "pry",
            "Read an undeclared key.",
            ":pry",
            needs=NETWORK,
            settings={"config": ("bands.kind", "seed")},
        ),
        Stage(
            "twice",
            "Write another stage's output.",
            ":peaks",
            needs=NETWORK,
            settings={"factor": "peaks.factor"},
        ),
        Stage("yearly", "Need replicates.", ":pry", requires=(REPLICATES,)),
    ),
)
