"""The sites that a method learns from, and how it is asked to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.memory import Remembering
from fkrig_cli.methods.moments.replicates import Moments, mean_curves
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class Variable:
    """One measured quantity: its sites, and their mean curves (sites, components) in its own basis."""

    name: str
    sites: Places
    curves: Array

    @classmethod
    def of(cls, name: str, sample: Sample) -> Self:
        return cls(name, sample.places, mean_curves(sample))

    @property
    def can_be_cokriged(self) -> bool:
        return len(self.curves) > 2 and bool(
            np.ptp(self.curves, axis=0).max() > 1e-11 * np.abs(self.curves).max()
        )

    def take(self, rows: Mask) -> "Variable":
        return Variable(self.name, self.sites.take(rows), self.curves[rows])


@dataclass(frozen=True, eq=False)
class Training(Remembering):
    """`measurements` are the raw values behind the sample. `others` are variables besides the one `name`d."""

    sample: Sample
    moments: Moments
    options: MethodOptions
    measurements: Measurements | None = None
    name: str = ""
    others: tuple[Variable, ...] = ()

    @cached_property
    def sites(self) -> Places:
        places, neighbours = self.sample.places, self.options.neighbours
        if places.neighbours == neighbours:
            return places
        return places.once(("neighbours", neighbours), lambda: replace(places, neighbours=neighbours))
