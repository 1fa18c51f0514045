"""What a prediction method receives and returns.

A method is a function from `Training` to `Predictor`, listed in `registry.PREDICTORS`. What only some
predictors can do is in `abilities`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask, Weights, dense
from fkrig_cli.methods.folds import Folds, merged, scored_in
from fkrig_cli.methods.space.places import Places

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
    shifts: Array | None = None
    """What each replicate gets besides the weighted departures: (targets, replicates, components)."""

    @property
    def weights(self) -> Weights:
        return self.weigh()

    @property
    def own_variance(self) -> Array:
        """For a method that is known to have one."""
        assert self.variance is not None
        return self.variance

    def replicates(self, departures: Array, chosen: slice = slice(None)) -> Array:
        """Each replicate's curve: (sites, replicates, components) -> (targets, chosen, components)."""
        if departures.shape[1] == 1:
            return self.means[:, None]
        departures = departures[:, chosen]
        local = (self.weights @ departures.reshape(len(departures), -1)).reshape(-1, *departures.shape[1:])
        if self.shifts is not None:
            local += self.shifts[:, chosen]
        return np.add(local, self.means[:, None], out=local)


class Predictor(ABC):
    """A fitted method. Implementations are frozen dataclasses, which is what lets the store keep them."""

    @abstractmethod
    def predict(self, targets: Places) -> Prediction: ...

    @abstractmethod
    def held_out(self, folds: Folds) -> Prediction:
        """Each scored site as predicted from the sites that its fold keeps, with the parameters as fitted."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Fitted parameters, as plain values."""

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """Repairs and warnings."""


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
