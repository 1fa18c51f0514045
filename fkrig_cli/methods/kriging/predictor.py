"""What a prediction method receives and returns.

A method is a function from `Training` to `Predictor`, listed in `registry.PREDICTORS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, Weights, dense, squared_norms
from fkrig_cli.methods.moments.components import Components
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.validation.folds import Folds, merged, scored_in

if TYPE_CHECKING:
    from fkrig_cli.methods.kriging.trace import Field, TraceKriging

MOST_REBUILT = 300
"""With more sites, one has so little say in a regression that the coefficients are held when it is hidden."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """Mean curves (targets, components), and a way to the weights that give them, which few need."""

    means: Array
    weigh: Callable[[], Weights]
    variance: Array | None = None
    """E ∫ (prediction − curve)² dt per target, from a method that has its own model for it."""
    classes: Mapping[str, Array] | None = None
    """Each class's chance at each target, from a method that has classes."""

    @property
    def weights(self) -> Weights:
        return self.weigh()

    @property
    def own_variance(self) -> Array:
        """For a method that is known to have one."""
        assert self.variance is not None
        return self.variance

    def replicates(self, departures: Array) -> Array:
        """Each replicate's curve: (sites, replicates, components) -> (targets, replicates, components)."""
        sites, replicates, components = departures.shape
        if replicates == 1:
            return self.means[:, None]
        local = self.weights @ departures.reshape(sites, -1)
        return self.means[:, None] + local.reshape(-1, replicates, components)


@dataclass(frozen=True, eq=False)
class Classes:
    """`of_sites` are positions in `names`, and `means` is (classes, components)."""

    names: tuple[str, ...]
    of_sites: Index
    means: Array


@dataclass(frozen=True, eq=False)
class Jumps:
    """Each target has one of the `means` (classes, components), by `chances` (targets, classes).

    The errors of `field` say which targets tend to be of a class together.
    """

    field: "Field"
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


class Predictor(ABC):
    """A fitted method. Implementations are frozen dataclasses, which is what lets the store keep them."""

    weighs_all_sites: ClassVar[bool] = False
    """Whether it does so even where the sites have a `neighbourhood`."""

    @property
    def scalar_share(self) -> float:
        """How much of a prediction its `weights` give. For the rest they serve only to carry replicates."""
        return 1.0

    @property
    def fields(self) -> Sequence["Field"]:
        """Independent fields whose kriging errors add up to this method's, if it has such a model."""
        return ()

    def jumps(self, targets: Places) -> Jumps | None:
        """The part of the error that comes from not knowing the targets' classes."""
        return None

    @property
    def reference(self) -> "TraceKriging | None":
        """A model of this method's errors that is better than ordinary kriging's, if there is one."""
        return None

    def exhibits(self) -> "Exhibits":
        return Exhibits()

    @abstractmethod
    def predict(self, targets: Places) -> Prediction: ...

    @abstractmethod
    def held_out(self, folds: Folds) -> Prediction:
        """Each scored site as predicted from the sites that its fold keeps, with the parameters as fitted."""

    @property
    def members(self) -> Mapping[str, "Predictor"]:
        """The predictors that this one averages, by name."""
        return {}

    def summary(self) -> dict[str, Any]:
        """Fitted parameters, as plain values."""
        return {}

    @property
    def notes(self) -> list[str]:
        """Repairs and warnings."""
        return []


class Rebuildable(Predictor):
    """A predictor with no closed form for `held_out`."""

    sites: Places
    most_folds: ClassVar[int] = 1000

    @abstractmethod
    def on(self, kept: Mask) -> Predictor:
        """The same parameters, with only these sites."""

    def held_out(self, folds: Folds) -> Prediction:
        """Folds that are too many to rebuild for are merged, so that each hides a few more sites."""
        folds = merged(folds, self.most_folds)
        parts = [self.on(fold.kept).predict(self.sites.take(fold.scored)) for fold in folds]

        def weigh() -> Array:
            scored = scored_in(folds)
            weights = np.zeros((len(scored), len(self.sites)))
            for fold, part in zip(folds, parts, strict=True):
                weights[np.ix_(scored.searchsorted(fold.scored), fold.kept)] = dense(part.weights)
            return weights

        order = np.argsort(np.concatenate([fold.scored for fold in folds]))
        variances = [part.variance for part in parts if part.variance is not None]
        means = np.vstack([part.means for part in parts])[order]
        return Prediction(means, weigh, np.concatenate(variances)[order] if variances else None)
