"""Hourly pollution at an invented network, with outages, a late start, a stuck sensor and a drifting one."""

import numpy as np

from fkrig_cli.analyses.common.scenario import FIRST_DAY, Columns, Simulation, curve_columns, numbered
from fkrig_cli.methods.simulation import gaussian_fields, wave
from fkrig_cli.methods.space.places import Places

PERSISTENCE = 0.93
OUTAGES_EACH, LONGEST_OUTAGE = 4, 72


def simulate_gaps(rng: np.random.Generator, sites: int = 12, replicates: int = 28) -> Simulation:
    """`replicates` is the number of days."""
    points, hours = rng.uniform(0, 30, (sites, 2)).round(2), np.arange(24 * replicates)
    distances = Places(points).mutual_distances
    episodes = gaussian_fields(distances, 300, len(hours), rng)
    for now in hours[1:]:
        episodes[:, now] = PERSISTENCE * episodes[:, now - 1] + np.sqrt(1 - PERSISTENCE**2) * episodes[:, now]
    level, traffic = gaussian_fields(distances, 15, 2, rng).T[..., None]
    logs = 3.3 + 0.2 * level + 0.5 * episodes + (0.2 + 0.08 * traffic) * wave(hours, 8, 2)
    truth = np.exp(logs + 0.04 * rng.standard_normal(logs.shape)).round(1)

    measured, tenth = truth.copy(), max(len(hours) // 10, 1)
    measured[0, 3 * tenth : 3 * tenth + tenth // 2] = truth[0, 3 * tenth]
    measured[1, -2 * tenth :] *= np.linspace(1, 2.5, 2 * tenth)
    measured[-1, : 7 * tenth] = np.nan
    measured[:, 5 * tenth : 5 * tenth + 4] = np.nan
    for site in np.repeat(np.arange(2, sites), OUTAGES_EACH):
        start = rng.integers(len(hours))
        measured[site, start : start + round(min(LONGEST_OUTAGE, tenth) ** rng.random())] = np.nan

    ids, times = numbered("a", sites), (FIRST_DAY + hours.astype("timedelta64[h]")).astype("datetime64[s]")
    tables: dict[str, Columns] = {
        "curves": curve_columns("site", ids, times, measured.round(1)),
        "sites": {"site": ids, "x": points[:, 0], "y": points[:, 1]},
        "truth": curve_columns("site", ids, times, truth),
    }
    description = (
        f"Simulated hourly pollution with gaps. The sensor at {ids[0]} sticks, and that at {ids[1]} drifts."
    )
    return Simulation(description, tables, {"fill": ["level: 0.9"]}, "every site's true values")
