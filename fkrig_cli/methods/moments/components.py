"""Functional principal components. In an orthonormal basis they are the ordinary ones."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, in_span, ratio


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
    centred = curves - mean
    if len(curves) > curves.shape[1]:
        squares, directions = (part.T[::-1] for part in np.linalg.eigh(centred.T @ centred))
    else:
        coordinates, axes = in_span(centred)
        _, singular, directions = np.linalg.svd(coordinates, full_matrices=False)
        squares, directions = singular**2, directions[:count] @ axes
    count = min(count, len(squares), max(len(curves) - 1, 1))
    directions = directions[:count]
    directions = (
        directions * np.sign(directions[np.arange(count), np.abs(directions).argmax(axis=1)])[:, None]
    )
    variances = np.maximum(squares, 0) / len(curves)
    shares = ratio(variances, variances.sum())
    return Components(mean, directions, centred @ directions.T, variances[:count], shares[:count])


def components_asked(curves: Array, count: int | None, usual: int = 3) -> Components:
    """`count` components, which the curves must have; or the `usual` number, or as many as they have."""
    found = principal_components(curves, count or usual)
    real = int(np.sum(found.variances > 1e-14 * found.variances[0] + 1e-26 * np.mean(curves**2)))
    if count and count > real:
        raise DataError(
            f"krige.components asks for {count}, but {len(curves)} curves of {curves.shape[1]} coefficients "
            f"each have only {real} principal components here. Ask for fewer."
        )
    return Components(
        found.mean,
        found.directions[:real],
        found.scores[:, :real],
        found.variances[:real],
        found.shares[:real],
    )
