"""Pollution through the day at sites beside roads and away from them, in a town with two sides."""

import numpy as np

from fkrig_cli.analyses.common.scenario import FIRST_DAY, Columns, Simulation, curve_columns, numbered
from fkrig_cli.methods.simulation import gaussian_fields, wave
from fkrig_cli.methods.space.places import Places

PERSISTENCE = 0.5
RUSH_HOURS = ((8, 14), (17.5, 9))
"""The hour of each, and what it adds beside a road on a weekday."""


def simulate_roads(rng: np.random.Generator, sites: int = 40, replicates: int = 28) -> Simulation:
    """`replicates` is the number of days. The sides differ only as any two parts of a smooth field do."""
    points, hours = rng.uniform(0, 20, (sites, 2)).round(2), np.arange(24)
    is_roadside, is_weekday = np.arange(sites) % 2 == 0, np.arange(replicates) % 7 < 5
    shapes = np.array([4 * np.ones(24), 2 * wave(hours, 14), 2 * wave(hours, 20), wave(hours, 8, 2)])
    usual = 35 + 4 * wave(hours, 15) + gaussian_fields(Places(points).mutual_distances, 6, 4, rng) @ shapes
    weather = rng.standard_normal((replicates, len(shapes)))
    for day in range(1, replicates):
        weather[day] = PERSISTENCE * weather[day - 1] + np.sqrt(1 - PERSISTENCE**2) * weather[day]
    rush = np.sum([size * np.maximum(1 - ((hours - peak) / 2) ** 2, 0) for peak, size in RUSH_HOURS], axis=0)
    traffic = np.multiply.outer(np.outer(is_roadside, is_weekday), rush)
    values = usual[:, None] + 0.4 * weather @ shapes + traffic + 3 * rng.standard_normal(traffic.shape)

    ids, steps = numbered("r", sites), np.arange(24 * replicates).astype("timedelta64[h]")
    tables: dict[str, Columns] = {
        "curves": curve_columns(
            "site", ids, (FIRST_DAY + steps).astype("datetime64[s]"), values.reshape(sites, -1).round()
        ),
        "sites": {
            "site": ids,
            "x": points[:, 0],
            "y": points[:, 1],
            "setting": np.where(is_roadside, "roadside", "background"),
            "side": np.where(points[:, 0] < np.median(points[:, 0]), "west", "east"),
        },
        "truth": {"t": hours, "value": rush},
    }
    settings = {
        "curves": ["replicates: {period: day}"],
        "compare": ["groups: [setting, side]", "replicates: weekends"],
    }
    description = "Simulated hourly pollution. Traffic raises it beside roads, in the rush hours of weekdays."
    return Simulation(description, tables, settings, "what traffic adds at each hour")
