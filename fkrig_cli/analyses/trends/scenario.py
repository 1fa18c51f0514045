"""Monthly temperatures at an invented network whose winters grow warmer, and which gains sites on the way."""

import numpy as np

from fkrig_cli.analyses.common.scenario import Columns, Simulation, numbered
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places

LAST_YEAR, MONTHS = 2024, np.arange(1, 13)
PERSISTENCE, MISSING = 0.3, 0.02


def simulate_warming(rng: np.random.Generator, sites: int = 18, replicates: int = 50) -> Simulation:
    """`replicates` is the number of years. Every third site is on a cold hill, and opens half-way."""
    points, years = rng.uniform(0, 200, (sites, 2)).round(1), np.arange(-replicates, 0) + LAST_YEAR + 1
    distances, winter = Places(points).mutual_distances, np.cos(2 * np.pi * (MONTHS - 1) / 12)
    slopes = 0.025 * (1 + winter)
    whole_years = gaussian_fields(distances, 800, replicates, rng)
    for now in range(1, replicates):
        whole_years[:, now] *= np.sqrt(1 - PERSISTENCE**2)
        whole_years[:, now] += PERSISTENCE * whole_years[:, now - 1]
    months = gaussian_fields(distances, 400, 12 * replicates, rng).reshape(sites, replicates, 12)
    values = 9 + gaussian_fields(distances, 150, 1, rng)[..., None] - 10 * winter
    values = values + np.outer(years - years.mean(), slopes) + 0.4 * whole_years[..., None] + 0.8 * months
    values[::3] -= 4
    values[::3, : replicates // 2] = np.nan
    values[rng.random(values.shape) < MISSING] = np.nan

    ids, (site, year, month) = np.array(numbered("w", sites)), np.nonzero(~np.isnan(values))
    tables: dict[str, Columns] = {
        "curves": {
            "site": ids[site],
            "replicate": years[year],
            "t": MONTHS[month],
            "value": values[site, year, month].round(1),
        },
        "sites": {"site": ids, "x": points[:, 0], "y": points[:, 1]},
        "truth": {"t": MONTHS, "value": slopes.round(5)},
    }
    description = (
        "Simulated monthly temperatures. The winters grow warmer, and the coldest sites open half-way."
    )
    settings = {"trends": ["level: 0.9"], "report": ["unit: °C"]}
    return Simulation(description, tables, settings, "the true slope in each month, in °C per year")
