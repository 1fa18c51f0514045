"""Predictors that need no model, and that kriging has to beat."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, sparse_weights
from fkrig_cli.methods.folds import Folds, nearest_kept, scored_in
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.space.places import Places


class Baseline(Predictor):
    """Nothing is fitted, and so nothing repaired."""

    def summary(self) -> dict[str, Any]:
        return {}

    @property
    def notes(self) -> list[str]:
        return []


@dataclass(frozen=True, eq=False)
class InverseDistance(Baseline):
    """Weights proportional to distance^−power. A power of infinity takes the nearest site."""

    sites: Places
    curves: Array
    power: float

    def predict(self, targets: Places) -> Prediction:
        if count := self.sites.neighbourhood:
            return self._from_distances(*self.sites.neighbours_of(targets, count))
        return self._from_distances(targets.distances(self.sites))

    def held_out(self, folds: Folds) -> Prediction:
        scored, points = scored_in(folds), self.sites.embedded
        if count := self.sites.neighbourhood:
            rows = nearest_kept(folds, self.sites, count)
            distances = self.sites.along_surface(np.linalg.norm(points[rows] - points[scored, None], axis=2))
            return self._from_distances(np.where(rows < 0, np.inf, distances), rows)
        distances = self.sites.take(scored).distances(self.sites)
        for fold in folds:
            distances[scored.searchsorted(fold.scored)[:, None], fold.hidden] = np.inf
        return self._from_distances(distances)

    def _from_distances(self, distances: Array, rows: Index | None = None) -> Prediction:
        nearest = distances.min(axis=1, keepdims=True)
        relative = np.divide(nearest, distances, out=np.ones_like(distances), where=distances > nearest)
        closeness = relative**self.power
        shares = closeness / closeness.sum(axis=1, keepdims=True)
        weights = shares if rows is None else sparse_weights(rows, shares, len(self.sites))
        return Prediction(weights @ self.curves, lambda: weights)


@dataclass(frozen=True, eq=False)
class Mean(Baseline):
    """Equal weights on all sites, however many there are."""

    curves: Array

    def predict(self, targets: Places) -> Prediction:
        shape = len(targets), len(self.curves)
        return Prediction(
            np.tile(self._total / shape[1], (shape[0], 1)), lambda: np.full(shape, 1 / shape[1])
        )

    def held_out(self, folds: Folds) -> Prediction:
        fold_of = np.repeat(np.arange(len(folds)), [len(fold.scored) for fold in folds])
        fold_of = fold_of[np.argsort(np.concatenate([fold.scored for fold in folds]))]
        counts = np.array([[fold.sites - len(fold.hidden)] for fold in folds])
        means = (self._total - np.array([self.curves[fold.hidden].sum(axis=0) for fold in folds])) / counts
        return Prediction(means[fold_of], lambda: (np.array([fold.kept for fold in folds]) / counts)[fold_of])

    @cached_property
    def _total(self) -> Array:
        return self.curves.sum(axis=0)


@dataclass(frozen=True, eq=False)
class PureNugget(Mean):
    """Kriging without correlation: the mean, except that a target on a site gets its curve."""

    sites: Places

    def predict(self, targets: Places) -> Prediction:
        weights = (targets.distances(self.sites) == 0).astype(float)
        weights[~weights.any(axis=1)] = 1
        weights /= weights.sum(axis=1, keepdims=True)
        return Prediction(weights @ self.curves, lambda: weights)


def fit_mean(training: Training) -> Mean:
    return Mean(training.moments.means)


def fit_nearest(training: Training) -> InverseDistance:
    return InverseDistance(training.sites, training.moments.means, np.inf)


def fit_idw(training: Training) -> InverseDistance:
    return InverseDistance(training.sites, training.moments.means, 2.0)
