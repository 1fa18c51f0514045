"""Check-outs at stations of three kinds, whose days vary together within a kind and independently across."""

import numpy as np

from fkrig_cli.analyses.common.scenario import FIRST_DAY, Simulation, event_columns, numbered
from fkrig_cli.methods.simulation import draw_events, wave

STATION_KINDS = {"homes": (8.0, (-2, 1)), "offices": (17.5, (0, 0)), "parks": (13.0, (1.5, -1.5))}
"""Each one's busiest hour, and the middle of its district."""


def simulate_patterns(rng: np.random.Generator, sites: int = 18, replicates: int = 84) -> Simulation:
    """Two scores make a day: how busy it is, and how sharp its peak."""
    kind = np.arange(sites) % len(STATION_KINDS)
    peaks, centres = (np.array(part)[kind] for part in zip(*STATION_KINDS.values(), strict=True))
    x, y = (centres + 0.8 * rng.standard_normal((sites, 2))).round(3).T
    scores = 0.93 * rng.standard_normal((len(STATION_KINDS), replicates, 2))[
        kind
    ] + 0.37 * rng.standard_normal((sites, replicates, 2))

    edges = np.linspace(0, 24, 289)
    hours = (edges[1:] + edges[:-1]) / 2
    peak = wave(hours, peaks[:, None], 2) + wave(hours, peaks[:, None])
    baselines = np.exp(1.3 * wave(hours, 13.5) + 0.5 * peak)
    baselines *= rng.uniform(10, 35, (sites, 1)) / (24 * baselines.mean(axis=1, keepdims=True))
    rates = baselines[:, None] * np.exp(0.4 * scores[..., :1] + 0.3 * scores[..., 1:] * (peak[:, None] - 1))
    (site, day), times = draw_events(rates, edges, rng)
    ids = numbered("s", sites)
    tables = {
        "events": event_columns(ids, site, FIRST_DAY + day, times),
        "sites": {"site": ids, "x": x, "y": y},
        "truth": {"site": ids, "cluster": np.array(list(STATION_KINDS))[kind]},
    }
    return Simulation(
        "Check-outs at simulated stations of three kinds.",
        tables,
        {"patterns": ["clusters: auto"]},
        "each station's kind",
    )
