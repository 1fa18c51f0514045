"""Predict at the targets, a chunk at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import counted, some
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.kriging.abilities import scalar_share
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.smoothing.intensity import Rectification
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.geography import check_targets
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import NamedPlaces, read_targets
from fkrig_cli.pipeline.stages.common import (
    check_output_sizes,
    report_rectification,
    target_chunks,
    times_for,
)
from fkrig_cli.pipeline.variables import per_variable
from fkrig_cli.tables.write import long_table, weight_table, with_points


@dataclass(frozen=True, eq=False)
class KrigedChunk:
    """The outputs for one chunk of targets."""

    tables: dict[str, pa.Table]
    variance: Array
    changes: dict[str, Rectification]


@dataclass(frozen=True, eq=False)
class Kriger:
    """`sites` are given if the weights are wanted, and `departures` if the `replicates` are."""

    model: Model
    show: Geometry
    times: Array
    quantiles: Sequence[float]
    sites: Sequence[str] | None
    replicates: Sequence[str]
    departures: Array | None

    def __call__(self, targets: NamedPlaces) -> KrigedChunk:
        prediction, ids, times = self.model.predict(targets.places), targets.ids, self.times
        columns, change = self.show(prediction.means, times)
        tables = {"predictions": long_table({"target": ids, "t": times}, value=columns["value"])}
        changes = {"predicted": change}
        for name, (axes, values) in self.show.summaries(prediction.means, times, self.quantiles).items():
            tables[name] = long_table({"target": ids, **axes}, **values)
        if (chances := prediction.classes) is not None:
            tables["classes"] = long_table(
                {"target": ids, "class": list(chances)}, probability=np.transpose(list(chances.values()))
            )
        if self.sites:
            tables["weights"] = weight_table(ids, self.sites, prediction.weights)
        if self.departures is not None:
            columns, changes["daily"] = self.show(prediction.replicates(self.departures), times)
            tables["replicates"] = long_table(
                {"target": ids, "replicate": self.replicates, "t": times}, **columns
            )
        assert prediction.variance is not None
        return KrigedChunk(tables, prediction.variance, changes)


@per_variable
def run(context: Context) -> NamedPlaces:
    network: Network = context.result("smooth")
    model: Model = context.result("variogram")
    output, times = context.settings.output, times_for(context, network)
    targets = read_targets(context, network.sites, network.axis)
    neighbours = None if model.entry.weighs_all_sites else model.reference.sites.neighbourhood
    check_output_sizes(context, network, len(times), len(targets), neighbours or len(network.sites))
    nearest = network.sites.places.nearest(targets.places)[0][:, 0]
    check_targets(context, targets, network.sites, nearest)

    departures = context.result("moments").departures if output.replicates else None
    with_weights = output.weights and _has_weights(context, model)
    kriger = Kriger(
        model,
        network.show,
        times,
        output.quantiles,
        network.sites.ids if with_weights else None,
        network.replicates,
        departures,
    )
    curves_each = len(network.replicates) if output.replicates else 1
    numbers_each = curves_each * max(len(times), len(network.times), network.sample.coefficients.shape[2])
    pieces = target_chunks(targets, model, numbers_each, weighed=output.weights or output.replicates)
    variances, changes = [], dict[str, Rectification]()
    for piece in context.map("kriging", kriger, pieces):
        for name, table in piece.tables.items():
            context.tables.add(name, table)
        variances.append(piece.variance)
        changes = {
            what: changes.get(what, Rectification()) + change for what, change in piece.changes.items()
        }
    for what, change in changes.items():
        report_rectification(context, what, change)

    variance = np.concatenate(variances)
    context.tables.add("targets", _target_table(targets, variance, nearest))
    _warn_of_extrapolation(context, network, targets)
    start, stop = network.sample.basis.domain
    typical = np.sqrt(np.median(variance) / (stop - start) + np.mean(network.remainders(times) ** 2))
    reach = model.reference.sites.neighbourhood if model.entry.uses_neighbours else None
    columns = f"{len(times)} entries" if network.entries else counted(len(times), "time")
    context.conclude(
        f"{counted(len(targets), 'target')} × {columns} by {model.method}"
        + (f" from the {counted(reach, 'nearest site')}" if reach else "")
        + f"; typical error {typical:.3g}"
        + " events per hour" * network.sample.is_events
        + " in the Sobolev norm" * (context.settings.smooth.geometry == "sobolev")
        + f" on the {network.transform.name} scale" * (network.transform.name != "none"),
        method=model.method,
        neighbours=reach,
        targets=len(targets),
        times=len(times),
    )
    return targets


def _has_weights(context: Context, model: Model) -> bool:
    if (share := scalar_share(model.predictor)) < 1 - 1e-9:
        context.warn(
            f"{1 - share:.0%} of the prediction comes from methods whose weights differ between components "
            "or times, so the weights table has their averages and gives the prediction only roughly; "
            "ordinary and universal have exact ones"
            if model.members
            else f"the {model.method} method has no single weight for a site, so no weights are written"
        )
    return bool(share or model.members)


def _warn_of_extrapolation(context: Context, network: Network, targets: NamedPlaces) -> None:
    """Name the targets with a covariate that lies beyond the sites' range by much of that range."""
    for name, curves in network.sites.places.curves.items():
        low, high = curves.values.min(), curves.values.max()
        beyond = np.abs(targets.places.curves[name].values - (low + high) / 2).max(axis=1) > 1.5 * (
            high - low
        )
        if beyond.any():
            context.warn(
                f"the curve {name} lies far outside the sites' range at "
                f"{some(targets.names(np.flatnonzero(beyond)))}"
            )
    for name, known in network.sites.places.covariates.items():
        if name not in network.sites.places.levels and np.ptp(known) > 0:
            beyond = np.abs(targets.places.covariates[name][:, 0] - known.min() - np.ptp(known) / 2) > np.ptp(
                known
            )
            if beyond.any():
                context.warn(
                    f"{name} runs from {known.min():g} to {known.max():g} at the sites, and lies far "
                    f"outside that at {some(targets.names(np.flatnonzero(beyond)))}; predictions there are "
                    "extrapolations"
                )


def _target_table(targets: NamedPlaces, variance: Array, nearest: Array) -> pa.Table:
    table = pa.table(
        {
            "target": targets.ids,
            **targets.columns(),
            "variance": variance,
            "nearest_distance": nearest,
        }
    )
    return table if targets.crs.is_planar else with_points(table, targets.places.coordinates)
