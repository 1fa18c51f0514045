"""Read the inputs, and express every curve in one orthonormal basis."""

from fkrig_cli.methods.moments.replicates import mean_curves
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.covariates import check_covariate_curves
from fkrig_cli.pipeline.inputs.curves import curve_network, variables_of
from fkrig_cli.pipeline.inputs.events import event_network
from fkrig_cli.pipeline.inputs.geography import check_sites
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import read_sites
from fkrig_cli.pipeline.stages.common import check_output_sizes, report_rectification, times_for
from fkrig_cli.pipeline.variables import for_each
from fkrig_cli.tables.write import long_table


def run(context: Context) -> object:
    curves = context.settings.curves
    return for_each(context, variables_of(context, curves) if curves else (), _smooth)


def _smooth(context: Context) -> Network:
    settings, table = context.settings, read_sites(context)
    if settings.events:
        network = event_network(context, settings.events, table)
    else:
        assert settings.curves
        network = curve_network(context, settings.curves, table)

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
