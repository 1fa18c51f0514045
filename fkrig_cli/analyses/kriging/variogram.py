"""Fit the method: its variogram or its surfaces."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.kriging.options import method_options, training_for
from fkrig_cli.analyses.kriging.results import FittedModel
from fkrig_cli.analyses.kriging.settings import KrigingConfig
from fkrig_cli.analyses.kriging.unused import warn_of_unused_covariates, warn_of_unused_keys
from fkrig_cli.cautions import Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.kriging.abilities import Ensemble, Exhibitor, Exhibits
from fkrig_cli.methods.kriging.model import Model, fit_model
from fkrig_cli.methods.kriging.selection import drift_terms
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.replicates import Moments
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.validation.scores import misfit
from fkrig_cli.methods.variogram.blend import BLEND
from fkrig_cli.methods.variogram.blocks import MOST_IN_ONE
from fkrig_cli.methods.variogram.empirical import Binning, empirical_variogram
from fkrig_cli.methods.variogram.models import Variogram
from fkrig_cli.tables.write import long_table

LARGEST_MISFIT = 5.0
NO_SILL = 20
"""A range over this many times the network's width is not determined by the data."""


def variogram(
    network: Network, moments: Moments, others: Mapping[str, Network], config: KrigingConfig, work: Work
) -> FittedModel:
    options = method_options(work, config, network.sites.crs, len(network.sites))
    if config.domain:
        from fkrig_cli.analyses.kriging.pde_options import pde_options

        options = replace(options, pde=pde_options(Intake(config, work), config, network))
    training = training_for(network, moments, options, work.variable, others)
    model = fit_model(config.krige.method, training)
    warn_of_unused_covariates(work, model, training)
    warn_of_unused_keys(work, config, model, training)
    work.warn(*model.notes)
    if (
        not (model.members or model.entry.needs_domain)
        and (excess := misfit(model.reference)) > LARGEST_MISFIT
    ):
        work.warn(
            Serious(
                f"held-out squared errors are {excess:.3g} times what the variogram implies, so variances "
                "and bootstrap bands cannot be trusted; let the nugget be fitted, or try another model"
            )
        )
    table = work.tables.add("variogram", _table(model.reference, options.variogram.binning))
    exhibits = model.predictor.exhibits() if isinstance(model.predictor, Exhibitor) else Exhibits()
    work.tables.describe_t(network.axis, network.entries)
    written = {name: work.tables.add(name, one) for name, one in _exhibit_tables(network, exhibits)}
    if exhibits.classes and (alone := network.sites.names(exhibits.classes.alone)):
        work.warn(
            f"some sites are alone in their class, so their held-out scores mean little: {some(alone)}. "
            "Merge the smallest classes"
        )
    _conclude(work, model, training)
    if config.domain:
        from fkrig_cli.analyses.kriging.pde_outputs import write_pde

        written |= write_pde(work, network, model, with_field=config.krige.pde.field)
    return FittedModel(
        model, options, table, written, exhibits.components.shares if exhibits.components else None
    )


def _conclude(work: Work, model: Model, training: Training) -> None:
    method, sites = model.method, training.sites
    unit = "" if sites.centre is None else " km"
    finding = _describe(model.reference.fit.variogram, sites, unit)
    if training.options.select_drift and model.entry.has_own_drift:
        finding = f"selected drift: {', '.join(drift_terms(training)) or 'none'}; {finding}"
    if isinstance(model.predictor, Ensemble):
        shares = sorted(zip(model.predictor.shares, model.members, strict=True), reverse=True)
        chosen = ", ".join(f"{share:.0%} {name}" for share, name in shares if share >= 0.005)
        finding = f"{method} chose by held-out error: {chosen}; {finding}"
    elif model.entry.needs_domain:
        finding = f"{method} fitted"
    elif model.other:
        finding = f"{method} fitted; for reference, {finding}"
    shortcuts = _shortcuts(training)
    work.conclude(
        "; ".join([finding, *shortcuts.values()]),
        neighbours=sites.neighbourhood,
        shortcuts=list(shortcuts),
        method=method,
        fit=training.options.variogram.fit,
        distance_unit=unit.strip() or "as given",
        **model.reference.summary(),
        practical_range=model.reference.fit.variogram.practical_range,
        **({method: model.other.summary()} if model.other else {}),
    )


def _exhibit_tables(network: Network, exhibits: Exhibits) -> Iterator[tuple[str, pa.Table]]:
    """The components are shown as the mean curve, less and plus one standard deviation of each."""
    ids, times = network.sites.ids, network.times
    if classes := exhibits.classes:
        means = network.show(classes.means, times)[0]["value"]
        yield "class_means", long_table({"class": classes.names, "t": times}, value=means)
        yield "site_classes", pa.table({"site": ids, "class": np.array(classes.names)[classes.of_sites]})
    for name, columns in exhibits.tables.items():
        yield name, pa.table(dict(columns))
    if (found := exhibits.components) and len(found.variances):
        steps = np.sqrt(found.variances)[:, None] * found.directions
        curves = {
            name: network.show(found.mean + sign * steps, times)[0]["value"]
            for name, sign in (("value", 0), ("minus", -1), ("plus", 1))
        }
        numbers = np.arange(1, len(steps) + 1)
        yield "kriged_components", long_table({"component": numbers, "t": times}, **curves)
        yield "kriged_scores", long_table({"site": ids, "component": numbers}, score=found.scores)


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


def _table(kriging: TraceKriging, binning: Binning) -> pa.Table:
    """The empirical variogram of the curves less their drift, beside the model's values."""
    curves = kriging.system.residuals(kriging.curves) if kriging.drift.terms else kriging.curves
    empirical, variogram = empirical_variogram(kriging.sites, curves, binning), kriging.fit.variogram
    columns = {
        "distance": empirical.distance,
        "semivariance": empirical.semivariance,
        "pairs": empirical.pairs,
        "fitted": variogram(variogram.lags_towards(empirical.distance, empirical.direction, kriging.sites)),
    }
    return pa.table(columns | ({"direction": empirical.direction} if binning.directions else {}))


def _describe(variogram: Variogram, sites: Places, unit: str) -> str:
    if variogram.model == BLEND:
        height = variogram(np.array(sites.median_distance))
        at = f"{sites.median_distance:.3g}{unit}"
        return f"blended variogram: nugget {variogram.nugget:.3g}, rising to {height:.3g} at {at}"
    parameters = variogram.parameters()
    parts = [
        f"{name.replace('_', ' ')} {value:.4g}{unit if name == 'range' else ''}"
        for name, value in parameters.items()
        if name != "model"
    ]
    if practical := variogram.practical_range:
        parts.insert(2, f"practical range {practical:.4g}{unit}")
    if variogram.family.bounded and variogram.range > NO_SILL * sites.width > 0:
        parts.append("no sill within the network")
    return f"{variogram.model}: {', '.join(parts)}"
