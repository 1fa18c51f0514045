"""The one form that every input takes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.basis.base import Basis, SmoothBasis
from fkrig_cli.methods.memory import Remembering
from fkrig_cli.methods.smoothing.bridging import Bridging
from fkrig_cli.methods.smoothing.gaps import Helpers
from fkrig_cli.methods.smoothing.shrinkage import Shrinkage
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class Sample(Remembering):
    """Replicated curves at sites, as coefficients in an orthonormal basis.

    `coefficients` has shape (sites, replicates, components), and is zero where `observed`
    (sites, replicates) is false. For events, `poisson` (sites, replicates) holds Σ‖z(u)‖² over the
    events u of each day: what counting noise adds to that day's squared norm.
    """

    places: Places
    basis: Basis
    coefficients: Array
    observed: Mask
    poisson: Array | None = None
    are_amounts: bool = False
    """Whether the curves themselves, and not a transform of them, are amounts such as rain."""
    shrinkage: Shrinkage | None = None
    """For events: how each site's mean over the days is smoothed. The days themselves are not."""
    bridging: Bridging | None = None
    """For curves whose gaps were bridged from the other sites."""

    @property
    def is_events(self) -> bool:
        return self.poisson is not None

    def levels(self, coefficients: Array) -> Array:
        """The mean over t of curves (..., components)."""
        return coefficients @ self.basis.total / self.basis.length

    def as_scored(self, coefficients: Array) -> Array:
        """Coordinates in which the error is Euclidean. Events are judged by their count function."""
        if not self.is_events:
            return coefficients
        assert isinstance(self.basis, SmoothBasis)
        return coefficients @ self.basis.cumulative_metric

    def without_borrowing(self) -> Self:
        """A gap bridged from the nearest sites makes them look alike. Here all sites bridge it equally."""
        if not self.bridging:
            return self
        coefficients = self.bridging.coefficients(self.basis, Helpers(np.ones(len(self.places), bool), None))
        return replace(self, coefficients=coefficients, bridging=None)

    def take(self, sites: Index | Mask) -> Self:
        """The sample at some of its sites."""
        return replace(
            self,
            places=self.places.take(sites),
            coefficients=self.coefficients[sites],
            observed=self.observed[sites],
            poisson=None if self.poisson is None else self.poisson[sites],
            shrinkage=self.shrinkage.take(sites) if self.shrinkage else None,
            bridging=None,
        )
