"""Areas as many points, each standing for a piece of one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.space.places import Places

POLYGONAL = 2
"""The dimension of a shape that has an area."""


@dataclass(frozen=True, eq=False)
class Areas:
    """Area j has `counts[j]` of the `points` in turn, and each point stands for a piece of this `size`."""

    points: Places
    sizes: Array
    counts: Index

    @property
    def owners(self) -> Index:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def totals(self) -> Array:
        return np.bincount(self.owners, self.sizes, len(self.counts))

    def take(self, rows: Index | slice) -> Self:
        counts, starts = self.counts[rows], (np.cumsum(self.counts) - self.counts)[rows]
        kept = np.arange(counts.sum()) + np.repeat(starts - np.cumsum(counts) + counts, counts)
        return type(self)(self.points.take(kept), self.sizes[kept], counts)

    def only(self, kept: Mask, points: Places) -> Self:
        """With the `kept` points alone, which are now these."""
        counts = np.bincount(self.owners[kept], minlength=len(self.counts))
        return replace(self, points=points, sizes=self.sizes[kept], counts=counts)


def stretch_at(points: Array, steps: Array, place: Callable[[Array], Places]) -> tuple[Array, Array]:
    """The true lengths (points, 2) of a unit of x and of y, and the true area of their square.

    `place` puts coordinates on the plane or the globe, and `steps` are small distances along each axis.
    """
    along_x, along_y = (
        (place(points + move / 2).embedded - place(points - move / 2).embedded) / step
        for move, step in zip(np.diag(steps), steps, strict=True)
    )
    squares = np.column_stack([np.vecdot(along_x, along_x), np.vecdot(along_y, along_y)])
    return np.sqrt(squares), np.sqrt(np.maximum(squares.prod(axis=1) - np.vecdot(along_x, along_y) ** 2, 0))
