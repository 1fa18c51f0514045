"""Values at sites within a mesh, and the field that a solution stands for."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Weights, chunks, dense, ratio
from fkrig_cli.methods.pde.elements import LinearElements
from fkrig_cli.methods.pde.modes import SplineModes, without_time
from fkrig_cli.methods.pde.system import FieldSolution, FieldSystem


@dataclass(frozen=True)
class FieldPenalties:
    """They weigh ∫∫ (Δf)² and ∫∫ (∂²f/∂t²)² against the mean over t of the sum of squares over the sites.

    If `effects_vary`, a scalar covariate has a slope of its own at each time.
    """

    space: float
    time: float
    effects_vary: bool = False


@dataclass(frozen=True, eq=False)
class FieldProblem:
    """Sites at `points` (sites, 2), with `values` (sites, times) that are NaN in the gaps.

    The covariates are `scalars` (sites, columns) and `curves` (covariates, sites, times).
    """

    elements: LinearElements
    modes: SplineModes
    points: Array
    values: Array
    scalars: Array
    curves: Array

    @cached_property
    def design(self) -> Weights:
        """Ψ (sites, nodes)."""
        return self.elements.mesh.design(*self.elements.mesh.locate(self.points))

    @cached_property
    def lifted(self) -> Array:
        """The values less what the boundary conditions give by themselves."""
        return self.values - (self.design @ self.elements.lift)[:, None]

    def columns_at(self, design: Weights, scalars: Array) -> Array:
        return np.hstack([dense(design @ self.elements.levels).round(12), scalars])

    @cached_property
    def columns(self) -> Array:
        return self.columns_at(self.design, self.scalars)

    def merged(self, labels: Index) -> "FieldProblem":
        """With the mean of the sites that share a label, if that leaves enough. It has no covariate curves.

        Twins would vouch for each other, and so for no smoothing at all.
        """
        if not self.columns.shape[1] + 2 <= labels.max() + 1 < len(labels):
            return self

        def means(values: Array) -> Array:
            members = scipy.sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))
            return ratio(members @ np.nan_to_num(values), members @ np.isfinite(values), otherwise=np.nan)

        points, values, scalars = map(means, (self.points, self.values, self.scalars))
        return FieldProblem(self.elements, self.modes, points, values, scalars, np.empty((0, *values.shape)))

    def kernel(self, kappa: float) -> Array:
        """Ψ (R₁R₀⁻¹R₁ + κ²R₀)⁻¹ Ψᵀ."""
        green, design = self.elements.green(kappa), self.design
        kernel = np.hstack([design @ green(design[part].T) for part in chunks(*design.shape)])
        return (kernel + kernel.T) / 2

    def kappas(self, penalties: FieldPenalties) -> Array:
        return np.sqrt(penalties.time / penalties.space * self.modes.roughness)

    def system(self, penalties: FieldPenalties) -> FieldSystem:
        kernel = cache(lambda kappa: self.kernel(kappa) / penalties.space)
        return FieldSystem(
            self.modes,
            [kernel(kappa) for kappa in self.kappas(penalties)],
            self.columns,
            penalties.time * np.outer(self.modes.roughness, self.elements.level_areas),
            penalties.effects_vary | (np.arange(len(self.modes.bands)) == 0),
        )

    def first_band(self, kernel: Array) -> FieldSystem:
        """The system of the level alone, which takes no other kernel."""
        ridges = np.zeros((1, len(self.elements.level_areas)))
        return FieldSystem(without_time(1), [(kernel + kernel.T) / 2], self.columns, ridges, np.ones(1, bool))

    def field(self, penalties: FieldPenalties, solution: FieldSolution) -> Array:
        """f at the nodes, (nodes, times), which leaves out the covariates."""
        elements = self.elements
        modal = elements.levels @ solution.free[: elements.levels.shape[1]]
        for kappa, band in zip(self.kappas(penalties), self.modes.bands, strict=True):
            modal[:, band] += elements.green(kappa)(self.design.T @ solution.duals[:, band]) / penalties.space
        return self.modes.back(modal) + elements.lift[:, None]
