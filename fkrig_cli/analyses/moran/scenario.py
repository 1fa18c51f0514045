"""A day's use of power in the districts of an invented town, with three patches and one odd district."""

import numpy as np

from fkrig_cli.analyses.common.scenario import Columns, Simulation, curve_columns, numbered
from fkrig_cli.methods.simulation import wave

PATCHES = {"high": (0.25, 0.72), "low": (0.75, 0.25), "late": (0.78, 0.8)}
RADIUS = 0.2


def simulate_hotspots(rng: np.random.Generator, sites: int = 144, replicates: int = 1) -> Simulation:
    """The districts are squares, 1 km wide. `replicates` is the number of days that are averaged."""
    side, hours = int(np.ceil(np.sqrt(sites))), np.arange(24)
    corners = np.column_stack(np.divmod(np.arange(sites), side))
    planted = np.full(sites, "none", object)
    for name, centre in PATCHES.items():
        distances = np.linalg.norm((corners + 0.5) / side - centre, axis=1)
        planted[distances < RADIUS] = name
        if name == "high":
            planted[distances.argmin()] = "odd"
    levels = 10 + 3 * (planted == "high") - 3 * np.isin(planted, ["low", "odd"]) + rng.normal(0, 0.7, sites)
    peaks = 17 + 3 * (planted == "late") + rng.normal(0, 0.5, sites)
    values = levels[:, None] + 3 * wave(hours, peaks[:, None]) + 1.2 * wave(hours, 7.5, 2)
    values += rng.normal(0, 0.3 / np.sqrt(replicates), values.shape)

    ids = numbered("d", sites)
    outlines = [
        f"POLYGON (({x} {y}, {x + 1} {y}, {x + 1} {y + 1}, {x} {y + 1}, {x} {y}))" for x, y in corners
    ]
    tables: dict[str, Columns] = {
        "curves": curve_columns("site", ids, hours, values.round(2)),
        "truth": {"site": ids, "planted": planted.tolist()},
    }
    rows = "".join(f'{site},"{outline}"\n' for site, outline in zip(ids, outlines, strict=True))
    return Simulation(
        "Simulated use of power by district, with a high, a low and a late patch, and one odd district.",
        tables,
        {"sites": ["path: districts.csv", "crs: planar"], "moran": ["weights: {contiguity: queen}"]},
        "what was planted in each district",
        {"districts.csv": f"site,geometry\n{rows}".encode()},
    )
