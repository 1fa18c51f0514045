"""A season of soil moisture on invented farms, whose yields depend on it and on their neighbours'."""

import numpy as np

from fkrig_cli.analyses.common.scenario import Columns, Simulation, curve_columns, numbered
from fkrig_cli.methods.space.adjacency import NeighbourRule
from fkrig_cli.methods.space.places import Places

WIDTH, RANGE, SPATIAL = 60.0, 25.0, 0.5
UNWEIGHED, TARGETS = 4, 8
"""Farms with a probe and no yield, and farms with neither."""


def simulate_harvest(rng: np.random.Generator, sites: int = 200) -> Simulation:
    count, weeks = sites + TARGETS, np.arange(1.0, 25)
    places = Places((WIDTH * rng.random((count, 2))).round(2))
    waves = np.cos(np.pi * np.arange(5)[:, None] * (weeks - 0.5) / len(weeks))
    fields = np.linalg.cholesky(np.exp(-places.mutual_distances / RANGE) + 0.15 * np.eye(count))
    departures = fields @ rng.standard_normal((count, 5)) * [3, 2.4, 1.9, 1.5, 1.1] @ waves
    measured = 28 - 6 * np.sin(np.pi * weeks / 25) + departures + 0.4 * rng.standard_normal(departures.shape)
    # Water helps most when the crop flowers, and a wet soil harms it at the harvest.
    effect = np.array([0.003, 0.004, -0.011, 0.004, 0.003]) @ waves
    fertiliser = rng.integers(8, 21, count) * 10
    own = 2.4 + departures @ effect + 0.01 * fertiliser + 0.3 * rng.standard_normal(count)
    harvest = np.linalg.solve(
        np.eye(count) - SPATIAL * NeighbourRule(nearest=6).matrix(places).toarray(), own
    )

    ids, (x, y), weighed = numbered("f", count), places.coordinates.T, sites - min(UNWEIGHED, sites // 10)
    listed = {"site": np.array(ids), "x": x, "y": y, "fertiliser": fertiliser}
    tables: dict[str, Columns] = {
        "curves": curve_columns("site", ids[:sites], weeks, measured[:sites].round(1)),
        "sites": {name: values[:sites] for name, values in listed.items()}
        | {"yield": [*harvest[:weighed].round(2), *[None] * (sites - weighed)]},
        "targets": {name: values[sites:] for name, values in listed.items()},
        "truth": {"target": ids[weighed:], "value": harvest[weighed:].round(2)},
    }
    description = "Simulated weekly soil moisture on farms, with their yields in tonnes per hectare."
    settings = {"sites": ["covariates: [fertiliser]"], "regress": ["response: yield"]}
    return Simulation(description, tables, settings, "the yields that sites.csv lacks")
