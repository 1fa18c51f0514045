"""`auto`: every candidate that suits the data, stacked. Covariates are damped beyond what the sites span."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from fkrig_cli.cautions import Serious
from fkrig_cli.errors import DataError
from fkrig_cli.methods.kriging.baselines import PureNugget, fit_idw
from fkrig_cli.methods.kriging.classes import fit_classes
from fkrig_cli.methods.kriging.cokriging import fit_cokriging
from fkrig_cli.methods.kriging.options import ScoreOptions
from fkrig_cli.methods.kriging.predictor import Predictor
from fkrig_cli.methods.kriging.ridge import fit_ridge
from fkrig_cli.methods.kriging.scaled import (
    fit_scaled,
    fit_scaled_ridge,
    fit_scaled_similarity,
    fit_scaled_sqrt,
)
from fkrig_cli.methods.kriging.scores import fit_scores
from fkrig_cli.methods.kriging.selection import drift_terms, fit_universal
from fkrig_cli.methods.kriging.similarity import fit_similarity
from fkrig_cli.methods.kriging.stack import Stack, fit_stack
from fkrig_cli.methods.kriging.trace import fit_ordinary
from fkrig_cli.methods.kriging.training import Training

SPARE_SITES = 5
"""Beyond the covariates' columns. With fewer, only inverse distance and ordinary kriging are tried."""
FEWEST_FOR_SCORES = 20
"""Fewer sites do not determine principal components. For events, `scaled` already sets the level apart."""
FEWEST_FOR_RIDGE = 3
"""Columns of covariates. Fewer need no shrinking."""
MOST_COKRIGED = 600


def fit_auto(training: Training) -> Stack:
    options, sites = training.options, training.sites
    steady = replace(
        training, options=replace(options, select_drift=True, variogram=options.variogram.steadied())
    )
    members: dict[str, Predictor] = {"idw": fit_idw(steady), "ordinary": fit_ordinary(steady)}
    if drift_terms(steady):
        members["universal"] = fit_universal(steady).damped()
    columns = sum(values.shape[1] for values in sites.covariates.values())
    if len(sites) >= SPARE_SITES + columns:
        if sites.covariates:
            members["similarity"] = fit_similarity(steady).damped()
        if _are_amounts(training):
            members["scaled"] = fit_scaled(steady).damped()
            members["scaled_sqrt"] = fit_scaled_sqrt(steady).damped()
            if sites.covariates:
                members["scaled_similarity"] = fit_scaled_similarity(steady).damped()
    if columns >= FEWEST_FOR_RIDGE and len(sites) >= 2 * SPARE_SITES and not sites.neighbourhood:
        members["ridge"] = fit_ridge(steady)
        if _are_amounts(training):
            members["scaled_ridge"] = fit_scaled_ridge(steady)
    if len(sites) >= FEWEST_FOR_SCORES and not training.sample.is_events:
        members["scores"] = fit_scores(
            replace(steady, options=replace(steady.options, drift=(), scores=ScoreOptions()))
        )
    if sites.classes is not None:
        with suppress(DataError):  # a single class, or one for nearly every site
            members["classes"] = fit_classes(replace(steady, options=replace(steady.options, drift=())))
    if training.others and len(sites) + sum(len(one.sites) for one in training.others) <= MOST_COKRIGED:
        with suppress(DataError):  # it cannot be fitted, or not solved
            cokriging = fit_cokriging(steady)
            cokriging.predict(sites.take(slice(1)))
            members["cokriging"] = cokriging
    # The mean's weights would fill memory in a large network, and so many sites leave little to chance.
    mean = {} if sites.neighbourhood else {"mean": PureNugget(training.moments.means, sites)}
    return _with_pde(steady, members, mean) if options.pde else fit_stack(training, members | mean)


def _with_pde(training: Training, members: dict[str, Predictor], mean: Mapping[str, Predictor]) -> Stack:
    """Sites that are alone on an island are no test of it. If it cannot be fitted, a note says why."""
    from fkrig_cli.methods.kriging.pde_fit import fit_pde
    from fkrig_cli.methods.kriging.tether import WallTether

    assert training.options.pde
    try:
        fit = fit_pde(training, is_damped=True)
    except DataError as error:
        why = str(error).rstrip(".")
        note = Serious(f"auto could not try pde, so it predicts across the domain's walls: {why}")
        return replace(fit_stack(training, {**members, **mean}), left_out=(note,))
    tether = WallTether("pde", training.options.pde.domain.shape)
    return fit_stack(training, {**members, "pde": fit, **mean}, fit.are_alone, tether)


def _are_amounts(training: Training) -> bool:
    """Whether every site has a level by which its curve can be divided."""
    sample = training.sample
    return (sample.is_events or sample.are_amounts) and bool(
        (training.moments.means @ sample.basis.total).min() > 0
    )
