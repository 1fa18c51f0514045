"""What a variogram fit minimises."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
import scipy

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, narrowed
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.blocks import MOST_IN_ONE, likelihood_blocks
from fkrig_cli.methods.variogram.empirical import Binning, effective_components, empirical_variogram
from fkrig_cli.methods.variogram.models import Variogram

FAILED = 1e6
"""The loss of a model that cannot be factorised. It is finite so that a line search can back away."""


class Criterion(ABC):
    """A loss of order one, for residual curves (sites, components) from the drift `design`."""

    depends_on_drift_estimate = True
    is_likelihood = False

    @abstractmethod
    def __init__(
        self, sites: Places, residuals: Array, design: Array, binning: Binning, directional: bool
    ): ...

    @abstractmethod
    def loss(self, variogram: Variogram) -> float: ...

    @abstractmethod
    def deviance(self, loss: float) -> float:
        """The loss on the scale of −2 log likelihood, for comparing models of different size."""


class RestrictedLikelihood(Criterion):
    """REML with one spatial correlation for all times: log|C| + log|FᵀC⁻¹F| + tr(RᵀC⁻¹R), per site.

    R are the GLS residuals. The result is the same whichever drift was removed beforehand. On a large
    network it is summed over `likelihood_blocks`.
    """

    depends_on_drift_estimate = False
    is_likelihood = True

    def __init__(self, sites: Places, residuals: Array, design: Array, binning: Binning, directional: bool):
        blocks = likelihood_blocks(sites)
        self.unit = float(np.sum(residuals**2)) / max(len(sites) - design.shape[1], 1)
        self.blocks = [LikelihoodBlock(sites.take(rows), residuals[rows], design[rows]) for rows in blocks]
        self.freedom = sum(block.freedom for block in self.blocks)
        self.components = effective_components(residuals[sites.spread(MOST_IN_ONE)])

    def loss(self, variogram: Variogram) -> float:
        return min(sum(block.deviance(variogram, self.unit) for block in self.blocks) / self.freedom, FAILED)

    def deviance(self, loss: float) -> float:
        return self.components * self.freedom * loss


class LikelihoodBlock:
    """Some sites, with the part of the drift that they can tell."""

    def __init__(self, sites: Places, residuals: Array, design: Array) -> None:
        design = scipy.linalg.orth(design, 1e-9) * np.sqrt(len(sites))
        self.sites, self.drift_columns = sites, design.shape[1]
        self.columns = np.asfortranarray(np.hstack([design, narrowed(residuals)]))
        self.freedom = max(len(sites) - self.drift_columns, 1)
        self.pairs = np.tril_indices(len(sites), -1)
        self.distances, self.chords = sites.mutual_distances[self.pairs], sites.chords(sites)[self.pairs]

    def deviance(self, variogram: Variogram, unit: float) -> float:
        """With variances in this `unit`. It is infinite where the model cannot be factorised."""
        lags = self.distances if variogram.follows_surface else self.chords
        if variogram.ratio != 1:
            lags = variogram.lags(self.sites, self.sites)[self.pairs]
        ceiling, lapack = variogram.ceiling(lags), scipy.linalg.lapack
        covariance = np.zeros((len(self.sites),) * 2, order="F")
        covariance[self.pairs] = ceiling - variogram.structure(lags)
        np.fill_diagonal(covariance, ceiling + variogram.nugget)
        factor, failure = lapack.dpotrf(covariance / unit, lower=True, overwrite_a=True)
        if failure:
            return np.inf
        white, _ = lapack.dtrtrs(factor, self.columns, lower=True)
        drift, curves = white[:, : self.drift_columns], white[:, self.drift_columns :]
        drift_factor, failure = lapack.dpotrf(drift.T @ drift, lower=True)
        if failure:
            return np.inf
        explained, _ = lapack.dtrtrs(drift_factor, drift.T @ curves, lower=True)
        log_determinants = 2 * (np.log(np.diag(factor)).sum() + np.log(np.diag(drift_factor)).sum())
        return float(log_determinants + (np.sum(curves**2) - np.sum(explained**2)) / unit)


class OrdinarySquares(Criterion):
    """Σ w (γ̂ − γ)² / Σ w γ̂² over the empirical variogram, with w = 1."""

    def __init__(self, sites: Places, residuals: Array, design: Array, binning: Binning, directional: bool):
        if directional and not binning.directions:
            binning = replace(binning, directions=(0, 45, 90, 135))
        self.sites, self.empirical = sites, empirical_variogram(sites, residuals, binning)
        if not self.empirical.semivariance.any():
            raise DataError("no two sites with different curves lie within variogram.cutoff. Raise it.")
        weights = self.weights()
        self.scaled_weights = weights / (weights @ self.empirical.semivariance**2)

    def weights(self) -> Array:
        return np.ones(len(self.empirical.pairs))

    def loss(self, variogram: Variogram) -> float:
        lags = variogram.lags_towards(self.empirical.distance, self.empirical.direction, self.sites)
        misfit = self.empirical.semivariance - variogram.nugget - variogram.structure(lags)
        return float(self.scaled_weights @ misfit**2)

    def deviance(self, loss: float) -> float:
        return len(self.scaled_weights) * float(np.log(max(loss, 1e-300)))


class WeightedSquares(OrdinarySquares):
    """The same with gstat's weights, pairs / distance², which favour the short lags that kriging uses."""

    def weights(self) -> Array:
        distance = self.empirical.distance
        return self.empirical.pairs / np.maximum(distance, 0.02 * distance.max() or 1.0) ** 2
