"""Kriging with moments estimated from replicates (Gervini 2022, equations 17 and 18).

The weights minimise cᵀΣc − 2cᵀσ₀ subject to Mc = m₀. No stationarity is assumed: σ₀, and m₀ if wished,
come from spline surfaces. Both matrices are ill-conditioned, and the estimate of Σ is indefinite, so
each is cut to its leading eigenvectors.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.kriging.options import ReplicatedOptions
from fkrig_cli.methods.kriging.predictor import Prediction, Rebuildable
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_ordinary
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.surfaces import Surface, covariance_surface, mean_surface, surface_basis

FEWEST_REPLICATES, MOST_SITES = 3, 1000


@dataclass(frozen=True, eq=False)
class ReplicatedSystem:
    """The solution as a linear map: c = `from_covariance` σ₀ + `from_means` m₀, both (sites, sites)."""

    from_covariance: Array
    from_means: Array
    covariance_rank: int
    mean_rank: int
    negative_eigenvalues: int

    def weights(self, target_covariance: Array, target_products: Array) -> Array:
        """c from σ₀ and m₀, all of shape (targets, sites)."""
        return target_covariance @ self.from_covariance.T + target_products @ self.from_means.T


def replicated_system(covariance: Array, mean_products: Array, explained: float) -> ReplicatedSystem:
    """Confine c to Σ's leading eigenvectors V, and impose the constraint along M's leading ones U."""
    mean_values, mean_vectors = _descending_eigen(mean_products)
    values, vectors = _descending_eigen(covariance)
    usable = int(np.sum(values > 1e-12 * np.abs(values).max()))
    if usable == 0:
        raise DataError(
            "the replicates vary no more than counting noise does, so the replicated method has no "
            "covariance to use. Set krige.method to ordinary."
        )
    mean_rank = min(_rank_explaining(mean_values, explained), usable)
    rank = min(max(_rank_explaining(values, explained), mean_rank), usable)

    white = vectors[:, :rank] / np.sqrt(values[:rank])
    constraints = mean_vectors[:, :mean_rank].T
    reach = np.linalg.pinv(constraints @ white)
    return ReplicatedSystem(
        from_covariance=white @ (np.eye(rank) - reach @ constraints @ white) @ white.T,
        from_means=white @ reach @ (constraints / mean_values[:mean_rank, None]),
        covariance_rank=rank,
        mean_rank=mean_rank,
        negative_eigenvalues=int(np.sum(values < -1e-12 * values[0])),
    )


@dataclass(frozen=True, eq=False)
class ReplicatedKriging(Rebuildable):
    """`between` is Σ and `poisson` the Poisson term; `covariance` and `mean` give σ₀ and the mean curve."""

    sites: Places
    curves: Array
    between: Array
    poisson: Array
    options: ReplicatedOptions
    covariance: Surface
    mean: Surface | TraceKriging

    @cached_property
    def system(self) -> ReplicatedSystem:
        covariance = self.between + self.options.counting_noise * np.diag(self.poisson)
        return replicated_system(covariance, self.curves @ self.curves.T, self.options.explained)

    def on(self, kept: Mask) -> "ReplicatedKriging":
        sites, curves, between = self.sites.take(kept), self.curves[kept], self.between[np.ix_(kept, kept)]
        basis = surface_basis(sites.flat, self.options.size)
        covariance = covariance_surface(basis, between, self.options.penalty, self.covariance.penalty)
        mean = (
            mean_surface(basis, curves, self.mean.penalty)
            if isinstance(self.mean, Surface)
            else self.mean.on(kept)
        )
        return ReplicatedKriging(sites, curves, between, self.poisson[kept], self.options, covariance, mean)

    def target_moments(self, targets: Places) -> tuple[Array, Array]:
        """σ₀ and m₀, both of shape (targets, sites)."""
        mean = (
            self.mean.at(targets.flat) if isinstance(self.mean, Surface) else self.mean.predict(targets).means
        )
        return self.covariance.at(targets.flat), mean @ self.curves.T

    def predict(self, targets: Places) -> Prediction:
        weights = self.system.weights(*self.target_moments(targets))
        return Prediction(weights @ self.curves, lambda: weights)

    def summary(self) -> dict[str, Any]:
        surfaces = {"covariance_surface": self.covariance, "mean_surface": self.mean}
        return {
            "covariance_rank": self.system.covariance_rank,
            "mean_rank": self.system.mean_rank,
            "negative_eigenvalues": self.system.negative_eigenvalues,
        } | {
            name: {"penalty": surface.penalty, "degrees_of_freedom": surface.freedom}
            for name, surface in surfaces.items()
            if isinstance(surface, Surface)
        }

    @property
    def notes(self) -> list[str]:
        if not self.system.negative_eigenvalues:
            return []
        return [
            f"the covariance between sites has {self.system.negative_eigenvalues} negative eigenvalues of "
            f"{len(self.curves)}; only the {self.system.covariance_rank} largest eigenvalues are used"
        ]


def fit_replicated(training: Training) -> ReplicatedKriging:
    moments, options = training.moments, training.options.replicated
    replicates = moments.departures.shape[1]
    if replicates < FEWEST_REPLICATES:
        raise DataError(
            f"the replicated method needs at least {FEWEST_REPLICATES} replicates, and the data have "
            f"{replicates}. Name the column in curves.columns.replicate, widen the calendar, or set "
            "krige.method to ordinary."
        )
    if len(training.sites) > MOST_SITES:
        raise DataError(
            f"the replicated method takes at most {MOST_SITES:,} sites. Set krige.method to auto."
        )
    basis = surface_basis(training.sites.flat, options.size)
    return ReplicatedKriging(
        training.sites,
        moments.means,
        moments.covariance,
        moments.poisson,
        options,
        covariance_surface(basis, moments.covariance, options.penalty),
        mean_surface(basis, moments.means) if options.means == "surface" else fit_ordinary(training),
    )


def _descending_eigen(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1]


def _rank_explaining(values: Array, share: float) -> int:
    """How many of the descending eigenvalues make up `share` of the positive ones' sum."""
    cumulative = np.cumsum(values[values > 1e-12 * values[0]])
    return int(np.searchsorted(cumulative, share * cumulative[-1] * (1 - 1e-12))) + 1
