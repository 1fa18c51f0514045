"""Mean curves, the covariance between sites, the drift and principal components."""

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.kriging.effects import drift_effects
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.kriging.selection import drift_terms
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.components import principal_components
from fkrig_cli.methods.moments.replicates import Moments, estimate_moments
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.stages.common import times_for
from fkrig_cli.pipeline.variables import per_variable
from fkrig_cli.tables.write import Axes, long_table

MOST_SITES_UNASKED = 1000
"""Above this, tables and fits that grow with the square of the sites are not made merely to be looked at."""


@per_variable
def run(context: Context) -> Moments:
    network: Network = context.result("smooth")
    moments, times = estimate_moments(network.sample), times_for(context, network)
    sites, replicates = network.sample.observed.shape

    shares = _write_components(context, network, moments, times)
    if replicates > 1 and sites <= MOST_SITES_UNASKED:
        pairs = {"site": network.sites.ids, "other_site": network.sites.ids}
        context.tables.add(
            "covariance", long_table(pairs, mean_product=moments.mean_products, covariance=moments.covariance)
        )

    settings, places = context.settings.moments, network.sample.places
    columns = (
        1
        + len(places.axes)
        + sum(values.shape[1] for values in places.covariates.values())
        + len(places.curves)
    )
    training = Training(network.sample, moments, MethodOptions(settings.terms, settings.selects_drift))
    wanted = settings.drift is not None or columns + 2 <= sites <= MOST_SITES_UNASKED
    if wanted and (terms := drift_terms(training)):
        _write_drift(context, network, moments, terms, times)
    context.conclude(
        f"the first {len(shares)} components explain {shares.sum():.0%} of the differences between sites",
        component_shares=shares,
    )
    return moments


def _write_components(context: Context, network: Network, moments: Moments, times: Array) -> Array:
    found = principal_components(moments.means, context.settings.moments.components)
    numbers = np.arange(1, len(found.shares) + 1)
    curves = network.sample.basis.values(found.directions, times)
    context.tables.add("components", long_table({"component": numbers, "t": times}, value=curves))
    context.tables.add(
        "scores", long_table({"site": network.sites.ids, "component": numbers}, score=found.scores)
    )
    context.diagnostics["component_variances"] = found.variances
    return found.shares


def _write_drift(
    context: Context, network: Network, moments: Moments, terms: tuple[str, ...], times: Array
) -> None:
    effects = drift_effects(network.sample.places, moments.means, terms, network.sample.basis, times)
    kriging, values, margins = effects.kriging, effects.values, effects.margins
    axes: Axes = {"term": effects.labels, "t": times}
    context.tables.add(
        "drift", long_table(axes, value=values, lower=values - margins, upper=values + margins)
    )
    context.diagnostics["drift"] = {
        "terms": terms,
        "centres": dict(kriging.drift.centres),
        "gls_rounds": kriging.fit.rounds,
        "working_variogram": kriging.fit.variogram.parameters(),
        "repairs": kriging.notes,
    }
    if context.settings.moments.drift:
        context.warn(*kriging.drift.notes)
