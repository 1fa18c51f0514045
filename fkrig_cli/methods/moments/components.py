"""Functional principal components. In an orthonormal basis they are the ordinary ones."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio


@dataclass(frozen=True, eq=False)
class Components:
    """curves ≈ mean + scores @ directions, with `variances` (divisor n) and their `shares` of the total."""

    mean: Array
    directions: Array
    scores: Array
    variances: Array
    shares: Array


def principal_components(curves: Array, count: int) -> Components:
    """The leading components of (sites, components) coefficients, each with its largest entry positive."""
    mean = curves.mean(axis=0)
    _, singular, directions = np.linalg.svd(curves - mean, full_matrices=False)
    count = min(count, len(singular), max(len(curves) - 1, 1))
    directions = directions[:count]
    directions = (
        directions * np.sign(directions[np.arange(count), np.abs(directions).argmax(axis=1)])[:, None]
    )
    variances = singular**2 / len(curves)
    shares = ratio(variances, variances.sum())
    return Components(mean, directions, (curves - mean) @ directions.T, variances[:count], shares[:count])
