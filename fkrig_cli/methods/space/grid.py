"""Regular grids of targets."""

import numpy as np

from fkrig_cli.errors import ConfigError
from fkrig_cli.methods.arrays import Array

MOST_CELLS = 2_000_000


def grid_over(points: Array, spacing: float, margin: float = 0.0) -> Array:
    """A square lattice centred on the points' bounding box and covering it, widened by `margin`.

    Shapes: (points, 2) -> (rows, columns, 2), from the south-west corner.
    """
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    counts = np.ceil((high - low) / spacing - 1e-9) + 1
    if counts.prod() > MOST_CELLS:
        raise ConfigError(
            f"targets.grid.spacing gives {counts.prod():,.0f} cells, and the limit is {MOST_CELLS:,}. "
            "Use a wider spacing, and check its unit."
        )
    east, north = (
        middle + spacing * (np.arange(count) - (count - 1) / 2)
        for middle, count in zip((low + high) / 2, counts, strict=True)
    )
    return np.stack(np.meshgrid(east, north), axis=-1)
