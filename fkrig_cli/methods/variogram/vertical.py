"""How much a step in z counts against a step across, as in layered soil (Mateu and Giraldo 2022, 5.5)."""

from dataclasses import replace

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.criteria import RestrictedLikelihood
from fkrig_cli.methods.variogram.empirical import Binning
from fkrig_cli.methods.variogram.search import Search

MOST_SITES = 150
STEPS = np.linspace(-5, 5, 6)
"""Logarithms of the factor, relative to the one that makes the network as deep as it is wide."""


def vertical_factor(sites: Places, curves: Array) -> float:
    """By REML under an exponential variogram with a nugget. It is 1 where the sites cannot tell."""
    assert sites.heights is not None
    across, up = float(np.ptp(sites.flat, axis=0).max()), float(np.ptp(sites.heights))
    rows = sites.spread(MOST_SITES)
    residuals = curves[rows] - curves[rows].mean(axis=0)
    if not (across and up and np.sum(residuals**2) > 1e-24 * np.sum(curves**2)):
        return 1.0

    def loss(step: float) -> float:
        some = replace(sites.take(rows), vertical=across / up * float(np.exp(step)))
        criterion = RestrictedLikelihood(
            some, residuals, np.ones((len(rows), 1)), Binning(), directional=False
        )
        return Search("exponential", {}, False, some.median_distance or 1.0, criterion.unit).minimise(
            criterion
        )[1]

    best = min(STEPS, key=loss)
    refined = scipy.optimize.minimize_scalar(loss, bounds=(best - 2, best + 2), options={"xatol": 0.1})
    return across / up * float(np.exp(refined.x))
