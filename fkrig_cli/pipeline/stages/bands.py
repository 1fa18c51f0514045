"""Bands for the curve that would be observed at each target."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.bands.bootstrap import prepare_bootstrap
from fkrig_cli.methods.bands.calibrated import sites_needed
from fkrig_cli.methods.bands.calibrator import Calibrator, calibrate_replicates
from fkrig_cli.methods.bands.limits import band_around
from fkrig_cli.methods.registry import BAND_KINDS
from fkrig_cli.methods.space.places import Places
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.places import NamedPlaces
from fkrig_cli.pipeline.limits import MOST_NUMBERS, check_size
from fkrig_cli.pipeline.stages.common import target_chunks, times_for, training_for
from fkrig_cli.pipeline.variables import per_variable
from fkrig_cli.tables.write import Axes, long_table, read_back, read_in_runs

Limits = Callable[[Places, Array], tuple[Array, Array]]
"""From targets and their predicted values (targets, times) to the lower and upper limits."""


@per_variable
def run(context: Context) -> None:
    calibrator = Calibrator(context.result("smooth"), context.result("variogram"))
    network, model, settings = context.result("smooth"), calibrator.model, context.settings.bands
    targets: NamedPlaces = context.result("krige")
    times, method = times_for(context, network), settings.chosen_method
    limits = (_bootstrapped if method == "bootstrap" else _calibrated)(context, calibrator, times)

    def band(piece: tuple[NamedPlaces, Array]) -> tuple[pa.Table, float]:
        some, value = piece[0], piece[1].reshape(-1, len(times))
        lower, upper = limits(some.places, value)
        table = long_table({"target": some.ids, "t": times}, value=value, lower=lower, upper=upper)
        return table, float(np.sum(upper - lower))

    width, copies = 0.0, settings.draws // 10 if method == "bootstrap" else 1
    runs = target_chunks(targets, model, copies * len(times))
    predictions = context.entries["krige"].folder / "outputs" / "predictions.parquet"
    values = read_in_runs(predictions, "value", context.variable, [len(some) * len(times) for some in runs])
    for table, summed in context.map("drawing bands", band, zip(runs, values, strict=True), len(runs)):
        context.tables.add("bands", table)
        width += summed / (len(targets) * len(times))
    if context.settings.smooth.geometry != "l2":
        _write_norm_bounds(context)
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


def _write_norm_bounds(context: Context) -> None:
    """Chebyshev's inequality (5.11). It bounds the whole error's norm, and is no band around the curve."""
    wanted, level = {"variable": [context.variable]} if context.variable else {}, context.settings.bands.level
    found = read_back(
        context.entries["krige"].folder / "outputs" / "targets.parquet", ["target", "variance"], wanted
    )
    radius = np.sqrt(found["variance"] / (1 - level))
    context.tables.add(
        "norm_bounds",
        pa.table({"target": found["target"], "level": np.full(len(radius), level), "radius": radius}),
    )


def _calibrated(context: Context, calibrator: Calibrator, times: Array) -> Limits:
    settings, scale, deviations = context.settings.bands, calibrator.network.band_scale, calibrator.deviations
    half_width = calibrator.calibration.half_width(settings.level, settings.kind, times)
    return lambda places, value: band_around(value, deviations.at(places)[:, None] * half_width, scale)


def _bootstrapped(context: Context, calibrator: Calibrator, times: Array) -> Limits:
    network, settings, training = context.result("smooth"), context.settings.bands, training_for(context)
    each = max(len(times), network.sample.coefficients.shape[2]) * (
        len(calibrator.model.reference.drift.labels) + 2
    )
    check_size(
        context.config,
        "bands.draws",
        "the numbers in the draws",
        settings.draws * each,
        MOST_NUMBERS,
        "Use fewer draws.",
    )
    rng = np.random.default_rng(context.settings.seed)
    bootstrap = prepare_bootstrap(
        calibrator.model,
        network.sample.basis,
        times,
        network.remainders(times),
        settings.draws,
        rng,
        partial(context.map, "drawing"),
    )
    if is_events := network.sample.is_events:
        bootstrap = bootstrap.with_resampled_days(training.moments.departures, rng)
    if settings.refit:
        bootstrap = bootstrap.with_refitting(training.options.variogram, partial(context.map, "refitting"))
    kind, level, transform = BAND_KINDS[settings.kind], settings.level, network.transform
    # Refitted systems are factorised again for each run of targets, so those runs are longer.
    budget = 16_000_000 if settings.refit else 2_000_000
    numbers_each = len(bootstrap.signs) * max(
        len(times), network.sample.coefficients.shape[2]
    ) + is_events * len(network.sites)

    def limits(places: Places, value: Array) -> tuple[Array, Array]:
        parts = (
            kind(bootstrap.errors(places.take(part)), level)
            for part in chunks(len(places), numbers_each, budget)
        )
        lowest, highest = map(np.vstack, zip(*parts, strict=True))
        lower = band_around(value, np.maximum(highest, 0), transform)[0]
        upper = band_around(value, np.maximum(-lowest, 0), transform)[1]
        return np.maximum(lower, 0) if is_events else lower, upper

    return limits


def _write_replicate_bands(
    context: Context, calibrator: Calibrator, targets: NamedPlaces, times: Array
) -> None:
    """These are always calibrated, since the bootstrap knows nothing of a single replicate's error."""
    network, model, settings = context.result("smooth"), calibrator.model, context.settings.bands
    departures, deviations = context.result("moments").departures, calibrator.deviations
    bands, show, replicates = calibrate_replicates(calibrator, departures), network.show, network.replicates
    column = "count" if network.sample.is_events else "value"

    def band(some: NamedPlaces) -> pa.Table:
        values = show(model.predictor.predict(some.places).replicates(departures), times)[0][column]
        lower, upper = bands.limits(
            values, deviations.at(some.places), settings.level, settings.calibrated_kind, times
        )
        axes: Axes = {"target": some.ids, "replicate": replicates, "t": times}
        return long_table(axes, **{column: values}, lower=lower, upper=upper)

    runs = target_chunks(targets, model, len(replicates) * max(len(times), len(network.times)), weighed=True)
    for table in context.map("banding replicates", band, runs):
        context.tables.add("replicate_bands", table)
