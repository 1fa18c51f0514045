"""Conditional simulation of whole curves, jointly over the targets (Mateu and Giraldo 2022, section 5.4.4).

A draw is the prediction, plus an unconditional Gaussian field at the targets, less the kriging of that
field from the sites. At a site the last two cancel, so every draw honours the data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.kriging.abilities import ClassModel, Jumps
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.solver import kriging_system
from fkrig_cli.methods.kriging.system import KrigingSystem, Solution
from fkrig_cli.methods.kriging.trace import Field
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.registry import NEIGHBOURS
from fkrig_cli.methods.space.places import Places

MOST_FACTORISED = 4000
"""With more sites and targets together, the unconditional field comes from Vecchia's factor."""
MOST_KEPT = 10_000_000
"""Weights that are kept from one block of draws to the next."""


@dataclass(frozen=True, eq=False)
class FieldErrors:
    """One field's kriging errors. `everywhere` lists the sites first, and has the targets at `rows`."""

    field: Field
    targets: Places
    everywhere: Places
    rows: Index

    def draw(self, generators: Sequence[np.random.Generator]) -> Array:
        """One for each generator: (targets, draws, components)."""
        system, shape = self.field.kriging.system, (len(self.everywhere), len(self.shapes))
        free = self.unconditional.colour(np.hstack([rng.standard_normal(shape) for rng in generators]))
        errors, at_sites = free[self.rows], system.prepared(free[: len(system.sites)])
        for part, solution in self._kept or self._solutions():
            errors[part] -= solution.loadings @ at_sites
        return errors.reshape(len(self.rows), len(generators), -1) @ self.shapes

    @cached_property
    def variance(self) -> Array:
        return self.field.size * np.concatenate([one.variance for _, one in self._kept or self._solutions()])

    @cached_property
    def shapes(self) -> Array:
        """A root (rank, components) of the covariance over t, as the whitened residuals show it."""
        if self.field.loading is not None:
            return self.field.loading[None]
        system = self.field.kriging.system
        _, singular, directions = np.linalg.svd(
            system.whiten(system.residuals(self.field.kriging.curves)), full_matrices=False
        )
        return (ratio(singular, float(np.linalg.norm(singular)))[:, None] * directions)[
            singular >= 1e-7 * singular[0]
        ]

    def pointwise_variance(self, basis: Basis, times: Array) -> Array:
        """(targets, times)."""
        return np.outer(
            self.variance / self.field.size, np.sum(basis.values(self.shapes, times) ** 2, axis=0)
        )

    @cached_property
    def unconditional(self) -> KrigingSystem:
        return kriging_system(self.everywhere, self.field.kriging.fit.variogram, Drift())

    def _solutions(self) -> Iterator[tuple[slice, Solution]]:
        system = self.field.kriging.system
        for part in chunks(len(self.targets), system.sites.neighbourhood or len(system.sites)):
            yield part, system.solve(self.targets.take(part))

    @cached_property
    def _kept(self) -> list[tuple[slice, Solution]]:
        sites = self.field.kriging.sites
        return (
            list(self._solutions())
            if len(self.targets) * (sites.neighbourhood or len(sites)) <= MOST_KEPT
            else []
        )


@dataclass(frozen=True, eq=False)
class Simulator:
    """`means` (targets, components) is the prediction. `scale` gives each target's errors its variance."""

    means: Array
    scale: Array
    fields: tuple[FieldErrors, ...]
    classes: tuple[Jumps, FieldErrors] | None = None

    def draw(self, seeds: Sequence[Sequence[int]]) -> Array:
        """Coefficients (draws, targets, components). A draw depends on its own seed alone."""
        generators = [np.random.default_rng(seed) for seed in seeds]
        errors = sum(field.draw(generators) for field in self.fields) * self.scale[:, None, None]
        if self.classes:
            jumps, field = self.classes
            normals = ratio(field.draw(generators)[..., 0], np.sqrt(field.variance)[:, None])
            errors += jumps.departures(scipy.special.ndtr(normals))
        return self.means + errors.swapaxes(0, 1)

    def deviations(self, basis: Basis, times: Array) -> Array:
        """The standard deviation of the draws' values: (targets, times)."""
        variance = (
            sum(field.pointwise_variance(basis, times) for field in self.fields) * self.scale[:, None] ** 2
        )
        if self.classes:
            chances, means = self.classes[0].chances, basis.values(self.classes[0].means, times)
            variance += np.maximum(chances @ means**2 - (chances @ means) ** 2, 0)
        return np.sqrt(variance)

    @property
    def is_exact(self) -> bool:
        return len(self.fields[0].everywhere) <= MOST_FACTORISED

    @property
    def notes(self) -> list[str]:
        return [note for field in self.fields for note in field.unconditional.notes]


@dataclass(frozen=True, eq=False)
class Spread:
    """The mean of some draws, and the interval with equal tails."""

    value: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, draws: Array, level: float) -> Self:
        """Over the first axis."""
        return cls(draws.mean(axis=0), *np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0))


def conditional_simulator(model: Model, targets: Places, means: Array, variance: Array) -> Simulator:
    """`means` and `variance` are the model's at the targets. Its `fields` give the errors' correlations."""
    sites = model.reference.sites
    distances, nearest = (part[:, 0] for part in sites.nearest(targets))
    apart = distances > 1e-10 * sites.width
    new, which = np.unique(targets.positions[apart], axis=0, return_inverse=True)
    rows = nearest.copy()
    rows[apart] = len(sites) + which.ravel()
    count = len(sites) + len(new)
    everywhere = replace(
        sites.at_positions(np.vstack([sites.positions, new])),
        neighbours=count if count <= MOST_FACTORISED else NEIGHBOURS,
    )
    fields = tuple(FieldErrors(field, targets, everywhere, rows) for field in model.fields)
    jumps = model.predictor.jumps(targets) if isinstance(model.predictor, ClassModel) else None
    if jumps:
        variance = np.maximum(variance - jumps.variance, 0)
    own = np.sum([field.variance for field in fields], axis=0)
    return Simulator(
        means,
        np.sqrt(ratio(variance, own * (own > 1e-12 * np.sum(model.reference.curves.var(axis=0))))),
        fields,
        (jumps, FieldErrors(jumps.field, targets, everywhere, rows)) if jumps else None,
    )
