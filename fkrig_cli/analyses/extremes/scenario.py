"""Daily temperatures of many summers at invented stations, with heat waves that they share."""

import numpy as np
import scipy

from fkrig_cli.analyses.common.scenario import Columns, Simulation, numbered
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.extremes.spells import SpellRule
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places

DAYS, FIRST_YEAR, PERSISTENCE = 62, 1985, 0.7
THRESHOLD, LENGTH, TRUE_SUMMERS = 33, 3, 2000
HILLS = ((45, 58, 900, 26), (122, 25, 600, 22))
"""Each has its x and y, its height in metres and its width."""


def simulate_summers(rng: np.random.Generator, sites: int = 24, replicates: int = 40) -> Simulation:
    """`replicates` is the number of summers."""
    points = rng.uniform(0, [160, 90], (sites, 2)).round(1)
    lattice = np.stack(np.meshgrid(np.arange(0.0, 161, 5), np.arange(0.0, 91, 5)), axis=-1).reshape(-1, 2)
    distances, days = Places(points).mutual_distances, np.arange(1, DAYS + 1)
    own = 0.4 * gaussian_fields(distances, 40, 1, rng)[:, 0]
    usual = (30.5 - 0.006 * _elevation(points) + own)[:, None, None] + 1.5 * np.cos((days - 25) / 20)

    def summers(count: int) -> Array:
        shocks = gaussian_fields(distances, 500, count * DAYS, rng).reshape(sites, count, DAYS)
        shocks[..., 1:] *= np.sqrt(1 - PERSISTENCE**2)
        return np.asarray(usual + 2.8 * scipy.signal.lfilter([1], [1, -PERSISTENCE], shocks)).round(1)

    values = summers(replicates)
    for site, year in rng.integers([sites, replicates], size=(sites, 2)):
        start = rng.integers(DAYS)
        values[site, year, start : start + rng.integers(1, 30)] = np.nan
    chances = np.mean(SpellRule(LENGTH).heights(summers(TRUE_SUMMERS)).max(axis=2) > THRESHOLD, axis=1)

    ids, (site, year, day) = numbered("w", sites), np.nonzero(~np.isnan(values))
    julys = np.array([f"{FIRST_YEAR + one}-07-01" for one in range(replicates)], "datetime64[D]")
    tables: dict[str, Columns] = {
        "curves": {
            "site": np.array(ids)[site],
            "replicate": FIRST_YEAR + year,
            "t": julys[year] + day,
            "value": values[site, year, day],
        },
        "sites": {"site": ids, **_described(points), "side": np.where(points[:, 0] < 80, "west", "east")},
        "targets": {"target": numbered("p", len(lattice)), **_described(lattice)},
        "truth": {"site": ids, "probability": chances},
    }
    settings = {
        "sites": ["covariates: [elevation]"],
        "extremes": [f"threshold: {THRESHOLD}", f"length: {LENGTH} days", "regions: side"],
        "report": ["unit: °C"],
    }
    description = "Simulated daily highest temperatures in July and August, at stations among two hills."
    truth = f"the share of {TRUE_SUMMERS:,} further summers with {LENGTH} days above {THRESHOLD} °C"
    return Simulation(description, tables, settings, truth)


def _elevation(points: Array) -> Array:
    elevation = np.full(len(points), 50.0)
    for x, y, height, width in HILLS:
        elevation += height * np.exp(-np.sum((points - (x, y)) ** 2, axis=1) / (2 * width**2))
    return elevation.round()


def _described(points: Array) -> dict[str, Array]:
    return {"x": points[:, 0], "y": points[:, 1], "elevation": _elevation(points)}
