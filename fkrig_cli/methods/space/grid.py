"""Regular grids of targets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fkrig_cli.errors import ConfigError
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.places import Places

MOST_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class CellGrid:
    """Rows and columns of cells along the axes of a `system`, from the `first` centre at the least x and y.

    `steps` are the cells' width and height. `cells` are those in use, counted row by row.
    """

    system: str
    first: tuple[float, float]
    steps: tuple[float, float]
    shape: tuple[int, int]
    cells: Index

    @classmethod
    def whole(cls, system: str, first: Array, steps: Sequence[float], shape: Sequence[int]) -> Self:
        (x, y), (rows, columns) = first.tolist(), shape
        return cls(system, (x, y), (steps[0], steps[1]), (rows, columns), np.arange(rows * columns))

    @property
    def axes(self) -> tuple[Array, Array]:
        """The x of each column, and the y of each row."""
        x, y = (self.first[at] + self.steps[at] * np.arange(self.shape[1 - at]) for at in (0, 1))
        return x, y

    @property
    def centres(self) -> Array:
        """Of all cells: (rows · columns, 2)."""
        return np.stack(np.meshgrid(*self.axes), axis=-1).reshape(-1, 2)

    def spread(self, values: Array) -> Array:
        """(cells, ...) -> (rows, columns, ...), with NaN in the cells that are not in use."""
        whole = np.full((self.shape[0] * self.shape[1], *values.shape[1:]), np.nan)
        whole[self.cells] = values
        return whole.reshape(*self.shape, *values.shape[1:])


def grid_over(points: Array, spacing: float, margin: float = 0.0) -> Array:
    """A square lattice centred on the points' bounding box and covering it, widened by `margin`.

    Shapes: (points, 2) -> (rows, columns, 2), from the least x and y.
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


def steps_between(cells: Places, shape: tuple[int, ...]) -> Array:
    """The distances between all neighbours in a row or a column, of cells that are listed row by row."""
    points = cells.embedded.reshape(*shape, -1)
    chords = [np.linalg.norm(np.diff(points, axis=axis), axis=-1).ravel() for axis in (0, 1)]
    return cells.along_surface(np.concatenate(chords))
