"""Kriging in a space where places are near if they are close by and also alike in their covariates.

Unlike a drift, this assumes no form for a covariate's effect, and lets it differ across the map.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.folds import Folds
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_trace
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.span import softly_within
from fkrig_cli.methods.space.places import Places

STRETCH = 0.3
"""One standard deviation of the covariates counts as this share of the median distance between sites.

It is fixed because fitting it did worse on held-out sites.
"""


@dataclass(frozen=True, eq=False)
class SimilarityKriging(Predictor):
    """`lengths` gives the distance that one unit of each covariate column stands for."""

    lengths: Mapping[str, Array]
    kriging: TraceKriging
    is_damped: bool = False

    def predict(self, targets: Places) -> Prediction:
        if self.is_damped:
            known = self.kriging.sites.covariates
            within = {
                name: softly_within(targets.covariates[name], values.min(axis=0), values.max(axis=0))
                for name, values in known.items()
            }
            targets = replace(targets, covariates=within)
        return self.kriging.predict(_lifted(targets, self.lengths))

    def damped(self) -> Self:
        """A smooth variogram carries a trend on beyond the sites' covariates, much as a drift does."""
        return replace(self, is_damped=True)

    def held_out(self, folds: Folds) -> Prediction:
        return self.kriging.held_out(folds)

    def summary(self) -> dict[str, Any]:
        return {"distance_per_unit": dict(self.lengths), **self.kriging.summary()}

    @property
    def notes(self) -> list[str]:
        return self.kriging.notes


def krige_by_similarity(training: Training, curves: Array) -> SimilarityKriging:
    sites = training.sites
    if not sites.covariates:
        raise DataError("the similarity method needs covariates. List some in sites.covariates.")
    each = STRETCH * sites.median_distance / np.sqrt(len(sites.covariates))
    lengths = {
        name: ratio(each * (np.ptp(values, axis=0) > 0), values.std(axis=0) * np.sqrt(values.shape[1]))
        for name, values in sites.covariates.items()
    }
    options = training.options.variogram.for_derived_curves()
    # The spherical model is a valid covariance in three dimensions at most.
    options = replace(
        options, models=tuple(one for one in options.models if one != "spherical") or ("exponential",)
    )
    lifted = training.once("lifted sites", lambda: _lifted(sites, lengths))
    return SimilarityKriging(lengths, fit_trace(lifted, curves, (), options))


def fit_similarity(training: Training) -> SimilarityKriging:
    return krige_by_similarity(training, training.moments.means)


def _lifted(places: Places, lengths: Mapping[str, Array]) -> Places:
    columns = [places.covariates[name] * length for name, length in lengths.items()]
    return replace(places, coordinates=np.hstack([places.embedded, *columns]), centre=None, heights=None)
