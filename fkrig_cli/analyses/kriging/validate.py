"""Score the method on held-out sites, beside the baselines."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from itertools import product

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.kriging.advice import next_steps
from fkrig_cli.analyses.kriging.options import training_for
from fkrig_cli.analyses.kriging.results import FittedModel, LevelCheck, Scores, Validated
from fkrig_cli.analyses.kriging.settings import ValidateSettings
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.intake import distance_of
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.place_settings import Sites
from fkrig_cli.methods.bands.calibrated import KINDS, sites_needed
from fkrig_cli.methods.folds import (
    MOST_SCORED,
    Folds,
    leave_one_out,
    random_folds,
    spatial_blocks,
    with_buffer,
)
from fkrig_cli.methods.moments.replicates import Moments
from fkrig_cli.methods.registry import BASELINES, CANDIDATES
from fkrig_cli.methods.space.twins import twin_labels
from fkrig_cli.methods.validation.anatomy import level_errors
from fkrig_cli.methods.validation.held_out import Validation, validate_fitted, validate_nested
from fkrig_cli.methods.validation.scores import INDICES, skill
from fkrig_cli.methods.validation.verdict import judge
from fkrig_cli.tables.write import Axes, long_table

MOST_NESTED_ONE_BY_ONE = 100
"""Larger networks get ten folds."""
LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)


def validate(
    network: Network,
    moments: Moments,
    fitted: FittedModel,
    others: Mapping[str, Network],
    settings: ValidateSettings,
    sites: Sites,
    seed: int,
    work: Work,
) -> Validated:
    model, nested, run = fitted.model, settings.nested, partial(work.map, "folds")
    folds, scheme = _folds(work, settings, network, seed)
    cokriges = any(CANDIDATES[name].uses_other_variables for name in (model.method, *model.members))
    if others and cokriges and (settings.buffer or settings.blocks):
        work.warn(
            "buffers and blocks hide only this variable's sites; the others' own sites in them stay, and "
            "flatter cokriging"
        )
    if nested:
        methods, options = (model.method, *settings.methods), (network.smoothing, fitted.options)
        try:
            validation = validate_nested(network, others, methods, options, folds, run)
        except DataError as error:
            raise DataError(f"with sites held out for validate.nested, {error}") from None
    else:
        training = training_for(network, moments, fitted.options, work.variable, others)
        validation = validate_fitted(network, training, model, settings.methods, folds, run)

    rows, predicted = validation.rows, validation.predicted
    work.record(method=model.method, nested=nested, scheme=scheme, folds=len(folds), sites_scored=len(rows))
    levels = _write_coverage(work, network, validation, nested=nested)
    scores = _write_scores(work, network, validation, model.method, nested=nested)
    work.tables.describe_t(network.axis, network.entries)
    axes: Axes = {"site": network.sites.names(rows), "t": network.times}
    curves = work.tables.add(
        "held_out", long_table(axes, observed=network.observed_means[rows], value=predicted)
    )
    work.conclude(f"{scores.verdict.sentence} ({scheme}, {'nested' if nested else 'not nested'})")
    in_level = None
    if network.has_summary:
        observed = network.observed_means[rows]
        in_level = level_errors(observed, predicted, network.time_shares, are_amounts=network.are_amounts)
    work.advise(*next_steps(work, network, sites, model.method, validation, scores.verdict, in_level))
    without_curves = replace(validation, predicted=np.zeros(0))
    return Validated(without_curves, curves, scheme, nested, scores, levels, in_level)


def _folds(work: Work, settings: ValidateSettings, network: Network, seed: int) -> tuple[Folds, str]:
    """The folds, and their description."""
    sites = network.sample.places
    count = settings.folds or (10 if settings.nested and len(sites) > MOST_NESTED_ONE_BY_ONE else len(sites))
    if settings.blocks:
        folds = spatial_blocks(sites, settings.blocks)
        scheme = f"{len(folds)} spatial blocks"
    elif count < len(sites):
        folds = random_folds(sites, count, seed)
        scheme = f"{min(count, twin_labels(sites).max() + 1)} folds"
    else:
        folds, scheme = leave_one_out(sites), "leave one site out"
    if twin_labels(sites).max() + 1 < len(sites):
        scheme += ", twins together"
    if (radius := distance_of(work, "validate.buffer", settings.buffer, network.sites.crs)) is not None:
        folds = with_buffer(folds, sites, radius)
        scheme += f" with a buffer of {radius:g}{'' if sites.centre is None else ' km'}"
    if len(sites) > MOST_SCORED:
        scheme += f" on a sample of {MOST_SCORED:,} sites"
    needed = 2 if settings.nested else 1
    if bare := [
        name
        for fold in folds
        if len(sites) - len(fold.hidden) < needed
        for name in network.sites.names(fold.scored)
    ]:
        raise work.error(
            "validate",
            f"{scheme} leaves too few sites to predict {some(bare)} from. Hold out fewer at a time.",
        )
    return folds, scheme


def _write_scores(
    work: Work, network: Network, validation: Validation, method: str, *, nested: bool
) -> Scores:
    """The tables of errors and of skill."""
    rounding = 1e-20 * np.nanmean(network.observed_means**2)
    squared = {name: errors * (errors > rounding) for name, errors in validation.squared_errors.items()}
    power = 0.5 if network.sample.is_events else 1.0
    for name, errors in squared.items():
        columns = {"error": errors**power, **dict(zip(INDICES, validation.indices[name].T, strict=True))}
        axes = {"method": [name], "site": network.sites.names(validation.rows)}
        work.tables.add("validation", long_table(axes, **columns, nested=np.full(len(errors), nested)))

    pooled = {name: float(errors.mean() ** power) for name, errors in squared.items()}
    skills = {
        name: {base: skill(squared[name], squared[base], power) for base in BASELINES} for name in squared
    }
    rows = [
        {"method": name, "error": pooled[name], "baseline": base, "skill": one.value}
        | {"standard_error": one.standard_error, "nested": nested}
        for name in skills
        for base, one in skills[name].items()
    ]
    work.tables.add("skill", pa.Table.from_pylist(rows))
    verdict = judge(method, skills)
    work.warn(*verdict.doubts)
    work.record(
        measure=network.show.measure,
        errors=pooled,
        skill={base: asdict(one) for base, one in skills[method].items()},
        verdict=asdict(verdict),
    )
    return Scores(pooled, skills[method], verdict)


def _write_coverage(
    work: Work, network: Network, validation: Validation, *, nested: bool
) -> list[LevelCheck]:
    checks = []
    for kind, level in product(KINDS, LEVELS):
        found, is_enough = (
            validation.coverage(network, level, kind),
            network.distinct_places >= sites_needed(level),
        )
        checks.append(LevelCheck(kind, level, found.share, found.width, is_enough, nested))
    rows = [asdict(check) for check in checks]
    work.tables.add("coverage", pa.Table.from_pylist(rows))
    work.record(coverage=rows)
    if network.has_summary:
        of_means = {level: validation.coverage_of_means(network, level) for level in LEVELS}
        work.record(
            summary_coverage=[
                {"level": level, "coverage": one.share, "width": one.width} for level, one in of_means.items()
            ]
        )
    return checks
