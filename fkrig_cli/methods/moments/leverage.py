"""How unlike the sites a place is in its covariates."""

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, ratio
from fkrig_cli.methods.space.places import Places


def leverage(sites: Places, places: Places) -> Array:
    """h = zᵀ(ZᵀZ + I)⁻¹z for the standardised covariates z, so that a regression's variance grows by 1 + h.

    A covariate curve adds its squared distance from the sites' mean curve, over the sum of theirs.
    """
    total = np.zeros(len(places))
    if names := list(sites.covariates):
        known, new = (np.hstack([one.covariates[name] for name in names]) for one in (sites, places))
        spread = known.std(axis=0) * (np.ptp(known, axis=0) > 0)
        known, new = (ratio(one - known.mean(axis=0), spread) for one in (known, new))
        total += np.sum(new * np.linalg.solve(known.T @ known + np.eye(known.shape[1]), new.T).T, axis=1)
    for name, curves in sites.curves.items():
        if np.ptp(curves.values, axis=0).any():
            mean = curves.values.mean(axis=0)
            total += np.sum((places.curves[name].at(curves.times) - mean) ** 2, axis=1) / np.sum(
                (curves.values - mean) ** 2
            )
    return total


def far_outside(known: Array, values: Array, margin: float) -> Index:
    """The rows of `values` (places, any) that leave the range of `known` by over `margin` times it."""
    middle = (known.min() + known.max()) / 2
    return np.flatnonzero(np.abs(values - middle).max(axis=1) > (0.5 + margin) * np.ptp(known))
