"""A day's demand in an invented town with three regions, each with busy sites and quiet ones."""

import numpy as np

from fkrig_cli.analyses.common.scenario import Columns, Simulation, curve_columns, numbered
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.simulation import wave

REGIONS = ("homes", "offices", "park")
PEAKS = np.array([[1.5, 0.3, 0.7], [0.6, 0.4, 1.6], [0.4, 1.2, 0.7]])
"""Each region's heights in the morning, the early afternoon and the evening."""


def simulate_regions(rng: np.random.Generator, sites: int = 90) -> Simulation:
    points, hours = rng.uniform(0, 10, (sites, 2)).round(2), np.arange(24.0)
    heights = PEAKS[_region(points)] * rng.lognormal(0, 0.17, (sites, 3))
    bumps = np.exp(np.array([[7], [3], [6]]) * (wave(hours, np.array([[8], [13.5], [17.5]])) - 1))
    values = rng.lognormal(3, 0.5, (sites, 1)) * (0.15 + heights @ bumps + rng.normal(0, 0.04, (sites, 24)))
    places = np.array([[1.0, 8.0], [5.5, 5.0], [9.0, 2.0], [3.2, 5.0]])
    ids, names = numbered("s", sites), numbered("new", len(places))
    tables: dict[str, Columns] = {
        "curves": curve_columns("site", ids, hours, np.maximum(values, 0).round(1)),
        "sites": {"site": ids, "x": points[:, 0], "y": points[:, 1]},
        "targets": {"site": names, "x": places[:, 0], "y": places[:, 1]},
        "truth": {"site": ids + names, "region": np.array(REGIONS)[_region(np.vstack([points, places]))]},
    }
    description = "Simulated hourly demand in three regions, whose days differ in shape but not in level."
    return Simulation(description, tables, {"cluster": ["shape: true"]}, "every place's true region")


def _region(points: Array) -> Index:
    """Offices lie in a disc, and the park along the south-east."""
    x, y = points.T
    return np.where(np.hypot(x - 5.5, y - 5.5) < 2.7, 1, np.where(x - 0.5 * y > 5, 2, 0))
