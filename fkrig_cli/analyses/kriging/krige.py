"""Predict at the targets, a chunk at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.common.outputs import FEWER, report_rectification, times_for
from fkrig_cli.analyses.common.settings import OutputSettings, Times
from fkrig_cli.analyses.kriging.chunks import target_chunks
from fkrig_cli.analyses.kriging.crossings import warn_of_crossings
from fkrig_cli.analyses.kriging.doubts import warn_of_distance, warn_of_extrapolation, warn_of_wild_values
from fkrig_cli.analyses.kriging.results import FittedModel, Predictions
from fkrig_cli.analyses.kriging.weights import weight_table
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.limits import MOST_ROWS, MOST_ROWS_AT_ONCE
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.inputs.places.geography import check_targets
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.places.targets import read_targets
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.geometry.base import Geometry, Intensities
from fkrig_cli.methods.kriging.abilities import scalar_share
from fkrig_cli.methods.kriging.areas import predict_areas
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.moments.replicates import Moments
from fkrig_cli.methods.smoothing.intensity import Rectification
from fkrig_cli.tables.write import long_table, with_points

NUMBERS_FOR_A_POINT = 40
"""The memory that a target's geometry takes while it is encoded."""


@dataclass(frozen=True, eq=False)
class KrigedChunk:
    """The outputs for one chunk of targets."""

    tables: dict[str, pa.Table]
    variance: Array
    point_variance: Array
    levels: Array
    means: Array
    extremes: Array
    """Each target's least and greatest value."""
    changes: dict[str, Rectification]


@dataclass(frozen=True, eq=False)
class Kriger:
    """`sites` are given if the weights are wanted, and `departures` if the `replicates` are.

    A curve's mean is taken over the network's `own_times`, which have these `time_shares`.
    """

    model: Model
    show: Geometry
    times: Array
    own_times: Array
    time_shares: Array
    quantiles: Sequence[float]
    sites: Sequence[str] | None
    replicates: Sequence[str]
    departures: Array | None

    def __call__(self, targets: NamedPlaces) -> KrigedChunk:
        (prediction, point_variance), ids, times = self._predict(targets), targets.ids, self.times
        columns, change = self.show(prediction.means, times)
        levels = prediction.means @ self.show.basis.total / self.show.basis.length
        means = self._means_over_t(prediction, columns["value"], levels)
        tables = {"predictions": long_table({"target": ids, "t": times}, value=columns["value"])}
        changes = {"predicted": change}
        extremes = np.column_stack([columns["value"].min(axis=1), columns["value"].max(axis=1)])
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
        return KrigedChunk(tables, prediction.own_variance, point_variance, levels, means, extremes, changes)

    def _means_over_t(self, prediction: Prediction, values: Array, levels: Array) -> Array:
        """Keeping an intensity above zero leaves its total as it is."""
        if isinstance(self.show, Intensities):
            return np.maximum(levels, 0)
        if not np.array_equal(self.times, self.own_times):
            values = self.show(prediction.means, self.own_times)[0]["value"]
        return np.asarray(values @ self.time_shares)

    def _predict(self, targets: NamedPlaces) -> tuple[Prediction, Array]:
        if targets.areas:
            return predict_areas(self.model, self.show, targets.areas)
        prediction = self.model.predict(targets.places)
        return prediction, prediction.own_variance


def krige(
    network: Network,
    moments: Moments,
    fitted: FittedModel,
    places: Targets,
    data: DataConfig,
    output_times: Times | None,
    output: OutputSettings,
    work: Work,
) -> Predictions:
    model, sites, times = fitted.model, network.sites, times_for(work, output_times, network)
    intake = Intake(data, work)
    targets = read_targets(
        intake,
        places,
        sites,
        network.axis,
        with_classes=fitted.options.classes.labels == "known",
        may_be_areas=True,
        domain=fitted.options.domain,
    )
    _check_sizes(work, output, network, model, len(times), len(targets))
    nearest = check_targets(work, targets, sites)

    kriger = Kriger(
        model,
        network.show,
        times,
        network.times,
        network.time_shares,
        output.quantiles,
        sites.ids if output.weights and _has_weights(work, model) else None,
        network.replicates,
        moments.departures if output.replicates else None,
    )
    curves_each = len(network.replicates) if output.replicates else 1
    numbers_each = curves_each * max(len(times), len(network.times), network.sample.coefficients.shape[2])
    pieces = target_chunks(targets, model, numbers_each, weighed=output.weights or output.replicates)
    summaries, changes = [], dict[str, Rectification]()
    for piece in work.map("kriging", kriger, pieces):
        written = {name: work.tables.add(name, table) for name, table in piece.tables.items()}
        summaries.append((piece.variance, piece.point_variance, piece.levels, piece.means, piece.extremes))
        changes = {
            what: changes.get(what, Rectification()) + change for what, change in piece.changes.items()
        }
    for what, change in changes.items():
        report_rectification(work, network, what, change)

    variance, point_variance, levels, means, extremes = map(np.concatenate, zip(*summaries, strict=True))
    _write_targets(work, targets, variance, nearest)
    warn_of_distance(work, sites, targets, nearest)
    warn_of_extrapolation(work, model, sites.places, targets)
    warn_of_wild_values(work, network, model, targets, extremes)
    if not (model.entry.needs_domain or "pde" in model.members):
        effect = (
            "Predictions there mix both sides, and their bands may be too narrow. The pde method does not"
        )
        warn_of_crossings(work, fitted, targets, f"the {model.method} method", effect)
    if network.geometry != "density" and output.quantiles != OutputSettings().quantiles:
        work.warn(
            Minor("output.quantiles has no effect, since only densities have quantiles. Remove this key")
        )
    _conclude(work, network, model, times, variance)
    return Predictions(
        targets,
        times,
        written["predictions"],
        variance,
        levels,
        means,
        point_variance,
        nearest,
        intake.accounts.get("targets"),
    )


def _check_sizes(
    work: Work, output: OutputSettings, network: Network, model: Model, times: int, targets: int
) -> None:
    """Refuse outputs that are out of all proportion, as a slip in a unit makes them."""
    each = times * len(network.replicates) if output.replicates else times
    work.check_size("output.times", "replicates × times", each, MOST_ROWS_AT_ONCE, FEWER)
    work.check_size("targets", "the rows of the predictions", targets * each, MOST_ROWS, FEWER)
    if output.weights:
        neighbours = None if model.entry.weighs_all_sites else model.reference.sites.neighbourhood
        rows = targets * (neighbours or len(network.sites))
        work.check_size("output.weights", "the rows of the weights", rows, MOST_ROWS, FEWER)


def _conclude(work: Work, network: Network, model: Model, times: Array, variance: Array) -> None:
    typical = np.sqrt(np.median(variance) / network.sample.basis.length + network.removed_variance)
    reach = model.reference.sites.neighbourhood if model.entry.uses_neighbours else None
    columns = f"{len(times)} entries" if network.entries else counted(len(times), "time")
    source = f" from the {counted(reach, 'nearest site')}" if reach else ""
    unit = " events per hour" if network.sample.is_events else ""
    norm = " in the Sobolev norm" if network.geometry == "sobolev" else ""
    scale = "" if network.transform.name == "none" else f" on the {network.transform.name} scale"
    work.conclude(
        f"{counted(len(variance), 'target')} × {columns} by {model.method}{source}; "
        f"typical error {typical:.3g}{unit}{norm}{scale}",
        method=model.method,
        neighbours=reach,
        targets=len(variance),
        times=len(times),
    )


def _has_weights(work: Work, model: Model) -> bool:
    if (share := scalar_share(model.predictor)) < 1 - 1e-9:
        work.warn(
            f"{1 - share:.0%} of the prediction comes from methods whose weights differ between components "
            "or times, so the weights table has their averages and gives the prediction only roughly; "
            "ordinary and universal have exact ones"
            if model.members
            else f"the {model.method} method has no single weight for a site, so no weights are written"
        )
    return bool(share or model.members)


def _write_targets(work: Work, targets: NamedPlaces, variance: Array, nearest: Array) -> None:
    table = pa.table(
        {
            "target": targets.ids,
            **targets.columns(),
            "variance": variance,
            "nearest_distance": nearest,
            **targets.grid_columns(),
            **({"area": targets.areas.totals} if targets.areas else {}),
        }
    )
    for rows in chunks(len(targets), NUMBERS_FOR_A_POINT):
        piece, lon_lat = table[rows], targets.places.coordinates[rows]
        work.tables.add("targets", piece if targets.crs.is_planar else with_points(piece, lon_lat))
