"""Fitting `pde`: the mesh, the penalties, the field, and the scale of its variance."""

from dataclasses import replace

import numpy as np

from fkrig_cli.cautions import Serious
from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, ratio, squared_norms
from fkrig_cli.methods.folds import leave_one_out, scored_in
from fkrig_cli.methods.kriging.pde import PdeRegression, PdeVariance
from fkrig_cli.methods.kriging.pde_tables import covariates_of, tabulate
from fkrig_cli.methods.kriging.selection import drift_terms
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.pde.choice import choose_penalties
from fkrig_cli.methods.pde.elements import linear_elements
from fkrig_cli.methods.pde.mesh import MOST_CORNERS, build_mesh
from fkrig_cli.methods.pde.modes import spline_modes, without_time
from fkrig_cli.methods.pde.problem import FieldProblem
from fkrig_cli.methods.registry import MOST_EXACT
from fkrig_cli.methods.space.twins import twin_labels

MOST_KERNEL_NUMBERS = 3e7
"""In the kernels of all bands. A large network gets wider bands."""
SITES_PER_COVARIATE = 10
"""With fewer, `auto` gives the method only the covariates that cross-validation selects."""


def fit_pde(training: Training, *, is_damped: bool = False) -> PdeRegression:
    """If `is_damped`, the scalar covariates' effects are damped beyond what the sites span."""
    options, sites = training.options.pde, training.sites
    if options is None:
        raise DataError("the pde method needs the area that it works in. Add `domain: {path: lake.geojson}`.")
    if len(sites) > MOST_EXACT:
        raise DataError(
            f"the pde method takes at most {MOST_EXACT:,} sites, and there are {len(sites):,}. Choose a "
            "region with sites.where, or another krige.method."
        )
    mesh = build_mesh(options.domain.shape, sites.flat, options.spacing)
    elements = linear_elements(mesh, options.conditions)
    table, values = tabulate(training, has_values=options.has_values)
    most_bands = int(MOST_KERNEL_NUMBERS / len(sites) ** 2)
    modes = spline_modes(table.times, most_bands) if options.has_values else without_time(values.shape[1])
    levels = (mesh.design(*mesh.locate(sites.flat)) @ elements.levels).toarray().round()
    if len(sites) <= levels.any(axis=0).sum():
        raise DataError(
            "no piece of the domain holds more than one site, so the pde method has nothing to smooth. Check "
            "that the domain's polygons touch where they should, or choose another krige.method."
        )

    terms, notes = _terms(training, has_values=options.has_values, is_damped=is_damped)
    covariates, more = covariates_of(sites, terms, levels, table.times)
    if is_damped and len(covariates.drift.labels) > 1:
        covariates = replace(covariates, drift=covariates.drift.damped_beyond(sites))
    curves = covariates.curves(sites, table.times)
    problem = FieldProblem(elements, modes, sites.flat, values, covariates.scalars(sites), curves)

    # The penalties are chosen without the covariate curves' effects, which a second round knows better.
    effects = _first_effects(problem.lifted, curves)
    for _ in range(2 if len(curves) else 1):
        plain = replace(problem, values=values - np.tensordot(effects, curves, 1), curves=curves[:0])
        by_place = plain.merged(twin_labels(sites)) if options.criterion == "curves" else plain
        penalties, surface = choose_penalties(by_place, options)
        system = problem.system(penalties)
        solution = system.solve(problem.lifted, curves)
        effects = solution.effects

    notes += more
    if mesh.simplified:
        notes.append(
            f"the domain has over {MOST_CORNERS:,} corners, so the mesh follows a simpler outline, up to "
            f"{mesh.simplified:.2g}{' km' if sites.centre else ''} from it. Check places near thin walls"
        )
    if not solution.converged:
        notes.append(
            Serious(
                "the pde method's fit did not settle in the gaps of the record, so predictions at those "
                "times are rough; leave out the sites with the fewest values, or raise "
                "krige.pde.space_penalty"
            )
        )
    unscaled = PdeVariance(1.0, 1.0, 1.0)
    fit = PdeRegression(
        sites, table, covariates, problem, penalties, solution, surface, unscaled, tuple(notes)
    )
    fit.once("system", lambda: system)
    return fit.with_variance(_variance(fit, training))


def _terms(training: Training, *, has_values: bool, is_damped: bool) -> tuple[tuple[str, ...], list[str]]:
    """Those that were listed or selected, or else every covariate. The field itself stands for x and y."""
    sites, options, notes = training.sites, training.options, []
    columns = sum(values.shape[1] for values in sites.covariates.values()) + len(sites.curves)
    terms = (*sites.axes[2:], *sites.covariates, *sites.curves)
    if options.drift is not None:
        terms = options.drift
    elif options.select_drift and not (is_damped and SITES_PER_COVARIATE * columns <= len(sites)):
        terms = tuple(term for term in drift_terms(training) if term not in ("x", "y", "x^2", "y^2", "x*y"))
    if sites.heights is not None:
        notes.append("the pde method works in x and y, and takes z only as a covariate")
    if not has_values and set(terms) & set(sites.curves):
        notes.append("the pde method uses no covariate curves for densities or matrices")
        terms = tuple(term for term in terms if term not in sites.curves)
    return terms, notes


def _first_effects(values: Array, curves: Array) -> Array:
    """By least squares, on the departures from each time's mean."""
    if not len(curves):
        return np.zeros(0)
    seen = ~np.isnan(values)
    tables = np.where(seen, np.concatenate([values[None], curves]), 0)
    tables -= ratio(tables.sum(axis=1), seen.sum(axis=0))[:, None]
    return np.linalg.lstsq(tables[1:, seen].T, tables[0, seen])[0]


def _variance(fit: PdeRegression, training: Training) -> PdeVariance:
    """Each band's errors are split into noise and uncertainty, and their sum is scaled to held-out errors."""
    means, folds, system = training.moments.means, leave_one_out(fit.sites), fit.system
    spread = float(squared_norms(means - means.mean(axis=0)).sum() / (len(means) - 1)) * (1 + 1 / len(means))
    values, _, uncertainty = fit.hidden_fits(folds)
    if not (is_known := ~np.isnan(uncertainty)).any():
        return PdeVariance(spread, 0.0, spread)
    rows = scored_in(folds)[is_known]
    diagonals = np.clip(system.diagonals[:, rows], 1e-12 * system.diagonals.max(axis=1, keepdims=True), 1)
    noises = np.mean(ratio(system.modes.by_band(fit.solution.duals[rows] ** 2).T, diagonals), axis=1)
    typical = np.median(ratio(1 - diagonals, diagonals), axis=1)
    noise, slope = float(noises.sum()), float(ratio(noises @ typical, typical[0]))
    squares = squared_norms(fit.table.as_curves(values[is_known]) - means[rows])
    factor = float(np.mean(ratio(squares, noise + slope * uncertainty[is_known])))
    return PdeVariance(factor * noise, factor * slope, max(spread, factor * noise))
