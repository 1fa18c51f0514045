"""What several stages need from the ones before them."""

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.smoothing.intensity import Rectification
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.options import method_options, output_times

NOTABLE_RECTIFICATION = 0.05


def times_for(context: Context, network: Network) -> Array:
    return output_times(context.config, network.times, network.sample.basis.domain)


def training_for(context: Context) -> Training:
    network: Network = context.result("smooth")
    return Training(
        network.sample, context.result("moments"), method_options(context.config, network.sites.crs)
    )


def report_rectification(context: Context, what: str, change: Rectification) -> None:
    """Record how much the rule against negative intensities changed, and warn if it was much."""
    if not change.events:
        return
    context.diagnostics.setdefault("negative_intensity", {})[what] = {
        "share_of_events_moved": change.share,
        "deepest_dip_per_hour": change.deepest,
    }
    if change.share > NOTABLE_RECTIFICATION:
        context.warn(
            f"the {what} intensities dipped below zero; levelling the dips moved "
            f"{change.share:.1%} of their events"
        )
