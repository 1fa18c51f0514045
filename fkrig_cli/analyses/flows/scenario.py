"""Trips from a residential station: early and to the offices on working days, and else to the park."""

import numpy as np

from fkrig_cli.analyses.common.scenario import FIRST_DAY, Simulation, event_columns, numbered
from fkrig_cli.methods.simulation import draw_events, wave

OFFICES, PARK = (1.5, -1.0), (-1.5, 1.5)
SETTINGS = {"events": ["columns: {destination: destination}"], "flows": ["origin: home"]}


def simulate_flows(rng: np.random.Generator, sites: int = 150, replicates: int = 112) -> Simulation:
    """The scores in time and in space are correlated, since both follow the working week."""
    points, dates = (
        np.vstack([[0, 0], rng.uniform(-3, 3, (sites - 1, 2)).round(3)]),
        FIRST_DAY + np.arange(replicates),
    )
    working = (np.is_busday(dates) - 5 / 7) / np.sqrt(10 / 49)
    level, early, to_work = np.outer([0, 0.9, 0.9], working) + np.c_[[1, 0.44, 0.44]] * rng.standard_normal(
        (3, replicates)
    )

    edges = np.linspace(0, 24, 289)
    hours = (edges[1:] + edges[:-1]) / 2
    rush = np.exp(4 * (wave(hours, 8) - 1))
    when = np.exp(1.5 * wave(hours, 14) + 1.2 * rush + 0.8 * np.outer(early, rush - 0.2))
    (day,), times = draw_events(30 * np.exp(0.3 * level)[:, None] * when / (24 * when.mean()), edges, rng)
    offices, park = (np.exp(-np.sum((points - centre) ** 2, axis=1) / 2) for centre in (OFFICES, PARK))
    where = np.exp(
        -np.sum(points**2, axis=1) / 6 + 1.5 * offices + park + 0.8 * np.outer(to_work, offices - park)
    )
    cumulative = np.cumsum(where, axis=1) / where.sum(axis=1, keepdims=True)
    destination = np.sum(cumulative[day, :-1] < rng.random((len(day), 1)), axis=1)

    ids = ["home", *numbered("s", sites - 1)]
    tables = {
        "events": event_columns(ids, 0 * day, dates[day], times, destination=np.array(ids)[destination]),
        "sites": {"site": ids, "x": points[:, 0], "y": points[:, 1]},
        "truth": {
            "replicate": dates,
            "level": level.round(4),
            "time_1": early.round(4),
            "space_1": to_work.round(4),
        },
    }
    return Simulation(
        "Simulated trips from one station, with their destinations.",
        tables,
        SETTINGS,
        "each day's true scores, at unit variance",
    )
