"""Predictors that need no model, and that kriging has to beat."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.validation.folds import Folds


@dataclass(frozen=True, eq=False)
class InverseDistance(Predictor):
    """Weights proportional to distance^−power. Power 0 is the mean, and infinity the nearest site."""

    sites: Places
    curves: Array
    power: float

    def predict(self, targets: Places) -> Prediction:
        return self._from_distances(targets.distances(self.sites))

    def held_out(self, folds: Folds) -> Prediction:
        distances = self.sites.mutual_distances.copy()
        for fold in folds:
            distances[np.ix_(fold.scored, ~fold.kept)] = np.inf
        return self._from_distances(distances)

    def _from_distances(self, distances: Array) -> Prediction:
        nearest = distances.min(axis=1, keepdims=True)
        relative = np.divide(nearest, distances, out=np.ones_like(distances), where=distances > nearest)
        closeness = relative**self.power * np.isfinite(distances)
        weights = closeness / closeness.sum(axis=1, keepdims=True)
        return Prediction(weights @ self.curves, weights)


def fit_mean(training: Training) -> InverseDistance:
    return InverseDistance(training.sites, training.moments.means, 0.0)


def fit_nearest(training: Training) -> InverseDistance:
    return InverseDistance(training.sites, training.moments.means, np.inf)


def fit_idw(training: Training) -> InverseDistance:
    return InverseDistance(training.sites, training.moments.means, 2.0)
