"""Why a matrix is not symmetric and positive definite."""

import numpy as np

from fkrig_cli.methods.arrays import Array

SINGULAR, ASYMMETRY = 1e-10, 1e-6
"""Both on the scale of correlations."""


def matrix_fault(matrix: Array, names: list[str]) -> str:
    """In words, with the `names` of its rows. Empty if it has none."""
    if np.isnan(matrix).any():
        return "lacks the entry ({}, {})".format(*(names[at] for at in np.argwhere(np.isnan(matrix))[0]))
    diagonal = matrix.diagonal()
    if diagonal.min() <= 0:
        return f"is not positive definite: its diagonal is {diagonal.min():g} at {names[diagonal.argmin()]}"
    correlations = matrix / np.sqrt(np.outer(diagonal, diagonal))
    if (uneven := np.abs(correlations - correlations.T) > ASYMMETRY).any():
        return "is not symmetric: ({0}, {1}) differs from ({1}, {0})".format(
            *(names[at] for at in np.argwhere(uneven)[0])
        )
    least = np.linalg.eigvalsh(correlations)[0]
    if least > SINGULAR:
        return ""
    return "is singular" if least > -SINGULAR else "is not positive definite"
