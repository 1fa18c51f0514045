"""The other direction of `voronoi`: what the covariates do to the curves and to their score maps."""

import numpy as np

from fkrig_cli.analyses.regress.results import CovariateEffects
from fkrig_cli.engine.work import Work
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.regression.base import RegressionOptions, SiteRegressors
from fkrig_cli.methods.regression.voronoi import UNCONVERGED, explain_curves
from fkrig_cli.tables.write import long_table


def write_effects(
    work: Work, sites: SiteRegressors, options: RegressionOptions, times: Array
) -> CovariateEffects:
    found, names = explain_curves(sites, options), tuple(sites.names[at] for at in sites.independent)
    curves = sites.basis.values(found.curves.mean(axis=0), times)
    deviations = np.array(
        [sites.basis.values(found.curves[:, at], times).std(axis=0) for at in range(len(names))]
    )
    work.tables.add(
        "regress/covariate_curves",
        long_table({"name": names, "t": times}, value=curves, deviation=deviations),
    )
    numbers, shapes = np.arange(1, len(found.directions) + 1), sites.basis.values(found.directions, times)
    work.tables.add("regress/components", long_table({"component": numbers, "t": times}, value=shapes))
    means, spreads = found.scores.mean(axis=1), found.scores.std(axis=1)
    table = long_table(
        {"component": numbers, "name": names},
        value=means,
        deviation=spreads,
        stable=np.abs(means) > spreads,
        penalty=np.repeat(found.penalties, len(names)),
    )
    work.tables.add("regress/covariate_scores", table)
    work.record(cells_for_covariates=found.cells)
    if not found.has_converged:
        work.warn(UNCONVERGED)
    return CovariateEffects(names, curves, deviations, found.cells)
