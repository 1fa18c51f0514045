"""Regression bagged over random Voronoi cells, in both directions (book, section 9.6).

`fit_voronoi` explains a number by the score maps of the curves. `explain_curves` is the book's own direction:
it explains the curves, and their score maps, by the covariates.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio, squared_norms
from fkrig_cli.methods.reduction.bagging import BaggingPlan, bagged_reduction
from fkrig_cli.methods.reduction.frames import upward_signs
from fkrig_cli.methods.reduction.reducers import PrincipalReducer, TreeletReducer
from fkrig_cli.methods.regression import EXPANSIONS
from fkrig_cli.methods.regression.base import (
    FitSummary,
    ParameterEstimate,
    PredictedResponse,
    RegressionFit,
    RegressionOptions,
    SiteRegressors,
    covariate_label,
)
from fkrig_cli.methods.regression.cells import (
    PENALTIES,
    TUNING_REPLICATES,
    CellRegression,
    bagged_least_squares,
    tessellations,
)
from fkrig_cli.methods.regression.coefficient import CoefficientCurve, PlausibleCurve
from fkrig_cli.methods.regression.expansions import PREPARED, identified, principal_directions, step_frame
from fkrig_cli.methods.space.voronoi import Tessellation

FEWEST_CELLS, MOST_CELLS, CELLS_EACH = 10, 2000, 3
MOST_SCORES, SCORE_SHARE = 10, 0.999
"""The lasso is offered the components that explain this share, and chooses among them."""
BASIS_REPLICATES, EXPLAINED_MAPS = 15, 4
PATCHES, REWEIGHINGS = 20, 40
UNCONVERGED = "the lasso had not converged, since its columns are nearly collinear. Raise regress.penalty"


@dataclass(frozen=True, eq=False)
class VoronoiRegression(RegressionFit):
    """`coefficients` (replicates, 1 + covariates + scores) are averaged, which gives each place a value.

    A prediction is `own_weight` of the place's own value, and for the rest that of its cells.
    """

    sites: SiteRegressors
    options: RegressionOptions
    directions: Array
    regression: CellRegression
    coefficients: Array
    penalty: float
    errors: Array
    """At the cells, for each penalty that was tried."""
    own_weight: float
    has_converged: bool

    def predict(self, targets: SiteRegressors) -> PredictedResponse:
        mean, known = self.coefficients.mean(axis=0), self.regression.columns
        columns = _columns(self.sites, targets, self.directions)
        at_sites, maps = known @ mean[1:], self.regression.maps
        around = sum(one.representatives(at_sites)[one.cells_of(targets.places)] for one in maps) / len(maps)
        values = mean[0] + self.own_weight * columns @ mean[1:] + (1 - self.own_weight) * around
        scales = known.std(axis=0)
        whitening = np.linalg.pinv(
            np.linalg.qr(ratio(known - known.mean(axis=0), scales), mode="r"), rtol=1e-6
        )
        leverages = squared_norms(ratio(columns - known.mean(axis=0), scales) @ whitening)
        return PredictedResponse(values, np.sqrt(1 + leverages), np.zeros(len(targets), bool))

    def summary(self) -> FitSummary:
        """For standard errors, the whole bag is fitted again with random weights on 20 patches of the map."""
        sites, maps, mean = self.sites, self.regression.maps, self.coefficients.mean(axis=0)
        blocks = sites.places.compact_blocks(PATCHES)
        patches = np.zeros((len(sites), len(blocks)))
        for number, block in enumerate(blocks):
            patches[block, number] = 1
        shares = np.array([one.representatives(patches) for one in maps])
        drawn = np.random.default_rng(self.options.seed).exponential(size=(REWEIGHINGS, len(blocks)))
        again = np.array([self.regression.fits(self.penalty, shares @ own)[0].mean(axis=0) for own in drawn])
        misses = (again - mean) / np.sqrt(REWEIGHINGS)
        first = 1 + len(sites.independent)
        names = [
            "intercept",
            *(covariate_label(sites.names[at]) for at in sites.independent),
            *(f"component_{number + 1}" for number in range(len(self.directions))),
        ]
        errors = np.sqrt(squared_norms(misses.T))
        estimates = zip(
            names, mean, np.where(errors > 0, errors, np.nan), self.coefficients.std(axis=0), strict=True
        )
        settled = {"cells": len(maps[0].nuclei), "penalty": self.penalty, "own_weight": self.own_weight}
        tried = _penalties(self.options)
        curve = PlausibleCurve(
            1, mean[first:] @ self.directions, misses[:, first:] @ self.directions, len(blocks) - 1
        )
        return FitSummary(
            [
                *(ParameterEstimate(*one) for one in estimates),
                *map(ParameterEstimate, settled, settled.values()),
            ],
            CoefficientCurve(curve, [curve]),
            details={"penalties": {"penalty": tried, "error": self.errors, "chosen": tried == self.penalty}},
            choices=settled | {"components": len(self.directions)},
            notes=[] if self.has_converged else [UNCONVERGED],
        )


def fit_voronoi(sites: SiteRegressors, response: Array, options: RegressionOptions) -> VoronoiRegression:
    tried, penalties = _cell_counts(sites, options), _penalties(options)

    def error_at_sites(cells: int) -> float:
        maps = tessellations(sites.places, cells, TUNING_REPLICATES, options.seed, options.bandwidth)
        columns = _columns(sites, sites, _plain_directions(sites, options, cells))
        fits = CellRegression(maps, columns, response).cross_validated(penalties)[1]
        own = fits[..., 0] + np.sum(fits[..., 1:] * columns, axis=2)
        around = np.array([_among_others(one, values) for one, values in zip(maps, own, strict=True)])
        return _best_mixture(response, own, around)[1]

    cells = min(tried, key=error_at_sites) if len(tried) > 1 else tried[0]
    directions = _bagged_directions(sites, options, cells, _plain_directions(sites, options, cells))
    maps = tessellations(sites.places, cells, options.replicates, options.seed, options.bandwidth)
    regression = CellRegression(maps, _columns(sites, sites, directions), response)
    errors = regression.cross_validated(penalties)[0]
    penalty = float(penalties[np.argmin(errors)])
    coefficients, has_converged = regression.fits(penalty)
    own = coefficients[:, 0].mean() + regression.columns @ coefficients[:, 1:].mean(axis=0)
    weight = _best_mixture(response, own, np.mean([_among_others(one, own) for one in maps], axis=0))[0]
    return VoronoiRegression(
        sites, options, directions, regression, coefficients, penalty, errors, weight, has_converged
    )


@dataclass(frozen=True, eq=False)
class ExplainedCurves:
    """What a unit of each covariate adds, in each replicate.

    `curves` (replicates, covariates, components) are by least squares. `scores` (maps, replicates,
    covariates) are by the lasso, on the maps of the `directions`, each under its one of the `penalties`.
    """

    curves: Array
    directions: Array
    scores: Array
    penalties: Array
    cells: int
    has_converged: bool


def explain_curves(sites: SiteRegressors, options: RegressionOptions) -> ExplainedCurves:
    """Of several numbers of cells, the middle one is used."""
    tried, penalties = _cell_counts(sites, options), _penalties(options)
    cells = tried[len(tried) // 2]
    plain = EXPANSIONS[options.basis](sites, min(max(options.components or [EXPLAINED_MAPS]), cells - 1))
    directions = _bagged_directions(sites, options, cells, plain)
    directions = upward_signs(sites.basis.values(directions, sites.basis.nodes))[:, None] * directions
    maps = tessellations(sites.places, cells, options.replicates, options.seed, options.bandwidth)
    columns = sites.covariates[:, sites.independent]
    regressions = [CellRegression(maps, columns, sites.centred @ one) for one in directions]
    chosen = np.array([penalties[np.argmin(one.cross_validated(penalties)[0])] for one in regressions])
    fits = [one.fits(penalty) for one, penalty in zip(regressions, chosen, strict=True)]
    return ExplainedCurves(
        bagged_least_squares(maps, columns, sites.centred),
        directions,
        np.array([found[:, 1:] for found, _ in fits]),
        chosen,
        cells,
        all(has_converged for _, has_converged in fits),
    )


def _penalties(options: RegressionOptions) -> Array:
    return PENALTIES if options.penalty is None else np.array([options.penalty])


def _cell_counts(sites: SiteRegressors, options: RegressionOptions) -> Sequence[int]:
    """A half, a quarter and an eighth of the sites, as far as that leaves enough for the columns."""
    if options.cells:
        return sorted({min(cells, len(sites)) for cells in options.cells})
    columns = len(sites.independent) + max(options.components or [1])
    fewest, most = min(max(FEWEST_CELLS, CELLS_EACH * columns), len(sites)), min(len(sites) // 2, MOST_CELLS)
    return sorted({max(most // share, fewest) for share in (1, 2, 4)})


def _plain_directions(sites: SiteRegressors, options: RegressionOptions, cells: int) -> Array:
    if options.components:
        size = min(max(options.components), cells - 1)
    else:
        variances = (sites.centred @ principal_directions(sites, MOST_SCORES).T).var(axis=0)
        needed = np.searchsorted(np.cumsum(variances), SCORE_SHARE * squared_norms(sites.centred).mean()) + 1
        wanted = min(int(needed), MOST_SCORES) if options.basis == "pca" else MOST_SCORES
        size = max(min(wanted, cells // CELLS_EACH - len(sites.independent)), 1)
    constant = np.full((len(sites), 1), len(sites) ** -0.5)
    return identified(sites, EXPANSIONS[options.basis](sites, size), constant)


def _bagged_directions(sites: SiteRegressors, options: RegressionOptions, cells: int, plain: Array) -> Array:
    """As many as the `plain` ones. A basis that does not depend on the data has nothing to bag."""
    plan = BaggingPlan(min(options.replicates, BASIS_REPLICATES), options.bandwidth, options.seed)
    if options.basis == "pca":
        axes = principal_directions(sites, max(PREPARED, len(plain)))
        scores = sites.centred @ axes.T
        return (
            bagged_reduction(scores, sites.places, PrincipalReducer(), len(plain), [cells], plan).directions
            @ axes
        )
    if options.basis == "treelets":
        frame = step_frame(sites)
        found = bagged_reduction(frame.coordinates, sites.places, TreeletReducer(), len(plain), [cells], plan)
        return frame.coefficients(found.directions)
    return plain


def _columns(sites: SiteRegressors, places: SiteRegressors, directions: Array) -> Array:
    scores = (places.curves - sites.mean_curve) @ directions.T
    return np.column_stack([places.covariates[:, sites.independent], scores])


def _among_others(cells: Tessellation, values: Array) -> Array:
    """Each site's cell mean without it, as a new place would get. A lone site gets the overall mean."""
    weights = cells.averaging.sum(axis=0)
    others = cells.representatives(values)[cells.cells] - weights * values
    return np.where(weights < 1 - 1e-9, ratio(others, 1 - weights), values.mean())


def _best_mixture(response: Array, own: Array, around: Array) -> tuple[float, float]:
    """The weight on `own`, from 0 to 1, of least squared error, and that error."""
    gaps, misses = own - around, response - around
    weight = float(np.clip(ratio(np.sum(gaps * misses), np.sum(gaps**2), otherwise=1.0), 0, 1))
    return weight, float(np.mean((misses - weight * gaps) ** 2))
