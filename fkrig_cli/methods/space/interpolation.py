"""Values between the centres of a raster's cells."""

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio

TWIST = np.array([1, -1, -1, 1])
"""Of the four corners. Their sum with these signs is zero on a plane."""


def bilinear(cells: Array, positions: Array) -> Array:
    """At (points, 2) rows and columns, counted from the first cell's centre.

    A plane comes back exactly, also in the outer half of the border's cells and beside one cell that is NaN.
    With more NaN around, the others are averaged. Cells that are not negative give no negative value.
    """
    last = np.array(cells.shape) - 1
    low = np.clip(np.floor(positions), 0, np.maximum(last - 1, 0)).astype(np.intp)
    (top, left), (bottom, right) = low.T, np.minimum(low + 1, last).T
    corners = np.array([cells[top, left], cells[top, right], cells[bottom, left], cells[bottom, right]])
    known, values = ~np.isnan(corners), np.nan_to_num(corners)

    def weights(down: Array, across: Array) -> Array:
        return np.array([(1 - down) * (1 - across), (1 - down) * across, down * (1 - across), down * across])

    on_plane = np.where(known, values, -TWIST[:, None] * (TWIST @ values))
    nearby = known * weights(*np.clip(positions - low, 0, 1).T)
    result = np.where(
        known.sum(axis=0) >= 3,
        np.sum(weights(*(positions - low).T) * on_plane, axis=0),
        ratio(np.sum(nearby * values, axis=0), nearby.sum(axis=0), np.nan),
    )
    return np.where(np.any(cells < 0), result, np.maximum(result, 0))
