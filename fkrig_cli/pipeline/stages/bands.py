"""Bands for the curve that would be observed at each target."""

from functools import partial

import numpy as np
import pyarrow as pa

from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.bands.bootstrap import Bootstrap, prepare_bootstrap
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.registry import BAND_KINDS
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import NamedPlaces
from fkrig_cli.pipeline.stages.common import times_for, training_for
from fkrig_cli.tables.write import long_table


def run(context: Context) -> None:
    network: Network = context.result("smooth")
    model: Model = context.result("variogram")
    targets: NamedPlaces = context.result("krige")
    settings, times = context.settings.bands, times_for(context, network)
    bootstrap = _bootstrap(context, network, model, times)

    def band(rows: slice) -> tuple[pa.Table, float]:
        places = targets.places.take(rows)
        prediction = model.predictor.predict(places)
        lowest, highest = BAND_KINDS[settings.kind](bootstrap.errors(places, prediction), settings.level)
        value = network.show(prediction.means, times)[0]["value"]
        lower, upper = np.minimum(value - highest, value), np.maximum(value - lowest, value)
        if network.sample.is_events:
            lower = np.maximum(lower, 0)
        table = long_table({"target": targets.ids[rows], "t": times}, value=value, lower=lower, upper=upper)
        return table, float(np.sum(upper - lower))

    width = 0.0
    pieces = list(chunks(len(targets), settings.draws * len(times) + len(network.sites), budget=8_000_000))
    for table, summed in context.map("drawing bands", band, pieces):
        context.tables.add("bands", table)
        width += summed / (len(targets) * len(times))
    if (len(network.sites) + 1) * (1 - settings.level) < 2 - 1e-9:
        context.warn(
            f"{len(network.sites)} sites are too few for {settings.level:.0%} bands, which will be too "
            f"narrow; about {np.ceil(2 / (1 - settings.level) - 1 - 1e-9):.0f} are needed"
        )
    context.conclude(
        f"{100 * settings.level:g}% {settings.kind.replace('_', ' ')}, by bootstrap; mean width {width:.3g}",
        **settings.model_dump() | {"method": "bootstrap"},
        mean_width=width,
    )


def _bootstrap(context: Context, network: Network, model: Model, times: Array) -> Bootstrap:
    settings, training = context.settings.bands, training_for(context)
    rng = np.random.default_rng(context.settings.seed)
    bootstrap = prepare_bootstrap(
        model, network.sample.basis, times, network.remainders(times), settings.draws, rng
    )
    if network.sample.is_events:
        bootstrap = bootstrap.with_resampled_days(training.moments.departures, rng)
    if settings.refit:
        bootstrap = bootstrap.with_refitting(training.options.variogram, partial(context.map, "refitting"))
    return bootstrap
