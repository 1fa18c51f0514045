"""Sieve curves of soil samples along invented boreholes.

Log grain size is normal. Gravel lies in flat lenses within sand, and both change far faster with depth
than across the site.
"""

import numpy as np
import scipy

from fkrig_cli.analyses.common.scenario import Simulation, curve_columns, numbered
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places

SIEVES = np.log([0.063, 0.125, 0.25, 0.5, 1, 2, 4, 8, 16, 31.5, 63]).round(4)
"""The logarithms of the meshes in millimetres."""
EACH_HOLE, NEW_PLACES, VERTICAL = 12, 6, 25
SETTINGS = {
    "sites": ["columns: {z: z, class: soil}"],
    "smooth": ["geometry: density", "density: {from: cumulative}"],
    "krige": ["method: classes"],
    "output": ["quantiles: [0.1, 0.6]"],
}


def simulate_soil(rng: np.random.Generator, sites: int = 96, replicates: int = 1) -> Simulation:
    """Each sample is the mean of `replicates` sievings. The targets lie along one new hole."""
    holes = rng.uniform(0, 60, (-(-sites // EACH_HOLE), 2)).repeat(EACH_HOLE, axis=0)[:sites]
    across = np.vstack([holes, np.full((NEW_PLACES, 2), 30.0)]).round(1)
    heights = np.r_[-1 - 0.5 * (np.arange(sites) % EACH_HOLE), np.linspace(-1.5, -6, NEW_PLACES)].round(2)
    lens, size, sorting = gaussian_fields(
        Places(across, heights=heights, vertical=VERTICAL).mutual_distances, 90, 3, rng
    ).T
    is_gravel = lens > np.median(lens[:sites])
    centre, spread = (1.4 * is_gravel + 0.4 * size)[:, None], 1.4 * np.exp(0.1 * sorting)[:, None]
    passing = scipy.special.ndtr((SIEVES - centre) / spread)
    masses = np.diff(passing[:sites], prepend=0, append=1)
    masses *= np.exp(0.05 * rng.standard_normal(masses.shape) / replicates**0.5)
    measured = 100 * np.cumsum(masses, axis=1)[:, :-1] / masses.sum(axis=1, keepdims=True)
    t = np.linspace(SIEVES[0], SIEVES[-1], 201)
    truth = np.exp(-0.5 * ((t - centre) / spread) ** 2) / (
        np.sqrt(2 * np.pi) * spread * np.ptp(passing, axis=1, keepdims=True)
    )

    ids, target_ids = numbered("b", sites), numbered("new", NEW_PLACES)
    soil, (x, y) = np.where(is_gravel, "gravel", "sand"), across.T
    tables = {
        "curves": curve_columns("site", ids, SIEVES, measured.round(4)),
        "sites": {"site": ids, "x": x[:sites], "y": y[:sites], "z": heights[:sites], "soil": soil[:sites]},
        "targets": {"site": target_ids, "x": x[sites:], "y": y[sites:], "z": heights[sites:]},
        "truth": curve_columns("target", target_ids, t.round(6), truth[sites:].round(5)),
    }
    return Simulation(
        "Sieve curves along simulated boreholes, and a hole not yet drilled. t is log millimetres.",
        tables,
        SETTINGS,
    )
