"""Kriging the level and the shape separately.

A site's level L is the integral of its mean curve, and its shape is that curve divided by L. Levels
vary by orders of magnitude and follow covariates, while shapes follow the neighbourhood.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.folds import Folds
from fkrig_cli.methods.kriging.abilities import Trending
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.ridge import RidgeKriging, krige_with_ridge
from fkrig_cli.methods.kriging.similarity import SimilarityKriging, krige_by_similarity
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_trace
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.kriging.variogram_fit import VariogramOptions
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.moments.terms import logged
from fkrig_cli.methods.registry import TRANSFORMS
from fkrig_cli.methods.space.places import Places

LEAST_LEVEL = 0.1
"""As a share of the median. Below it the shape takes up the rest, lest one idle site set the spread."""


@dataclass(frozen=True, eq=False)
class ScaledKriging(Predictor):
    """`level` kriges the sites' `levels` on the named `scale`."""

    levels: Array
    scale: str
    level: TraceKriging | SimilarityKriging | RidgeKriging
    shape: TraceKriging

    @property
    def drifts(self) -> Sequence[Drift]:
        return self.level.drifts if isinstance(self.level, Trending) else []

    def damped(self) -> Self:
        return replace(self, level=self.level.damped())

    def predict(self, targets: Places) -> Prediction:
        return self._product(self.level.predict(targets), self.shape.predict(targets))

    def held_out(self, folds: Folds) -> Prediction:
        return self._product(self.level.held_out(folds), self.shape.held_out(folds))

    def summary(self) -> dict[str, Any]:
        return {"level": {"scale": self.scale, **self.level.summary()}, "shape": self.shape.summary()}

    @property
    def notes(self) -> list[str]:
        return [*self.level.notes, *self.shape.notes]

    def _product(self, level: Prediction, shape: Prediction) -> Prediction:
        """The level comes back as a mean, such as exp(m + v/2).

        Far from the sites v can grow without bound, so it is capped at the variance among the sites.
        """
        assert level.variance is not None and shape.variance is not None
        scale, centre = TRANSFORMS[self.scale], level.means[:, 0]
        variance = np.minimum(level.variance, np.var(scale.forward(self.levels)))
        size = scale.mean(centre, variance)
        spread = (scale.inverse(centre + np.sqrt(variance)) - scale.inverse(centre - np.sqrt(variance))) / 2
        weigh_shape = shape.weigh
        return Prediction(
            size[:, None] * shape.means,
            lambda: weigh_shape() * size[:, None] * (1 / self.levels),
            spread**2 * squared_norms(shape.means) + (size**2 + spread**2) * shape.variance,
        )


def fit_scaled(training: Training) -> ScaledKriging:
    """The log level has the drift that was listed, or else the covariates, in logs where positive."""
    levels, sites = _levels(training), training.sites
    terms = training.options.drift
    if terms is None:
        terms = tuple(logged(name) if sites.can_be_logged(name) else name for name in sites.covariates)
    level = fit_trace(
        sites,
        np.log(levels)[:, None],
        [term for term in terms if term not in sites.curves],
        _options(training),
    )
    return ScaledKriging(levels, "log", level, _fit_shape(training))


def fit_scaled_sqrt(training: Training) -> ScaledKriging:
    return _fit_nearby(training, "sqrt")


def fit_scaled_similarity(training: Training) -> ScaledKriging:
    return _fit_nearby(training, "log")


def fit_scaled_ridge(training: Training) -> ScaledKriging:
    levels = _levels(training)
    return ScaledKriging(
        levels, "sqrt", krige_with_ridge(training, np.sqrt(levels)[:, None]), _fit_shape(training)
    )


def _fit_nearby(training: Training, scale: str) -> ScaledKriging:
    """Without a drift: covariates, if there are any, enter the level by similarity."""
    levels = _levels(training)
    column = TRANSFORMS[scale].forward(levels)[:, None]
    level = (
        krige_by_similarity(training, column)
        if training.sites.covariates
        else fit_trace(training.sites, column, (), _options(training))
    )
    return ScaledKriging(levels, scale, level, _fit_shape(training))


def _levels(training: Training) -> Array:
    levels = training.moments.means @ training.sample.basis.total
    if levels.min() <= 0:
        raise DataError(
            f"the scaled method needs curves whose mean is positive, and {np.sum(levels <= 0)} sites have "
            "none. Set krige.method to auto."
        )
    return np.maximum(levels, LEAST_LEVEL * np.median(levels))


def _fit_shape(training: Training) -> TraceKriging:
    shapes = training.moments.means / _levels(training)[:, None]
    return training.once("shape", lambda: fit_trace(training.sites, shapes, (), _options(training)))


def _options(training: Training) -> VariogramOptions:
    return training.options.variogram.for_derived_curves()
