"""The covariance of the eastward and northward wind at invented masts. Gusts grow and veer to the east."""

import numpy as np

from fkrig_cli.analyses.common.scenario import Simulation, curve_columns, numbered
from fkrig_cli.methods.geometry.spd import apply
from fkrig_cli.methods.simulation import gaussian_fields
from fkrig_cli.methods.space.places import Places

NEW_PLACES, READINGS = 5, 400
NAMES = np.array(["east", "north"])


def simulate_wind(rng: np.random.Generator, sites: int = 40, replicates: int = 1) -> Simulation:
    """Each mast's matrix is the sample covariance of `replicates` times 400 readings."""
    kilometres = np.vstack([rng.uniform(0, 100, (sites, 2)), rng.uniform(15, 85, (NEW_PLACES, 2))]).round(1)
    fields, east = (
        0.25 * gaussian_fields(Places(kilometres).mutual_distances, 80, 3, rng),
        kilometres[:, 0] / 100,
    )
    logs = fields + np.column_stack([1.5 + east, 1.4 * east - 0.7, 1 + 0.5 * east])
    truth = apply(np.exp, logs[:, [[0, 1], [1, 2]]])
    readings = np.linalg.cholesky(truth[:sites]) @ rng.standard_normal((sites, 2, READINGS * replicates))
    measured = readings @ readings.mT / readings.shape[2]

    ids, target_ids = numbered("m", sites), numbered("farm", NEW_PLACES)
    rows, columns = np.triu_indices(2)
    entries = {
        "row": np.tile(NAMES[rows], sites),
        "column": np.tile(NAMES[columns], sites),
        "value": measured[:, rows, columns].ravel().round(4),
    }
    x, y = kilometres.T
    tables = {
        "curves": {"site": np.repeat(ids, 3), **entries},
        "sites": {"site": ids, "x": x[:sites], "y": y[:sites]},
        "targets": {"site": target_ids, "x": x[sites:], "y": y[sites:]},
        "truth": curve_columns(
            "target", target_ids, np.arange(1.0, 4), truth[sites:, rows, columns].round(4)
        ),
    }
    return Simulation(
        "Covariance matrices of the wind at simulated masts, and five planned farms.",
        tables,
        {"smooth": ["geometry: spd"]},
    )
