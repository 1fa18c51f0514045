"""Weekly water temperatures in an invented lake, which a long spit almost cuts in two.

A warm river feeds the northern arm, and meltwater the southern. The water mixes only round the tip of the
spit, so buoys that face each other across it differ by several degrees. Deep water is cooler.
"""

import json

import numpy as np
import shapely

from fkrig_cli.analyses.common.scenario import Simulation, curve_columns, numbered
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.places import Places

CENTRE, TIP = (24.9, 62.3), 2.5
"""In degrees, and in kilometres east of that."""
WEEKS, PER_METRE, NOISE, MISSING = np.arange(18.0, 44.0), -0.08, 0.3, 0.03
BEACHES = {"north-spit": (-3, 0.75), "south-spit": (-3, -0.75), "tip": (3.4, 0), "east-bay": (5.5, 0.5)}


def simulate_lake(rng: np.random.Generator, sites: int = 60, replicates: int = 1) -> Simulation:
    """Each value is the mean of `replicates` readings."""
    lake = _lake()
    tried = rng.uniform((-8, -4), (8, 4), (4 * sites + 50, 2))
    points = np.vstack([tried[shapely.contains_xy(lake.buffer(-0.1), *tried.T)][:sites], *BEACHES.values()])
    depth = rng.uniform(2, 20, len(points)).round(1)
    truth = _temperatures(points) + PER_METRE * depth[:, None]
    measured = (truth + NOISE * rng.standard_normal(truth.shape) / replicates**0.5)[:sites].round(2)
    measured[rng.random(measured.shape) < MISSING] = np.nan

    ids, (lon, lat) = numbered("buoy", sites), _degrees(points).T
    tables = {
        "curves": curve_columns("site", ids, WEEKS, measured),
        "sites": {"site": ids, "lon": lon[:sites], "lat": lat[:sites], "depth": depth[:sites]},
        "targets": {"site": list(BEACHES), "lon": lon[sites:], "lat": lat[sites:], "depth": depth[sites:]},
        "truth": curve_columns("target", list(BEACHES), WEEKS, truth[sites:].round(2)),
    }
    outline = {
        "type": "Feature",
        "properties": {},
        "geometry": shapely.transform(lake, _degrees).__geo_interface__,
    }
    settings = {"sites": ["covariates: [depth]"], "domain": ["path: lake.geojson"], "krige": ["method: pde"]}
    description = "Weekly water temperatures at simulated buoys, in a lake with a long spit and an island."
    return Simulation(description, tables, settings, maps={"lake.geojson": json.dumps(outline).encode()})


def _lake() -> shapely.Geometry:
    """In kilometres."""
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    radius = 1 + 0.05 * np.cos(3 * angles + 1) + 0.04 * np.cos(5 * angles) + 0.015 * np.cos(11 * angles)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    spit = shapely.LineString([(-9, 0), (TIP, 0)]).buffer(0.25, quad_segs=4)
    island = shapely.Polygon((1.2, -1.9) + circle[::8] * (0.9, 0.45))
    return shapely.Polygon(radius[:, None] * circle * (7, 3.4)) - spit - island


def _temperatures(points: Array) -> Array:
    """(places, weeks). The way round the tip runs from −1 in the southern arm to 1 in the northern."""
    x, y = points.T
    way = np.where(x > TIP, np.arctan2(y, x - TIP), np.sign(y) * (np.pi / 2 + (TIP - x) / 2)) / 6.5
    season, melt = np.sin(np.pi * (WEEKS - 15) / 32), np.exp(-0.5 * ((WEEKS - 24) / 4) ** 2)
    return 6 + 11 * season + np.outer(way, 1.5 + 3 * melt) + np.outer(0.5 * np.cos(x / 2), season)


def _degrees(kilometres: Array) -> Array:
    return Places(np.empty((0, 2)), CENTRE).at_flat(kilometres).coordinates.round(5)
