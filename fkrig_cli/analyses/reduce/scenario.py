"""A day of phone calls over an invented city, with three activities that keep their own hours."""

import numpy as np

from fkrig_cli.analyses.common.scenario import Columns, Simulation, curve_columns, numbered

WIDTH = 12.0
ACTIVITIES = ((7.5, 2.0, 9.0), (13.0, 3.5, 14.0), (20.0, 3.0, 11.0))
"""Commuting, office work and evenings out: the hour of the peak, the hours to either side, and the height."""


def simulate_phones(rng: np.random.Generator, sites: int = 256) -> Simulation:
    side, hours = int(np.ceil(np.sqrt(sites))), np.arange(48) / 2
    points = (WIDTH * (np.column_stack(np.divmod(np.arange(sites), side)) + 0.5) / side).round(3)
    x, y = points.T / WIDTH
    railway = np.exp(-(((y - 0.1 - 0.3 * x) / 0.2) ** 2))
    offices = np.exp(-((x - 0.5) ** 2 + (y - 0.55) ** 2) / 0.08)
    waterfront = np.exp(-(((x - 1) / 0.35) ** 2))
    peaks, reaches, heights = np.array(ACTIVITIES).T[..., None]
    shapes = heights * np.cos(np.pi / 2 * np.clip((hours - peaks) / reaches, -1, 1)) ** 2
    maps = 0.6 + np.column_stack([railway, offices, waterfront])
    usual = 10 + 3 * np.sin(np.pi * hours / 24) ** 2
    own = maps + 0.15 * rng.standard_normal(maps.shape)
    measured = usual + own @ shapes + 0.5 * rng.standard_normal((sites, len(hours)))

    ids = numbered("c", sites)
    tables: dict[str, Columns] = {
        "curves": curve_columns("site", ids, hours, measured.round(1)),
        "sites": {"site": ids, "x": points[:, 0], "y": points[:, 1]},
        "truth": {"site": ids, **dict(zip(("commuting", "work", "evening"), maps.T.round(3), strict=True))},
    }
    description = "Simulated phone calls through a day, with a railway, an office district and a waterfront."
    settings = {"reduce": ["method: treelets", "bagging: true"]}
    return Simulation(description, tables, settings, "the strength of each activity around each site")
