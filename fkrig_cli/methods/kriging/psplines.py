"""`psplines`: a penalised surface in space and time (Mateu and Giraldo 2022, chapter 16)."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fkrig_cli.errors import DataError, counted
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
USUAL_COEFFICIENTS, MOST_COEFFICIENTS = 1000, 4000
"""In the one system of a model with B-splines in time."""
MOST_TESTED = 1000
OVERCONFIDENT = 3.0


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
        raise DataError("the additive model needs a level, which matrices and angles lack. Use anova.")
    drift = drift_over(sites, _covariate_terms(training), strict=False).damped_beyond(sites)
    design = PSplineDesign(PSplineSurface.over(sites.flat, options.size, _most_cells(options)), drift)
    layout = PSplineLayout(design.surface, design.damped(sites), modes)
    remarks = drift.notes + ([] if options.fit == "correlated" else _checked(layout, options))
    if "z" in drift.terms:
        remarks.append(
            "psplines smooths over x and y, and takes z only as a linear covariate; auto works in all three"
        )

    data = PSplineData(layout, curves, options)
    fit = PSplineFit(data, data.best_weights(folds))
    factor = 1.0
    if len(folds) > 1:
        means, variance = fit.held_out(folds)
        factor = float(ratio(squared_norms(means - curves[scored_in(folds)]).sum(), variance.sum(), 1.0))
        remarks += _doubts(data, means, folds, factor)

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


def _checked(layout: PSplineLayout, options: PSplineOptions) -> list[str]:
    """Notes on what the book's models leave unpenalised, or an error if they cannot be fitted."""
    sites, columns = layout.space.shape
    free = int(layout.is_free[layout.determined].sum())
    if sites < free + 2:
        raise DataError(
            f"with krige.psplines.fit: {options.fit}, the trend and the covariates take {free} unpenalised "
            f"terms, which need at least {free + 2} sites, and there are {sites}. "
            "Set krige.psplines.model to anova and its fit to correlated."
        )
    if options.time_size and columns * options.time_size > MOST_COEFFICIENTS:
        raise DataError(
            f"{columns} functions in space times {options.time_size} in time are over {MOST_COEFFICIENTS:,} "
            "coefficients. Lower krige.psplines.size or time_size; without time_size there is no such limit."
        )
    if lost := columns - len(layout.determined):
        return [
            f"psplines left out {counted(lost, 'term')} of the linear trend and the covariates, which the "
            "sites do not determine, as when they lie on a line"
        ]
    return []


def _doubts(data: PSplineData, held_out: Array, folds: Folds, factor: float) -> list[str]:
    doubts, options = [], data.options
    if options.fit in ("reml", "gcv") and factor > OVERCONFIDENT:
        doubts.append(
            f"at held-out sites, squared errors are {factor:.3g} times what the fit by {options.fit} "
            "implies: it takes a site's errors to be independent in time, and follows the sites too closely. "
            "Remove krige.psplines.fit"
        )
    missed = squared_norms(held_out - data.curves[scored_in(folds)]).mean()
    if (lost := data.shared_remainder) > 0.1 * missed > 0:
        doubts.append(
            f"{options.time_size} B-splines in time leave out detail of the sites' mean curve, which makes "
            f"about {min(lost / missed, 1):.0%} of the held-out squared error. "
            "Remove krige.psplines.time_size to keep it"
        )
    return doubts
