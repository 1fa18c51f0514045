"""Smoothing each site's mean day by as much as its own days call for.

The mean minimises ∫ (f − projection)² + penalty · ∫ f″². Along an eigenvector of the roughness, with
eigenvalue r, that multiplies the projection by s = 1 / (1 + penalty · r). Totals do not change.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.basis.base import Basis, BasisFamily
from fkrig_cli.methods.basis.sobolev import SobolevBasis

FEWEST_TO_CHOOSE = 3
STEPS_PER_DECADE = 4


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """Each site's penalty. Coefficients times `analysis` lie along eigenvectors with these `roughnesses`."""

    analysis: Array
    synthesis: Array
    roughnesses: Array
    penalties: Array

    def __call__(self, means: Array) -> Array:
        """(sites, components) -> the same."""
        return (means @ self.analysis / (1 + np.outer(self.penalties, self.roughnesses))) @ self.synthesis

    def take(self, sites: Index | Mask) -> Self:
        return replace(self, penalties=self.penalties[sites])


def shrinkage_by_held_out_days(basis: Basis, coefficients: Array, observed: Mask) -> Shrinkage:
    """The penalties under which the mean of a site's other days best predicts each of its days.

    Along one eigenvector, let m be the mean of n days and v their variance over n. The squared error of
    leaving out one day at a time is then (1 − s)² (m² − v) + s² v n / (n − 1), plus a constant.
    With too few days to leave one out, v is the noise of counting, and the last factor is 1.
    No other site has a say, so hiding a site changes nothing for the rest.
    """
    base, root = (
        (basis.base, basis.root)
        if isinstance(basis, SobolevBasis)
        else (basis, np.eye(coefficients.shape[2]))
    )
    assert isinstance(base, BasisFamily)
    roughnesses, vectors = np.linalg.eigh(base.roughness)
    roughnesses[roughnesses <= 1e-13 * roughnesses[-1]] = 0
    analysis, penalties = np.linalg.solve(root, vectors), np.zeros(len(coefficients))
    if rough := roughnesses[roughnesses > 0].tolist():
        decades = np.arange(np.log10(0.01 / rough[-1]), np.log10(10 / rough[0]), 1 / STEPS_PER_DECADE)
        trials = np.r_[0, 10**decades]
        kept = 1 / (1 + np.outer(trials, roughnesses))
        for site in np.flatnonzero(observed.any(axis=1)):
            own = coefficients[site, observed[site]]
            days, count = own @ analysis, len(own)
            if count >= FEWEST_TO_CHOOSE:
                noise, caution = days.var(axis=0, ddof=1) / count, count / (count - 1)
            else:
                rate = own.mean(axis=0) @ basis.total / np.ptp(basis.domain)
                noise, caution = np.full(len(roughnesses), rate / count), 1.0
            errors = (1 - kept) ** 2 @ (days.mean(axis=0) ** 2 - noise) + caution * kept**2 @ noise
            penalties[site] = trials[errors.argmin()]
    return Shrinkage(analysis, vectors.T @ root, roughnesses, penalties)
