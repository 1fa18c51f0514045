"""Whether a fitted surface of places is a density also between the points at which the fit saw it.

Where events repeat at a few places, the likelihood rises without bound for a surface that spikes there and
dips at the quadrature's nodes. So a surface is integrated on three ever finer grids, which must agree: the
nodes, the tiles of the map, and tiles a quarter of that size. Until they do, the events are spread.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.cox.choice import pooled_problem
from fkrig_cli.methods.cox.flows import LEVEL, SPACE, Flows
from fkrig_cli.methods.cox.kernels import KernelBasis, Tiles

MAP_TILES, TILES_PER_NODE = 4000, 5
SPREADS = (0.0, 1.0, 1.5, 2.0, 3.0, 5.0, 8.0)
"""In distances between the nodes."""
ON_NODES, ON_MAP = 0.04, 0.005
"""The share of its mass by which the pooled surface may change from each of these grids to the next."""
LARGEST_ERROR = 0.007
"""The same from the map on, once fitted. The midpoint rule leaves a third as much again, so under 0.01."""


@dataclass(frozen=True, eq=False)
class Grids:
    """The tiles of the `map`, and `finer` ones that no fit sees."""

    map: Tiles
    finer: Tiles

    @classmethod
    def over(cls, region: shapely.Geometry, basis: KernelBasis) -> Self:
        count = max(MAP_TILES, TILES_PER_NODE * basis.wanted_nodes)
        return cls(Tiles.of(region, count), Tiles.of(region, 4 * count))

    def resolve(self, basis: KernelBasis, sums: Array, training: Array) -> bool:
        """Whether they agree on the roughest mean that a search could choose, on all days and in each fold.

        `sums` (days, 1 + size) are the count and the sums of `basis.at_events`. `training` is (folds, days).
        """
        totals = sums.T @ np.vstack([np.ones(len(sums)), training]).T
        problem = pooled_problem([LEVEL, basis.factor()], totals)
        surfaces = problem.solved(problem.flat_fit()).mean.T[1:]
        on_map = basis.on(self.map).log_integrals(surfaces)
        if not np.all(np.abs(on_map - basis.factor().log_integrals(surfaces)) <= ON_NODES):
            return False
        return bool(abs(basis.on(self.finer).log_integrals(surfaces[:, :1])[0] - on_map[0]) <= ON_MAP)

    def mass_error(self, flows: Flows) -> float:
        """How far from one the densities integrate on the finer tiles: the baseline's, or a mean day's."""
        surfaces, finer = flows.coefficients(SPACE), flows.bases.space.on(self.finer)
        logs = finer.log_integrals(surfaces) - flows.chosen.problem.factors[SPACE].log_integrals(surfaces)
        errors = np.abs(np.expm1(np.minimum(logs, 1)))
        return float(np.maximum(errors[0], errors[1:].mean()))


def ever_wider(basis: KernelBasis) -> Iterator[KernelBasis]:
    """The basis with events as points, and then as ever wider patches."""
    return (replace(basis, spread=share * basis.tiles.side) for share in SPREADS)
