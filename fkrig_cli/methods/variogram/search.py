"""Minimising a criterion over one model's free parameters, from several starts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.registry import VARIOGRAM_MODELS
from fkrig_cli.methods.variogram.criteria import Criterion
from fkrig_cli.methods.variogram.models import Variogram, VariogramFamily

STARTS = 3
LEAST_RANGE, GREATEST_RANGE = 1e-3, 1e3
"""Bounds on the range, as multiples of the median distance between sites."""


@dataclass(frozen=True)
class Axis:
    """One coordinate of the search: its bounds, and the values from which it may start."""

    low: float
    high: float
    starts: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Search:
    """The free parameters of `model`, in coordinates of order one.

    Sill and range are hard to tell apart, and slide along a ridge. In place of the sill the search moves
    the variogram's height at the typical `distance`, which the data do determine. Heights are in units
    of the curves' `variance`.
    """

    model: str
    held: Mapping[str, float]
    anisotropic: bool
    distance: float
    variance: float

    @cached_property
    def axes(self) -> dict[str, Axis]:
        family: VariogramFamily = VARIOGRAM_MODELS[self.model].family()
        axes = {
            "partial_sill": Axis(-14, 10, tuple(np.log([0.3, 1.0]))),
            "nugget": Axis(0, 10, (0.03, 0.3, 0.8)),
        }
        if family.bounded:
            axes["range"] = Axis(
                np.log(LEAST_RANGE), np.log(GREATEST_RANGE), tuple(np.log([0.02, 0.1, 0.4, 1.5, 8]))
            )
        if family.shapes:
            lowest, first, highest = family.shapes
            axes["shape"] = Axis(lowest, highest, (first,))
        if self.anisotropic:
            axes["angle"] = Axis(-4, 8, (0, 1, 2, 3))
            axes["ratio"] = Axis(np.log(0.05), 0, (np.log(0.5),))
        return {name: axis for name, axis in axes.items() if name not in self.held}

    def variogram(self, point: Array) -> Variogram:
        at = dict(zip(self.axes, map(float, point), strict=True))
        found = Variogram(
            self.model,
            partial_sill=1.0,
            range=self.distance * float(np.exp(at["range"])) if "range" in at else 1.0,
            # Squaring gives small nuggets, to which smooth models are sensitive, room in the search.
            nugget=self.variance * at.get("nugget", 0.0) ** 2,
            shape=at.get("shape", 1.0),
            angle=45 * at.get("angle", 0.0) % 180,
            ratio=float(np.exp(at.get("ratio", 0.0))),
        )
        found = Variogram(**{**vars(found), **self.held})
        if "partial_sill" not in at:
            return found
        height = max(float(found.structure(np.array(self.distance))), 1e-12)
        return replace(found, partial_sill=self.variance * float(np.exp(at["partial_sill"])) / height)

    def minimise(self, criterion: Criterion) -> tuple[Variogram, float]:
        """Score a coarse lattice, refine its best few points, and return the best model with its loss."""

        def loss(point: Array) -> float:
            return criterion.loss(self.variogram(point))

        lattice = [np.array(point) for point in product(*(axis.starts for axis in self.axes.values()))]
        if not self.axes:
            return self.variogram(lattice[0]), loss(lattice[0])
        bounds = [(axis.low, axis.high) for axis in self.axes.values()]
        options = {"eps": 1e-6, "ftol": 1e-10, "gtol": 1e-6, "maxiter": 200}
        best = min(
            (
                scipy.optimize.minimize(loss, start, method="L-BFGS-B", bounds=bounds, options=options)
                for start in sorted(lattice, key=loss)[:STARTS]
            ),
            key=lambda result: result.fun,
        )
        return self.variogram(best.x), float(best.fun)
