"""What several stages need from the ones before them."""

from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.basis.base import SmoothBasis
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.training import Training, Variable
from fkrig_cli.methods.smoothing.intensity import Rectification
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import NamedPlaces
from fkrig_cli.pipeline.limits import MOST_NUMBERS, MOST_ROWS, MOST_ROWS_AT_ONCE, check_size
from fkrig_cli.pipeline.options import method_options, output_times

NOTABLE_RECTIFICATION = 0.05


def times_for(context: Context, network: Network) -> Array:
    """The output times. From here on, the stage's tables also show t as a date if the input did."""
    context.tables.describe_t(network.axis, network.entries)
    return output_times(context.config, network.times, network.sample.basis.domain)


def check_output_sizes(
    context: Context, network: Network, times: int, targets: int = 0, weights_each: int = 0
) -> None:
    """Refuse outputs that are out of all proportion, as a slip in a unit makes them."""
    output, (sites, replicates, components) = context.settings.output, network.sample.coefficients.shape
    curves_each = replicates if output.replicates else 1
    fewer = "Ask for fewer with output.times, or for fewer targets."
    sizes = [
        ("output.times", "sites × times", sites * times, MOST_ROWS_AT_ONCE),
        ("output.times", "replicates × times", curves_each * times, MOST_ROWS_AT_ONCE),
        ("targets", "the rows of the predictions", targets * curves_each * times, MOST_ROWS),
        ("output.weights", "the rows of the weights", output.weights * targets * weights_each, MOST_ROWS),
    ]
    if isinstance(network.sample.basis, SmoothBasis):
        sizes.append(("output.times", "times × smooth.size", times * components, MOST_NUMBERS))
    for key, what, size, limit in sizes:
        check_size(context.config, key, what, size, limit, fewer)


def other_networks(context: Context) -> dict[str, Network]:
    return {name: context.of(name).result("smooth") for name in context.variables if name != context.variable}


def training_for(context: Context) -> Training:
    network: Network = context.result("smooth")
    options = method_options(context.config, network.sites.crs, len(network.sites))
    others = tuple(Variable.of(name, other.sample) for name, other in other_networks(context).items())
    return Training(
        network.sample, context.result("moments"), options, network.measurements, context.variable, others
    )


def target_chunks(
    targets: NamedPlaces, model: Model, numbers_each: int, *, weighed: bool = False
) -> list[NamedPlaces]:
    """Runs of targets that each take a few million numbers: their systems', and `numbers_each` of output.

    Some methods have a weight for every site even in a large network, which counts if they are `weighed`.
    """
    sites = model.reference.sites
    local = sites.neighbourhood and not (weighed and model.entry.weighs_all_sites)
    return [
        targets.take(part)
        for part in chunks(
            len(targets), numbers_each + (20 * (sites.neighbourhood or 0) if local else len(sites))
        )
    ]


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
