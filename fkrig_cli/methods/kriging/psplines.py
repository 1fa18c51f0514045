"""`psplines`: a penalised surface in space and time (Mateu and Giraldo 2022, chapter 16)."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Index, ratio, squared_norms
from fkrig_cli.methods.basis.base import Basis
from fkrig_cli.methods.folds import Folds, leave_one_out, scored_in
from fkrig_cli.methods.kriging.abilities import Exhibits
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.selection import asked_terms
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.drift import Drift, drift_over
from fkrig_cli.methods.moments.terms import factors_of
from fkrig_cli.methods.psplines.criteria import by_reml
from fkrig_cli.methods.psplines.doubts import (
    check_size,
    held_out_doubts,
    layout_doubts,
    missed_detail,
    missed_interaction,
)
from fkrig_cli.methods.psplines.fit import ROUGH_TOLERANCE, PSplineData, PSplineFit
from fkrig_cli.methods.psplines.interaction import PSplineInteraction, interaction_test
from fkrig_cli.methods.psplines.margins import MOST_CELLS, PSplineSurface
from fkrig_cli.methods.psplines.models import PSplineLayout
from fkrig_cli.methods.psplines.modes import PSplineModes
from fkrig_cli.methods.psplines.options import PSplineOptions
from fkrig_cli.methods.psplines.parts import penalty_table, spline_tables
from fkrig_cli.methods.psplines.system import PSplineSolution
from fkrig_cli.methods.space.places import Places

MOST_CELLS_JOINTLY = 225
"""Where all modes of time are fitted together, each step of the search costs more."""
USUAL_COEFFICIENTS = 1000
"""In the one system of a model with B-splines in time."""
MOST_TESTED = 1000


@dataclass(frozen=True, eq=False)
class PSplineDesign:
    """From places to the columns of the `surface` and of the covariates in the `drift`."""

    surface: PSplineSurface
    drift: Drift

    def damped(self, places: Places) -> Array:
        surface = self.surface.design(self.surface.damped(places.flat))
        return np.hstack([surface, self.drift.design(places)[:, 1:]])

    def undamped(self, places: Places) -> Array:
        return np.hstack([self.surface.design(places.flat), self.drift.undamped_design(places)[:, 1:]])


@dataclass(frozen=True, eq=False)
class PSplines(Predictor):
    """A prediction is `offset` + x · `effects`, where x is the target's row of the `design`.

    Its variance is (`noise` + xᵀ `uncertainty` x) times the `variance_factor` that makes it right on
    held-out sites. `penalties` are the λ of each problem. Replicates are carried by the weights of one more
    surface, which has the `carrier_penalties`.
    """

    sites: Places
    basis: Basis
    curves: Array
    options: PSplineOptions
    design: PSplineDesign
    modes: PSplineModes
    penalties: Sequence[Array]
    carrier_penalties: Array
    offset: Array
    effects: Array
    uncertainty: Array
    noise: float
    variance_factor: float
    remarks: Sequence[str]

    @property
    def scalar_share(self) -> float:
        return 0.0

    @property
    def drifts(self) -> Sequence[Drift]:
        return [self.design.drift]

    @property
    def notes(self) -> list[str]:
        if self.options.model == "additive" and self.interaction:
            return [*self.remarks, *missed_interaction(self.interaction)]
        return list(self.remarks)

    def predict(self, targets: Places) -> Prediction:
        """Beyond the sites the curve levels off, and its variance goes on growing."""
        rows, far = self.design.damped(targets), self.design.undamped(targets)
        variance = self.variance_factor * (self.noise + np.vecdot(far @ self.uncertainty, far))
        return Prediction(self.offset + rows @ self.effects, lambda: rows @ self._to_carrier, variance)

    def held_out(self, folds: Folds) -> Prediction:
        """The coefficients are fitted again without the hidden sites. The knots and penalties stay."""
        means, variance = self.fit.held_out(folds)
        return Prediction(means, lambda: self._held_out_weights(folds), self.variance_factor * variance)

    @cached_property
    def fit(self) -> PSplineFit:
        layout = PSplineLayout(self.design.surface, self.design.damped(self.sites), self.modes)
        return PSplineFit(PSplineData(layout, self.curves, self.options), self.penalties)

    @cached_property
    def _carrier(self) -> PSplineSolution:
        layout = PSplineLayout(self.design.surface, self.design.damped(self.sites), self.modes)
        return layout.band(np.zeros((len(self.sites), 1)), "").solve(self.carrier_penalties)[0]

    @cached_property
    def _to_carrier(self) -> Array:
        """From the sites' values to the carrier's coefficients: (columns, sites)."""
        return self._carrier.solve(self._carrier.block.space.T)

    def _held_out_weights(self, folds: Folds) -> Array:
        scored, block = scored_in(folds), self._carrier.block
        weights = np.zeros((len(scored), len(self.sites)))
        for fold in folds:
            own: Index = scored.searchsorted(fold.scored)
            if len(fold.hidden) > block.space.shape[1]:
                again = PSplineSolution(block.on(fold.kept), self.carrier_penalties)
                weights[own] = again.solve(block.space[fold.scored].T).T @ block.space.T * fold.kept
            else:
                hat = block.space[fold.hidden] @ self._to_carrier
                rows = np.linalg.solve(np.eye(len(hat)) - hat[:, fold.hidden], hat)
                weights[own] = rows[fold.hidden.searchsorted(fold.scored)] * fold.kept
        return weights

    @cached_property
    def interaction(self) -> PSplineInteraction | None:
        """Of the data, and so the same whichever model was fitted."""
        if self.modes.constant is None:
            return None
        rows = self.sites.shuffled[:MOST_TESTED]
        curves, surface, sites = self.curves[rows], self.design.surface, self.sites.take(rows)
        shapes = curves - np.outer(curves @ self.modes.constant, self.modes.constant)
        if np.sum((shapes - shapes.mean(axis=0)) ** 2) <= 1e-20 * np.sum(curves**2):
            return None
        smooth = surface.design(sites.flat)[:, 1:] / np.sqrt(surface.steepness[1:])
        return interaction_test(shapes, smooth, self.design.drift.design(sites), np.random.default_rng(0))

    def exhibits(self) -> Exhibits:
        return Exhibits(tables=spline_tables(self.fit, self.sites, self.basis, self.interaction))

    def summary(self) -> dict[str, Any]:
        surface, table = self.design.surface, penalty_table(self.fit)
        return {
            **asdict(self.options),
            "size": [surface.east.size, surface.north.size],
            "covariates": self.design.drift.labels[1:],
            "edf": self.fit.freedom,
            "penalties": table["penalty"].tolist(),
            "variance_factor": self.variance_factor,
            "interaction": asdict(self.interaction) if self.interaction else None,
        }


def fit_psplines(training: Training) -> PSplines:
    sites, curves, basis = training.sites, training.moments.means, training.sample.basis
    options, folds = training.options.psplines, leave_one_out(sites)
    modes = PSplineModes.of(basis, curves.shape[1], options.time_size)
    if options.model == "additive" and modes.constant is None:
        raise DataError(
            "the additive model needs a level, which matrices and angles lack. Set krige.psplines.model to "
            "anova."
        )
    drift = drift_over(sites, _covariate_terms(training), strict=False).damped_beyond(sites)
    # The other fits leave slopes unpenalised, and would read one across a line from the sites' jitter.
    surface = PSplineSurface.over(
        sites.flat, options.size, _most_cells(options), widen=options.fit == "correlated"
    )
    design = PSplineDesign(surface, drift)
    layout = PSplineLayout(surface, design.damped(sites), modes)
    check_size(layout, options)
    remarks = [*drift.notes, *layout_doubts(layout, options, drift.terms)]

    data = PSplineData(layout, curves, options)
    fit = PSplineFit(data, data.best_weights(folds))
    factor = 1.0
    if len(folds) > 1:
        means, variance = fit.held_out(folds)
        # A ratio of sums would be that of the one remote site whose variance dwarfs the others'.
        factor = float(np.mean(ratio(squared_norms(means - curves[scored_in(folds)]), variance, 1.0)))
        remarks += held_out_doubts(data, means, folds, factor)
        if "z" not in sites.axes:  # above each other, sites depart alike however fine the knots are
            remarks += missed_detail(fit, sites, folds)

    departures = training.moments.departures
    carried = departures.reshape(len(sites), -1) if departures.shape[1] > 1 else data.scores
    carrier = by_reml(layout.band(carried - carried.mean(axis=0), ""), ROUGH_TOLERANCE)
    predictor = PSplines(
        sites, basis, curves, options, design, modes, fit.weights, carrier,
        data.offset, fit.effects, fit.uncertainty, fit.noise, factor, remarks,
    )  # fmt: skip
    vars(predictor)["fit"] = fit  # a stored predictor factorises again
    return predictor


def _covariate_terms(training: Training) -> list[str]:
    """Those of `moments.drift`, or else any height and every covariate. The surface has x, y and x*y."""
    sites, options = training.sites, training.options
    if options.drift is None and not options.select_drift:
        return [*sites.axes[2:], *sites.covariates]
    return [
        term for term in asked_terms(training) if sorted(factors_of(term)) not in (["x"], ["y"], ["x", "y"])
    ]


def _most_cells(options: PSplineOptions) -> float:
    if options.fit == "correlated":
        return MOST_CELLS
    if not options.time_size:
        return MOST_CELLS_JOINTLY
    return float(max(np.sqrt(USUAL_COEFFICIENTS / options.time_size) - 3, 1) ** 2)
