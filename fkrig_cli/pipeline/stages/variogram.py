"""Fit the method: its variogram or its surfaces."""

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import some
from fkrig_cli.methods.arrays import ratio, squared_norms
from fkrig_cli.methods.folds import leave_one_out, scored_in
from fkrig_cli.methods.kriging.abilities import Exhibitor, Exhibits
from fkrig_cli.methods.kriging.model import Model, fit_model
from fkrig_cli.methods.kriging.selection import asked_terms, drift_terms
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.blend import BLEND
from fkrig_cli.methods.variogram.blocks import MOST_IN_ONE
from fkrig_cli.methods.variogram.empirical import Binning, empirical_variogram
from fkrig_cli.methods.variogram.models import Variogram
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.stages.common import training_for
from fkrig_cli.pipeline.variables import per_variable
from fkrig_cli.tables.write import long_table

LARGEST_MISFIT, MOST_CHECKED = 5.0, 300
NO_SILL = 20
"""A range over this many times the network's width is not determined by the data."""


@per_variable
def run(context: Context) -> Model:
    training, method = training_for(context), context.settings.krige.method
    model, sites = fit_model(method, training), training.sites
    if model.entry.covariates == "none" and (training.options.drift or sites.covariates or sites.curves):
        context.warn(f"the {method} method uses no drift and no covariates; auto and universal do")
    elif model.entry.covariates == "listed" and sites.covariates and not asked_terms(training):
        context.warn(
            f"the {method} method uses only the covariates in moments.drift; list some, or set it to auto"
        )
    elif sites.curves and model.entry.covariates != "all":
        context.warn(f"the {method} method uses no covariate curves; auto and universal do")
    given = context.settings.variogram.model_dump(exclude_defaults=True)
    if unused := [f"variogram.{key}" for key in model.entry.unused_settings if key in given]:
        context.warn(f"the {method} method fits its own covariance, without regard to {some(unused)}")
    context.warn(*model.notes)
    if not model.members:
        _check_fit(context, model.reference)
    context.tables.add("variogram", _table(model.reference, training.options.variogram.binning))
    if isinstance(model.predictor, Exhibitor):
        _write_exhibits(context, model.predictor.exhibits())

    unit, variogram = "" if sites.centre is None else " km", model.reference.fit.variogram
    finding = _describe(variogram, sites, unit)
    if training.options.select_drift and model.entry.has_own_drift:
        finding = f"selected drift: {', '.join(drift_terms(training)) or 'none'}; {finding}"
    details = {method: model.other.summary()} if model.other else {}
    if model.members:
        shares = sorted(((one["weight"], name) for name, one in details[method].items()), reverse=True)
        chosen = ", ".join(f"{share:.0%} {name}" for share, name in shares if share >= 0.005)
        finding = f"{method} chose by held-out error: {chosen}; {finding}"
    elif model.other:
        finding = f"{method} fitted; for uncertainty, {finding}"
    shortcuts = _shortcuts(training)
    context.conclude(
        "; ".join([finding, *shortcuts.values()]),
        neighbours=sites.neighbourhood,
        shortcuts=list(shortcuts),
        method=method,
        fit=context.settings.variogram.fit,
        distance_unit=unit.strip() or "as given",
        **model.reference.summary(),
        **details,
    )
    return model


def _write_exhibits(context: Context, exhibits: Exhibits) -> None:
    """The components are shown as the mean curve, less and plus one standard deviation of each."""
    network: Network = context.result("smooth")
    context.tables.describe_t(network.axis, network.entries)
    if classes := exhibits.classes:
        means = network.show(classes.means, network.times)[0]["value"]
        context.tables.add(
            "class_means", long_table({"class": classes.names, "t": network.times}, value=means)
        )
        context.tables.add(
            "site_classes",
            pa.table({"site": network.sites.ids, "class": np.array(classes.names)[classes.of_sites]}),
        )
        if alone := network.sites.names(np.flatnonzero(np.bincount(classes.of_sites)[classes.of_sites] == 1)):
            context.warn(
                f"some sites are alone in their class, so their held-out scores mean little: {some(alone)}"
            )
    for name, columns in exhibits.tables.items():
        context.tables.add(name, pa.table(dict(columns)))
    if (found := exhibits.components) and len(found.variances):
        steps = np.sqrt(found.variances)[:, None] * found.directions
        curves = {
            name: network.show(found.mean + sign * steps, network.times)[0]["value"]
            for name, sign in (("value", 0), ("minus", -1), ("plus", 1))
        }
        numbers = np.arange(1, len(steps) + 1)
        context.tables.add(
            "kriged_components", long_table({"component": numbers, "t": network.times}, **curves)
        )
        context.tables.add(
            "kriged_scores", long_table({"site": network.sites.ids, "component": numbers}, score=found.scores)
        )


def _shortcuts(training: Training) -> dict[str, str]:
    """What the size of the network has switched on."""
    count, options = len(training.sites), training.options.variogram
    is_fitted = options.fit == "reml" and not options.held.keys() >= {"partial_sill", "range", "nugget"}
    possible = {
        "composite_likelihood": (is_fitted and count > MOST_IN_ONE, "composite likelihood"),
        "sampled_pairs": (
            count > options.binning.most_sites,
            f"empirical variogram from {options.binning.most_sites:,} of the sites",
        ),
    }
    return {name: text for name, (applies, text) in possible.items() if applies}


def _check_fit(context: Context, kriging: TraceKriging) -> None:
    """Held-out squared errors should average about the kriging variance."""
    held_out = kriging.held_out(folds := leave_one_out(kriging.sites, MOST_CHECKED))
    assert held_out.variance is not None
    if not kriging.fit.variogram.partial_sill + kriging.fit.variogram.nugget:
        return
    misfit = float(
        np.mean(ratio(squared_norms(held_out.means - kriging.curves[scored_in(folds)]), held_out.variance))
    )
    if misfit > LARGEST_MISFIT:
        context.warn(
            f"held-out squared errors are {misfit:.3g} times what the variogram implies, so variances and "
            "bootstrap bands cannot be trusted; let the nugget be fitted, or try another model"
        )


def _table(kriging: TraceKriging, binning: Binning) -> pa.Table:
    """The empirical variogram of the curves less their drift, beside the model's values."""
    curves = kriging.system.residuals(kriging.curves) if kriging.drift.terms else kriging.curves
    empirical, variogram = empirical_variogram(kriging.sites, curves, binning), kriging.fit.variogram
    columns = {
        "distance": empirical.distance,
        "semivariance": empirical.semivariance,
        "pairs": empirical.pairs,
        "fitted": variogram(variogram.lags_towards(empirical.distance, empirical.direction)),
    }
    return pa.table(columns | ({"direction": empirical.direction} if binning.directions else {}))


def _describe(variogram: Variogram, sites: Places, unit: str) -> str:
    if variogram.model == BLEND:
        height = variogram(np.array(sites.median_distance))
        at = f"{sites.median_distance:.3g}{unit}"
        return f"blended variogram: nugget {variogram.nugget:.3g}, rising to {height:.3g} at {at}"
    parameters = variogram.parameters()
    parts = [
        f"{name.replace('_', ' ')} {value:.4g}{unit * (name == 'range')}"
        for name, value in parameters.items()
        if name != "model"
    ]
    if variogram.family.bounded and variogram.range > NO_SILL * sites.width > 0:
        parts.append("no sill within the network")
    return f"{variogram.model}: {', '.join(parts)}"
