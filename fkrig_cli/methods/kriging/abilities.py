"""What some predictors can do besides predicting. One has an ability by having its members."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, squared_norms
from fkrig_cli.methods.folds import Folds
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.trace import Field, TraceKriging
from fkrig_cli.methods.moments.components import Components
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class Classes:
    """`of_sites` are positions in `names`, and `means` is (classes, components)."""

    names: tuple[str, ...]
    of_sites: Index
    means: Array

    @property
    def alone(self) -> Index:
        """The sites that share their class with no other."""
        return np.flatnonzero(np.bincount(self.of_sites)[self.of_sites] == 1)


@dataclass(frozen=True, eq=False)
class Jumps:
    """Each target has one of the `means` (classes, components), by `chances` (targets, classes).

    The errors of `field` say which targets tend to be of a class together.
    """

    field: Field
    chances: Array
    means: Array

    @property
    def variance(self) -> Array:
        return np.sum(self.chances * squared_norms(self.means - (self.chances @ self.means)[:, None]), axis=1)

    def departures(self, uniforms: Array) -> Array:
        """The drawn class's mean less the expected one: (targets, draws) -> (..., components)."""
        labels = np.sum(uniforms[..., None] > np.cumsum(self.chances, axis=1)[:, None, :-1], axis=-1)
        return self.means[labels] - (self.chances @ self.means)[:, None]


@dataclass(frozen=True, eq=False)
class Exhibits:
    """What a method has to show of its model: the components that it kriges, and tables by name."""

    components: Components | None = None
    tables: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    classes: Classes | None = None


@runtime_checkable
class VaryingWeights(Protocol):
    """A site's weight differs between times or components."""

    @property
    def scalar_share(self) -> float:
        """How much of a prediction its `weights` give. For the rest they serve only to carry replicates."""


@runtime_checkable
class FieldModel(Protocol):
    """It knows how its errors are correlated between places, as `design` and `draw` ask."""

    @property
    def fields(self) -> Sequence[Field]:
        """Independent fields whose kriging errors add up to this method's. Empty if this fit has none."""


@runtime_checkable
class AreaModel(Protocol):
    """It knows the error of a mean over an area by a model of its own."""

    def variance_of_mean(self, points: Places, shares: Array) -> float: ...


@runtime_checkable
class ClassModel(Protocol):
    """Places belong to classes."""

    @property
    def reference(self) -> TraceKriging | None:
        """A model of its errors that is better than ordinary kriging's, if there is one."""

    def jumps(self, targets: Places) -> Jumps | None:
        """The part of the error that comes from not knowing the targets' classes."""


@runtime_checkable
class Trending(Protocol):
    """It carries a trend in position or covariates to the targets."""

    @property
    def drifts(self) -> Sequence[Drift]: ...


@runtime_checkable
class Exhibitor(Protocol):
    """It has more to show of its model than a variogram."""

    def exhibits(self) -> Exhibits: ...


@runtime_checkable
class Ensemble(Protocol):
    """An average of its `members`."""

    @property
    def members(self) -> Mapping[str, Predictor]: ...

    @property
    def shares(self) -> Array:
        """Each member's weight."""

    @property
    def relative_errors(self) -> Array:
        """Each member's held-out squared error over the best one's."""

    def held_out_from(self, predict: Callable[[Predictor], Prediction], folds: Folds) -> Prediction:
        """As `held_out`, with each member's from `predict`, which may have it already."""


def scalar_share(predictor: Predictor) -> float:
    return predictor.scalar_share if isinstance(predictor, VaryingWeights) else 1.0
