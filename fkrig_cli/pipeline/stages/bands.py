"""Bands for the curve that would be observed at each target."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.bands.bootstrap import prepare_bootstrap
from fkrig_cli.methods.bands.calibrated import sites_needed
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.moments.replicates import Moments
from fkrig_cli.methods.registry import BAND_KINDS
from fkrig_cli.methods.space.places import Places
from fkrig_cli.pipeline.calibration import Calibrator, band_around, calibrate_replicates
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.places import NamedPlaces
from fkrig_cli.pipeline.limits import MOST_NUMBERS, check_size
from fkrig_cli.pipeline.stages.common import times_for, training_for
from fkrig_cli.tables.write import long_table

Limits = Callable[[Places, Prediction, Array], tuple[Array, Array]]
"""From targets, their prediction and its values (targets, times) to the lower and upper limits."""


def run(context: Context) -> None:
    calibrator = Calibrator(context.result("smooth"), context.result("variogram"))
    network, model, settings = calibrator.network, calibrator.model, context.settings.bands
    targets: NamedPlaces = context.result("krige")
    times, method = times_for(context, network), settings.chosen_method
    limits = (_bootstrapped if method == "bootstrap" else _calibrated)(context, calibrator, times)

    def band(rows: slice) -> tuple[pa.Table, float]:
        places = targets.places.take(rows)
        prediction = model.predictor.predict(places)
        value = network.show(prediction.means, times)[0]["value"]
        lower, upper = limits(places, prediction, value)
        table = long_table({"target": targets.ids[rows], "t": times}, value=value, lower=lower, upper=upper)
        return table, float(np.sum(upper - lower))

    width, copies = 0.0, settings.draws // 4 if method == "bootstrap" else 1
    pieces = list(chunks(len(targets), copies * max(len(times), len(network.times)) + len(network.sites)))
    for table, summed in context.map("drawing bands", band, pieces):
        context.tables.add("bands", table)
        width += summed / (len(targets) * len(times))
    if context.settings.output.replicates:
        _write_replicate_bands(context, calibrator, targets, times)

    measured = int(np.median(np.sum(~np.isnan(network.observed_means), axis=1)))
    if settings.kind == "simultaneous" and measured < 0.8 * min(len(times), len(network.times)):
        context.warn(
            f"a site typically has only {measured} measurements, so a simultaneous band holds that many at "
            f"once. It will hold all {len(times)} output times less often than its level"
        )
    needed = sites_needed(settings.level)
    if len(network.sites) < needed:
        context.warn(
            f"{len(network.sites)} sites are too few for {100 * settings.level:g}% bands, which need "
            f"{needed}: "
            + (
                "they may be too narrow"
                if settings.kind == "pointwise"
                else "do not expect them to hold whole curves"
            )
        )
    context.conclude(
        f"{100 * settings.level:g}% {settings.kind.replace('_', ' ')}, {method}; mean width {width:.3g}",
        **settings.model_dump() | {"method": method},
        mean_width=width,
        enough_sites=len(network.sites) >= needed,
    )


def _calibrated(context: Context, calibrator: Calibrator, times: Array) -> Limits:
    settings, scale = context.settings.bands, calibrator.network.band_scale
    half_width = calibrator.calibration.half_width(settings.level, settings.kind, times)
    return lambda places, _, value: band_around(
        value, calibrator.deviations_at(places)[:, None] * half_width, scale
    )


def _bootstrapped(context: Context, calibrator: Calibrator, times: Array) -> Limits:
    network, settings, training = calibrator.network, context.settings.bands, training_for(context)
    size = settings.draws * max(
        len(times),
        len(network.sites) * (network.sample.is_events * network.sample.coefficients.shape[2] or 1),
    )
    check_size(
        context.config, "bands.draws", "the numbers in the draws", size, MOST_NUMBERS // 4, "Use fewer draws."
    )
    rng = np.random.default_rng(context.settings.seed)
    bootstrap = prepare_bootstrap(
        calibrator.model, network.sample.basis, times, network.remainders(times), settings.draws, rng
    )
    if network.sample.is_events:
        bootstrap = bootstrap.with_resampled_days(training.moments.departures, rng)
    if settings.refit:
        bootstrap = bootstrap.with_refitting(training.options.variogram, partial(context.map, "refitting"))

    def limits(places: Places, prediction: Prediction, value: Array) -> tuple[Array, Array]:
        lowest, highest = BAND_KINDS[settings.kind](bootstrap.errors(places, prediction), settings.level)
        lower = band_around(value, np.maximum(highest, 0), network.transform)[0]
        upper = band_around(value, np.maximum(-lowest, 0), network.transform)[1]
        return np.maximum(lower, 0) if network.sample.is_events else lower, upper

    return limits


def _write_replicate_bands(
    context: Context, calibrator: Calibrator, targets: NamedPlaces, times: Array
) -> None:
    """These are always calibrated, since the bootstrap knows nothing of a single replicate's error."""
    moments: Moments = context.result("moments")
    network, settings = calibrator.network, context.settings.bands
    bands = calibrate_replicates(calibrator, moments.departures)
    kind = settings.calibrated_kind
    column = "count" if network.sample.is_events else "value"

    def band(rows: slice) -> pa.Table:
        places = targets.places.take(rows)
        curves = calibrator.model.predictor.predict(places).replicates(moments.departures)
        values = network.show(curves, times)[0][column]
        lower, upper = bands.limits(values, calibrator.deviations_at(places), settings.level, kind, times)
        axes = {"target": targets.ids[rows], "replicate": network.replicates}
        return long_table({**axes, "t": times}, **{column: values}, lower=lower, upper=upper)

    numbers_each = len(network.sites) + len(network.replicates) * max(len(times), len(network.times))
    for table in context.map("banding replicates", band, list(chunks(len(targets), numbers_each))):
        context.tables.add("replicate_bands", table)
