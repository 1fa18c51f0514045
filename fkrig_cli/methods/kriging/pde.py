"""`pde`: a field that is smooth within the domain, and borrows nothing across its walls."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fkrig_cli.methods.arrays import Array, Mask, Weights
from fkrig_cli.methods.folds import Fold, Folds, merged, scored_in
from fkrig_cli.methods.kriging.pde_tables import PdeCovariates, ValueTable
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.memory import Remembering
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.pde.choice import GcvSurface
from fkrig_cli.methods.pde.inference import FieldInference, infer
from fkrig_cli.methods.pde.problem import FieldPenalties, FieldProblem
from fkrig_cli.methods.pde.system import FieldSolution, FieldSystem, independent_columns
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.twins import twin_labels

REFITTING_BUDGET, FEWEST_REFITS = 4e11, 80
"""With gaps, each fold is solved anew. Folds are merged where that would take more operations than this."""
FoldFit = tuple[Array, Array, Array]
"""At the hidden sites: values (hidden, times), weights (hidden, sites) and uncertainties (hidden,)."""


@dataclass(frozen=True)
class PdeVariance:
    """A curve's squared error: `noise` + `slope` · uncertainty, or `bare` on a piece with no site."""

    noise: float
    slope: float
    bare: float

    def __call__(self, uncertainty: Array) -> Array:
        return np.where(np.isnan(uncertainty), self.bare, self.noise + self.slope * uncertainty)


@dataclass(frozen=True, eq=False)
class PdeRegression(Predictor, Remembering):
    """The weights and the uncertainty are those of the curves' level, which is the first mode in time.

    The uncertainty follows the same penalty as the fit, and so the distance within the domain.
    """

    sites: Places
    table: ValueTable
    covariates: PdeCovariates
    problem: FieldProblem
    penalties: FieldPenalties
    solution: FieldSolution
    surface: GcvSurface | None
    variance: PdeVariance
    repairs: tuple[str, ...]

    @property
    def system(self) -> FieldSystem:
        return self.once("system", lambda: self.problem.system(self.penalties))

    @property
    def field(self) -> Array:
        """(nodes, times)."""
        return self.once("field", lambda: self.problem.field(self.penalties, self.solution))

    @property
    def inference(self) -> FieldInference:
        return self.once("inference", lambda: infer(self.problem, self.system))

    @property
    def scalar_share(self) -> float:
        return 0.0

    @property
    def drifts(self) -> list[Drift]:
        return [self.covariates.drift]

    @property
    def are_alone(self) -> Mask:
        """The sites whose piece of the domain holds no other place, and has no condition to set its level."""
        levels = self.problem.columns[:, : len(self.problem.elements.level_areas)]
        places = np.unique(twin_labels(self.sites), return_index=True)[1]
        return np.any(levels[:, levels[places].sum(axis=0) < 2] > 0, axis=1)

    def with_variance(self, variance: PdeVariance) -> "PdeRegression":
        """A copy that keeps what has been worked out, none of which depends on the variance."""
        copy = replace(self, variance=variance)
        vars(copy).update(vars(self) | {"variance": variance})
        return copy

    def predict(self, targets: Places) -> Prediction:
        problem, elements = self.problem, self.problem.elements
        located, scalars = elements.mesh.locate(targets.flat), self.covariates.scalars(targets)
        design, slopes = elements.mesh.design(*located), self.solution.free[elements.levels.shape[1] :]
        values = design @ self.field + scalars @ problem.modes.back(slopes)
        values += np.tensordot(self.solution.effects, self.covariates.curves(targets, self.table.times), 1)
        weights, uncertainty = self._levels(design, scalars, elements.variances(*located))
        return Prediction(self.table.as_curves(values), lambda: weights, self.variance(uncertainty))

    def variance_of_mean(self, points: Places, shares: Array) -> float:
        """Of the field's mean over some points, whose own noise averages out."""
        elements = self.problem.elements
        design = shares[None] @ elements.mesh.design(*elements.mesh.locate(points.flat))
        own = np.vecdot(design, elements.green(0)(design.T).T)
        uncertainty = self._levels(design, shares[None] @ self.covariates.scalars(points), own)[1]
        return float(self.variance(uncertainty)[0]) - self.variance.noise

    def _levels(self, design: Weights, scalars: Array, own: Array) -> tuple[Array, Array]:
        problem, space = self.problem, self.penalties.space
        green = self.once("green", lambda: problem.elements.green(0)(problem.design.T) / space)
        first = self.once("first", lambda: problem.first_band(problem.design @ green))
        return _weighed(first, design @ green, problem.columns_at(design, scalars), own / space)

    def held_out(self, folds: Folds) -> Prediction:
        values, weights, uncertainty = self.hidden_fits(folds)
        if self.table.is_raw:  # it has no replicates to carry, and no gap that other sites have bridged
            weights = np.zeros(weights.shape)
        return Prediction(self.table.as_curves(values), lambda: weights, self.variance(uncertainty))

    def hidden_fits(self, folds: Folds) -> FoldFit:
        """At the scored sites, each from the sites that its fold keeps."""
        scored, has_gaps = scored_in(folds), bool(np.isnan(self.problem.values).any())
        values, weights = (
            np.empty((len(scored), len(self.table.times))),
            np.empty((len(scored), len(self.sites))),
        )
        uncertainty, known = np.empty(len(scored)), independent_columns(self.problem.columns).sum()
        for fold in self._affordable(folds) if has_gaps else folds:
            if has_gaps or independent_columns(self.problem.columns[fold.kept]).sum() < known:
                fit = self.once(fold.hidden.tobytes(), partial(self._refitted, fold))
            else:
                fit = self._in_closed_form(fold)
            rows, own = scored.searchsorted(fold.scored), fold.hidden.searchsorted(fold.scored)
            values[rows], weights[rows], uncertainty[rows] = (part[own] for part in fit)
        return values, weights, uncertainty

    def _affordable(self, folds: Folds) -> Folds:
        (sites, times), bands = self.problem.values.shape, len(self.problem.modes.bands)
        each = 2 * bands * sites**3 + 100 * (1 + len(self.problem.curves)) * sites * times * (
            sites + min(times, 400)
        )
        ordered = sorted(folds, key=lambda fold: self.sites.coordinates[fold.scored].min(axis=0).tolist())
        fewer = merged(ordered, max(int(REFITTING_BUDGET / each), FEWEST_REFITS))
        most_hidden = max(len(fold.hidden) for fold in folds) + len(self.sites) // 8
        return fewer if all(len(fold.hidden) <= most_hidden for fold in fewer) else folds

    def _in_closed_form(self, fold: Fold) -> FoldFit:
        problem, system, hidden = self.problem, self.system, fold.hidden

        def of_all_sites() -> tuple[Array, Array]:
            modal = problem.modes.forth(np.concatenate([problem.lifted[None], problem.curves]))
            residuals = system.residuals(modal)
            return residuals, np.tensordot(modal, residuals, ((1, 2), (1, 2)))

        misses = problem.modes.back(system.misses(*self.once("residuals", of_all_sites), hidden))
        inverse = np.linalg.inv(system.makers[0][np.ix_(hidden, hidden)])
        weights = -inverse @ system.makers[0][hidden] * fold.kept
        return problem.values[hidden] - misses, weights, np.maximum(inverse.diagonal() - 1, 0)

    def _refitted(self, fold: Fold) -> FoldFit:
        problem, whole, hidden, kept = self.problem, self.system, fold.hidden, fold.kept
        system, columns = whole.on(kept), problem.columns[hidden]
        solution = system.solve(problem.lifted[kept], problem.curves[:, kept])
        between = [kernel[np.ix_(hidden, kept)] for kernel in whole.kernels]
        parts = zip(between, problem.modes.bands, strict=True)
        modal = columns @ solution.free + np.hstack([one @ solution.duals[:, band] for one, band in parts])
        values = problem.modes.back(modal) + np.tensordot(solution.effects, problem.curves[:, hidden], 1)
        weights = np.zeros((len(hidden), len(kept)))
        weights[:, kept], uncertainty = _weighed(
            system, between[0], columns, whole.kernels[0].diagonal()[hidden]
        )
        return values + (problem.design[hidden] @ problem.elements.lift)[:, None], weights, uncertainty

    def summary(self) -> dict[str, Any]:
        """Smoothed values have no noise to count degrees of freedom against."""
        mesh, found = self.problem.elements.mesh, self.inference if self.table.is_raw else None
        return {
            "nodes": len(mesh.nodes),
            "triangles": len(mesh.triangles),
            "pieces": int(mesh.pieces.max()) + 1,
            "space_penalty": self.penalties.space,
            "time_penalty": self.penalties.time,
            "effects_vary": self.penalties.effects_vary,
            "covariates": self.covariates.labels,
            "edf": found and found.edf,
            "noise": found and found.noise**0.5,
            "gcv": found and found.gcv,
        }

    @property
    def notes(self) -> list[str]:
        return list(self.repairs)


def _weighed(system: FieldSystem, between: Array, columns: Array, own: Array) -> tuple[Array, Array]:
    """Weights and uncertainties. On a piece with no site they are equal weights, and NaN."""
    weights = system.weights(between, columns)
    uncertainty = system.uncertainty(weights, between, own)
    is_bare = columns[:, : system.pieces][:, ~system.determined[: system.pieces]].any(axis=1)
    weights[is_bare], uncertainty[is_bare] = 1 / weights.shape[1], np.nan
    return weights, uncertainty
