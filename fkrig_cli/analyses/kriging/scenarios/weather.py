"""Daily temperature at an invented network of weather stations.

It is colder to the north and uphill, and the seasons are stronger away from the western coast. Weather
lasts a few days and covers many stations. Instruments add a little noise, and now and then fail.
"""

import numpy as np

from fkrig_cli.analyses.common.scenario import Simulation, curve_columns, numbered
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places

CENTRE = (-100.0, 47.0)
NEW_PLACES = 4
DAYS = 365
PERSISTENCE = 0.7


def simulate_weather(rng: np.random.Generator, sites: int = 35, replicates: int = 1) -> Simulation:
    count, days = sites + NEW_PLACES, np.arange(1, DAYS + 1)
    kilometres = rng.uniform(-1, 1, (count, 2)) * np.where(np.arange(count) < sites, 300, 220)[:, None]
    places = Places(np.array([CENTRE]), CENTRE).at_flat(kilometres)
    relief, level, swing = gaussian_fields(places.mutual_distances, 200, 3, rng).T
    elevation = np.round(300 * np.exp(0.4 * relief + 0.4 * rng.standard_normal(count)))
    east, north = kilometres.T
    annual = 8 - 0.007 * north - 0.0065 * (elevation - 300) + 0.6 * level
    climate = annual[:, None] - np.outer(
        12 + 0.008 * east + 0.8 * swing, np.cos(2 * np.pi * (days - 20) / DAYS)
    )

    weather = 2.5 * gaussian_fields(places.mutual_distances, 1500, replicates * DAYS, rng)
    for now in range(1, weather.shape[1]):
        weather[:, now] = PERSISTENCE * weather[:, now - 1] + np.sqrt(1 - PERSISTENCE**2) * weather[:, now]
    truth = climate[:, None] + weather.reshape(count, replicates, DAYS)
    measured = (truth + 0.2 * rng.standard_normal(truth.shape)).round(1)
    for site in rng.choice(sites, sites // 10, replace=False):
        start = rng.integers(DAYS - 10)
        measured[site, rng.integers(replicates), start : start + 10] = np.nan

    ids, target_ids = numbered("w", sites), numbered("town", NEW_PLACES)
    site, year, day = np.nonzero(~np.isnan(measured[:sites]))
    curves = {"site": np.array(ids)[site], "t": days[day], "value": measured[site, year, day]}
    lon, lat = places.coordinates.round(4).T
    tables = {
        "curves": curves | ({"replicate": 2001 + year} if replicates > 1 else {}),
        "sites": {"site": ids, "lon": lon[:sites], "lat": lat[:sites], "elevation": elevation[:sites]},
        "targets": {
            "site": target_ids,
            "lon": lon[sites:],
            "lat": lat[sites:],
            "elevation": elevation[sites:],
        },
        "truth": curve_columns("target", target_ids, days, measured[sites:].mean(axis=1).round(4)),
    }
    description = "Daily temperature at simulated weather stations, and four towns without one."
    return Simulation(description, tables, {"sites": ["covariates: [elevation]"]})
