"""Read the inputs, and express every curve in one orthonormal basis."""

from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.covariates import check_covariate_curves
from fkrig_cli.pipeline.inputs.curves import curve_network, variables_of
from fkrig_cli.pipeline.inputs.densities import density_network
from fkrig_cli.pipeline.inputs.events import event_network
from fkrig_cli.pipeline.inputs.geography import check_sites
from fkrig_cli.pipeline.inputs.matrices import matrix_network
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import read_sites
from fkrig_cli.pipeline.stages.common import check_output_sizes, report_rectification, times_for
from fkrig_cli.pipeline.variables import for_each
from fkrig_cli.tables.places import PlaceTable
from fkrig_cli.tables.write import long_table


def _as_given(context: Context, table: PlaceTable) -> Network:
    if context.settings.events:
        return event_network(context, context.settings.events, table)
    assert context.settings.curves
    return curve_network(context, context.settings.curves, table)


NETWORKS = {"l2": _as_given, "sobolev": _as_given, "density": density_network, "spd": matrix_network}
"""How each geometry's data are read and embedded."""


def _describe_space(context: Context, network: Network) -> None:
    context.diagnostics["geometry"], basis, places = (
        context.settings.smooth.geometry,
        network.sample.basis,
        network.sample.places,
    )
    if isinstance(basis, SobolevBasis):
        context.diagnostics["derivative_weight"] = basis.weight
        context.diagnostics["finding"] += f"; Sobolev norm with weight {basis.weight:.4g} on the derivative"
    if places.heights is not None:
        context.diagnostics["vertical"] = places.vertical
        context.diagnostics["finding"] += (
            f"; a unit of z counts as {places.vertical:.3g}{' km' * bool(places.centre)} across"
        )


def run(context: Context) -> object:
    curves = context.settings.curves
    return for_each(
        context,
        variables_of(context, curves) if curves and context.settings.smooth.geometry != "spd" else (),
        _smooth,
    )


def _smooth(context: Context) -> Network:
    settings, table = context.settings, read_sites(context)
    network = NETWORKS[settings.smooth.geometry](context, table).with_vertical(settings.variogram.vertical)
    _describe_space(context, network)

    observed = network.sample.observed
    context.diagnostics.update(
        sites=len(observed), replicates=observed.shape[1], absent_replicates=(~observed).sum()
    )
    if not observed.all():
        context.warn(
            f"{(~observed).sum():,} of {observed.size:,} site replicates are absent. Each site's mean is "
            "estimated from those that it has, allowing for how the rest of the network differed on the "
            "others"
        )
    check_sites(context, network.sites)
    check_covariate_curves(context, network.sample.places, network.times)

    times = times_for(context, network)
    check_output_sizes(context, network, len(times))
    columns, change = network.show(mean_curves(network.sample), times)
    report_rectification(context, "smoothed", change)
    context.tables.add(
        "smoothed", long_table({"site": network.sites.ids, "t": times}, value=columns["value"])
    )
    return network
