"""Score the method on held-out sites, beside the baselines."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import DataError, some
from fkrig_cli.methods.bands.calibrated import KINDS, sites_needed
from fkrig_cli.methods.folds import (
    MOST_SCORED,
    Folds,
    leave_one_out,
    random_folds,
    spatial_blocks,
    with_buffer,
)
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.registry import BASELINES, CANDIDATES
from fkrig_cli.methods.validation.held_out import Validation, validate_fitted, validate_nested
from fkrig_cli.methods.validation.scores import indices, skill
from fkrig_cli.methods.validation.verdict import judge
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.options import distance_of, smoothing_options
from fkrig_cli.pipeline.stages.common import other_networks, training_for
from fkrig_cli.pipeline.variables import per_variable
from fkrig_cli.tables.write import long_table

MOST_NESTED_ONE_BY_ONE = 100
"""Larger networks get ten folds."""
LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)


@per_variable
def run(context: Context) -> Validation:
    network: Network = context.result("smooth")
    model: Model = context.result("variogram")
    settings, training = context.settings.validation, training_for(context)
    folds, scheme = _folds(context, network)
    if (
        training.others
        and (settings.buffer or settings.blocks)
        and any(CANDIDATES[name].uses_other_variables for name in (model.method, *model.members))
    ):
        context.warn(
            "buffers and blocks hide only this variable's sites; the others' own sites in them stay, and "
            "flatter cokriging"
        )
    if settings.nested:
        options = smoothing_options(context.settings), training.options
        try:
            validation = validate_nested(
                network,
                other_networks(context),
                (model.method, *settings.methods),
                options,
                folds,
                partial(context.map, "folds"),
            )
        except DataError as error:
            raise DataError(f"with sites held out for validate.nested, {error}") from None
    else:
        validation = validate_fitted(
            network, training, model, settings.methods, folds, partial(context.map, "folds")
        )

    context.diagnostics.update(
        method=model.method,
        nested=settings.nested,
        scheme=scheme,
        folds=len(folds),
        sites_scored=len(validation.rows),
    )
    _write_coverage(context, network, validation, model.method)
    sentence = _write_scores(context, network, validation, model.method)
    context.tables.describe_t(network.axis, network.entries)
    curves = {
        "observed": network.observed_means[validation.rows],
        "value": validation.predicted[model.method],
    }
    context.tables.add(
        "held_out", long_table({"site": network.sites.names(validation.rows), "t": network.times}, **curves)
    )
    context.conclude(f"{sentence} ({scheme}, {'nested' if settings.nested else 'not nested'})")
    return replace(validation, predicted={model.method: validation.predicted[model.method]})


def _folds(context: Context, network: Network) -> tuple[Folds, str]:
    """The folds, and their description."""
    settings, sites = context.settings.validation, network.sample.places
    count = settings.folds or (10 if settings.nested and len(sites) > MOST_NESTED_ONE_BY_ONE else len(sites))
    if settings.blocks:
        folds = spatial_blocks(sites, settings.blocks)
        scheme = f"{len(folds)} spatial blocks"
    elif count < len(sites):
        folds, scheme = random_folds(sites, count, context.settings.seed), f"{count} folds"
    else:
        folds, scheme = leave_one_out(sites), "leave one site out"
    if (radius := distance_of(context.config, "validate.buffer", network.sites.crs)) is not None:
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
        raise context.config.error(
            "validate",
            f"{scheme} leaves too few sites to predict {some(bare)} from. Hold out fewer at a time.",
        )
    return folds, scheme


def _write_scores(context: Context, network: Network, validation: Validation, method: str) -> str:
    """The tables of errors and of skill. Returns the verdict."""
    nested, rounding = context.settings.validation.nested, 1e-20 * np.nanmean(network.observed_means**2)
    squared = {name: errors * (errors > rounding) for name, errors in validation.squared_errors.items()}
    power = 0.5 if network.sample.is_events else 1.0
    for name, errors in squared.items():
        columns = {
            "error": errors**power,
            **indices(network.observed_means[validation.rows], validation.predicted[name]),
        }
        axes = {"method": [name], "site": network.sites.names(validation.rows)}
        context.tables.add("validation", long_table(axes, **columns, nested=np.full(len(errors), nested)))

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
    context.tables.add("skill", pa.Table.from_pylist(rows))
    verdict = judge(method, skills)
    context.warn(*verdict.doubts)
    context.diagnostics.update(
        measure=network.show.measure,
        errors=pooled,
        skill={base: asdict(one) for base, one in skills[method].items()},
        verdict=asdict(verdict),
    )
    return verdict.sentence


def _write_coverage(context: Context, network: Network, validation: Validation, method: str) -> None:
    rows: list[dict[str, Any]] = []
    for kind in KINDS:
        for level in LEVELS:
            found = validation.coverage(network, method, level, kind)
            rows.append(
                {"kind": kind, "level": level, "coverage": found.share, "width": found.width}
                | {"enough_sites": len(network.sites) >= sites_needed(level)}
                | {"nested": context.settings.validation.nested}
            )
    context.tables.add("coverage", pa.Table.from_pylist(rows))
    context.diagnostics["coverage"] = rows
