"""Beside a wall, `auto` departs from `pde` no farther than it did at any hidden site.

The other candidates borrow across walls. If no site lies close to one, hiding sites does not show what that
costs, and they keep a weight that they have not earned there.
"""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.pde.sight import behind_walls
from fkrig_cli.methods.pde.walls import FlatShape
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class WallTether:
    """Ties a stack to its `member` that keeps within the `shape`. The `length` is a norm between curves."""

    member: str
    shape: FlatShape
    length: float = 0.0

    def kept(self, sites: Places, targets: Places, departures: Array) -> Array:
        """The share (targets,) that each keeps of its `departures` (targets, components) from the member."""
        kept, lengths = np.ones(len(targets)), np.sqrt(squared_norms(departures))
        if (far := np.flatnonzero(lengths > self.length)).size:
            far = far[behind_walls(self.shape, sites, targets.take(far)).any(axis=1)]
            kept[far] = self.length / lengths[far]
        return kept
