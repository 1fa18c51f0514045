"""Curves for the targets that have none, and the same for hidden sites, by which to judge them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Map
from fkrig_cli.methods.folds import Fold, Folds
from fkrig_cli.methods.kriging.model import Model, fit_model
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.gaps import Helpers
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class CurveKriging:
    """By the kriging method `auto`. `in_l2` takes the sample's coefficients to those of the regression."""

    sample: Sample
    in_l2: Callable[[Array], Array]

    @cached_property
    def model(self) -> Model:
        return _fitted(self.sample)

    def predict(self, places: Places) -> tuple[Array, Array]:
        """The curves (places, components) and their kriging variances."""
        found = self.model.predict(places)
        return self.in_l2(found.means), found.own_variance

    def held_out(self, rows: Index, folds: Folds, each: Map) -> tuple[Array, Array]:
        """The same at these `rows` of the sample, among which the folds count. Each fold fits afresh."""
        own = [Fold(rows[fold.scored], rows[fold.hidden], len(self.sample.places)) for fold in folds]
        means, variances = zip(*each(partial(_without, self.sample), own), strict=True)
        order = np.argsort(np.concatenate([fold.scored for fold in folds]))
        return self.in_l2(np.vstack(means)[order]), np.concatenate(variances)[order]


def _fitted(sample: Sample) -> Model:
    return fit_model("auto", Training(sample, estimate_moments(sample), MethodOptions()))


def _without(sample: Sample, fold: Fold) -> tuple[Array, Array]:
    """A hidden curve must not come back through the gaps of others that it has bridged."""
    if sample.bridging:
        again = sample.bridging.coefficients(sample.basis, Helpers(fold.kept, sample.places))
        sample = replace(sample, coefficients=again)
    found = _fitted(sample.take(fold.kept)).predict(sample.places.take(fold.scored))
    return found.means, found.own_variance
