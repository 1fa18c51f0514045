"""Sites that are unlike all the others."""

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio, squared_norms
from fkrig_cli.methods.space.places import Places

AROUND = 7
OVER_TYPICAL, OVER_MOST = 6.0, 3.0
"""An odd site misses by this many times the median site's miss, and this many times that of most others."""
FEWEST_JUDGED = 6


def odd_sites(sites: Places, curves: Array) -> tuple[Index, Array]:
    """The rows whose curves (sites, any) are far from the others', worst first; and by how much.

    A site is predicted by the median of its neighbours, which a faulty one among them does not move. It is
    not odd if a regression on its covariates, fitted without the odd sites, explains it.
    """
    if len(sites) < FEWEST_JUDGED:
        return np.zeros(0, np.intp), np.zeros(0)
    curves = curves[:, :: 1 + curves.shape[1] // 500]
    excess = _excess(sites, curves)
    if excess.any() and sites.covariates:
        design = np.hstack([np.ones((len(sites), 1)), *sites.covariates.values()])
        if (kept := excess == 0).sum() > 2 * design.shape[1]:
            left = curves - design @ np.linalg.lstsq(design[kept], curves[kept])[0]
            excess *= _excess(sites, left) > 0
    rows = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess)]
    return rows, excess[rows]


def _excess(sites: Places, curves: Array) -> Array:
    """Each site's miss over the typical one, or zero where it is not odd."""
    others = sites.nearest_others(AROUND)
    misses = np.empty(len(sites))
    for part in chunks(len(sites), AROUND * curves.shape[1], 100_000):
        misses[part] = np.sqrt(squared_norms(curves[part] - _median(list(curves[others[part].T]))))
    typical, most = np.quantile(misses, [0.5, max(5 / 6, 1 - 10 / len(sites))], method="lower")
    typical = max(typical, 1e-6 * float(np.sqrt(np.median(squared_norms(curves)))))
    return ratio(misses, typical) * (misses > max(OVER_TYPICAL * typical, OVER_MOST * most))


def _median(layers: list[Array]) -> Array:
    """Entry by entry. For so few layers, a bubble sort of whole layers is much faster than NumPy's."""
    for end in reversed(range(len(layers))):
        for at in range(end):
            first, second = layers[at : at + 2]
            layers[at : at + 2] = np.minimum(first, second), np.maximum(first, second)
    return (layers[(len(layers) - 1) // 2] + layers[len(layers) // 2]) / 2
