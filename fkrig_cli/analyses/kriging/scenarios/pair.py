"""Two pollutants over a day in an invented town: dust at a few stations, and soot at many cheap sensors.

Both follow the traffic, which sets the height of the two rush hours, so soot tells much about dust.
"""

import numpy as np

from fkrig_cli.analyses.common.scenario import Simulation, curve_columns, numbered
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places

SENSORS_EACH, NEW_PLACES = 6, 6
HOURS = np.arange(24.0)


def simulate_pair(rng: np.random.Generator, sites: int = 25, replicates: int = 1) -> Simulation:
    """Every station has a sensor too. Both report the mean of `replicates` days."""
    sensors = min(SENSORS_EACH * sites, 2000)
    kilometres = rng.uniform(0, 10, (sensors + NEW_PLACES, 2))
    traffic, own_dust, own_soot = np.hsplit(
        gaussian_fields(Places(kilometres).mutual_distances, 2, 6, rng), 3
    )
    rushes = np.exp(-0.5 * ((HOURS - [[8], [18]]) / 2.5) ** 2)
    truth = {
        "dust": 15 + (20 + (traffic + 0.2 * own_dust) * [5, 4]) @ rushes,
        "soot": 0.6 + (1.5 + (traffic + 0.2 * own_soot) * [0.4, 0.3]) @ rushes,
    }
    measured = {
        name: (one + 0.01 * one.mean() * rng.standard_normal(one.shape) / replicates**0.5).round(3)
        for name, one in truth.items()
    }
    ids, target_ids = numbered("m", sensors), numbered("school", NEW_PLACES)

    def stacked(label: str, names: list[str], rows: dict[str, slice]) -> dict[str, np.ndarray]:
        parts = [curve_columns(label, names, HOURS, measured[name][own]) for name, own in rows.items()]
        variable = np.repeat(list(rows), [len(part["t"]) for part in parts])
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]} | {
            "variable": variable
        }

    x, y = kilometres.round(3).T
    tables = {
        "curves": stacked("site", ids, {"dust": slice(sites), "soot": slice(sensors)}),
        "sites": {"site": ids, "x": x[:sensors], "y": y[:sensors]},
        "targets": {"site": target_ids, "x": x[sensors:], "y": y[sensors:]},
        "truth": stacked("target", target_ids, dict.fromkeys(truth, slice(sensors, None))),
    }
    description = "Dust at a few simulated stations, soot at many sensors, and six schools with neither."
    return Simulation(description, tables, {"krige": ["method: cokriging"]})
