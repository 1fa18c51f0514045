"""Predict at the targets, a chunk at a time."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import counted, some
from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.moments.replicates import Moments
from fkrig_cli.methods.smoothing.intensity import Rectification
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.geography import check_targets
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import NamedPlaces, read_targets
from fkrig_cli.pipeline.stages.common import check_output_sizes, report_rectification, times_for
from fkrig_cli.tables.write import long_table, with_points


@dataclass(frozen=True, eq=False)
class Piece:
    """The outputs for one chunk of targets."""

    tables: dict[str, pa.Table]
    variance: Array
    changes: dict[str, Rectification]


def run(context: Context) -> NamedPlaces:
    network: Network = context.result("smooth")
    moments: Moments = context.result("moments")
    model: Model = context.result("variogram")
    output, times = context.settings.output, times_for(context, network)
    targets = read_targets(context, network.sites, network.axis)
    check_output_sizes(context, network, len(times), len(targets))
    nearest = network.sites.places.nearest(targets.places)[0][:, 0]
    check_targets(context, targets, network.sites, nearest)

    def predict(rows: slice) -> Piece:
        prediction, ids = model.predict(targets.places.take(rows)), targets.ids[rows]
        columns, change = network.show(prediction.means, times)
        tables = {"predictions": long_table({"target": ids, "t": times}, value=columns["value"])}
        changes = {"predicted": change}
        if output.weights:
            tables["weights"] = long_table(
                {"target": ids, "site": network.sites.ids}, weight=prediction.weights
            )
        if output.replicates:
            columns, changes["daily"] = network.show(prediction.replicates(moments.departures), times)
            tables["replicates"] = long_table(
                {"target": ids, "replicate": network.replicates, "t": times}, **columns
            )
        assert prediction.variance is not None
        return Piece(tables, prediction.variance, changes)

    curves_each = len(network.replicates) if output.replicates else 1
    numbers_each = len(network.sites) + curves_each * max(len(times), moments.means.shape[1])
    variances, changes = [], dict[str, Rectification]()
    for piece in context.map("kriging", predict, list(chunks(len(targets), numbers_each))):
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
    context.conclude(
        f"{counted(len(targets), 'target')} × {counted(len(times), 'time')} by {model.method}; "
        f"typical error {typical:.3g}"
        + " events per hour" * network.sample.is_events
        + f" on the {network.transform.name} scale" * (network.transform.name != "none"),
        method=model.method,
        targets=len(targets),
        times=len(times),
    )
    return targets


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
            **dict(zip(targets.crs.axis_names, targets.coordinates.T, strict=True)),
            "variance": variance,
            "nearest_distance": nearest,
        }
    )
    return table if targets.crs.is_planar else with_points(table, targets.places.coordinates)
