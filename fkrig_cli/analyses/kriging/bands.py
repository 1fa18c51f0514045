"""Bands for the curve that would be observed at each target."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import accumulate

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.kriging.chunks import target_chunks
from fkrig_cli.analyses.kriging.results import Bands, FittedModel, Predictions
from fkrig_cli.analyses.kriging.settings import BandSettings
from fkrig_cli.analyses.kriging.summary import write_summary
from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.limits import MOST_NUMBERS
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.bands.bootstrap import prepare_bootstrap
from fkrig_cli.methods.bands.calibrated import sites_needed
from fkrig_cli.methods.bands.calibrator import Calibrator, calibrate_replicates
from fkrig_cli.methods.bands.limits import norm_bound
from fkrig_cli.methods.moments.replicates import Moments
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.write import Axes, long_table

Limits = Callable[[Places, slice, Array], tuple[Array, Array]]
"""From some targets, their rows among all, and their values (targets, times) to the two limits."""


def bands(
    network: Network,
    moments: Moments,
    fitted: FittedModel,
    predicted: Predictions,
    settings: BandSettings,
    seed: int,
    with_replicates: bool,
    work: Work,
) -> Bands:
    calibrator, targets, times = Calibrator.of(network, fitted.model), predicted.targets, predicted.times
    deviations = calibrator.deviations(predicted.point_variance, predicted.levels)
    if targets.areas:
        deviations *= np.sqrt(ratio(predicted.variance, predicted.point_variance, otherwise=1.0))
        _check_suits_areas(work, settings, with_replicates=with_replicates)
    if (method := settings.chosen_method) == "bootstrap":
        if fitted.options.pde:
            work.warn(
                "the bootstrap measures distances across the domain's walls, so its bands may be far too "
                "wide or too narrow. Set bands.method to calibrated"
            )
        limits, copies = (
            _bootstrapped(work, settings, network, moments, fitted, times, seed),
            settings.draws // 10,
        )
    else:
        limits, copies = _calibrated(settings, calibrator, deviations, times), 1

    scale = network.transform

    def band(piece: tuple[NamedPlaces, int, Array]) -> tuple[pa.Table, float]:
        some, stop, value = piece[0], piece[1], piece[2].reshape(-1, len(times))
        lower, upper = limits(some.places, slice(stop - len(some), stop), value)
        table = long_table({"target": some.ids, "t": times}, value=value, lower=lower, upper=upper)
        return table, float(np.sum(scale.width(lower, upper)))

    work.tables.describe_t(network.axis, network.entries)
    runs, width = target_chunks(targets, fitted.model, copies * len(times)), 0.0
    values = predicted.values.in_runs("value", [len(some) * len(times) for some in runs])
    pieces = zip(runs, accumulate(map(len, runs)), values, strict=True)
    for table, summed in work.map("drawing bands", band, pieces, len(runs)):
        written = work.tables.add("bands", table)
        width += summed / (len(targets) * len(times))
    if network.geometry != "l2":
        _write_norm_bounds(work, predicted, settings.level)
    if with_replicates:
        _write_replicate_bands(work, settings, network, moments.departures, calibrator, predicted)

    has_enough_sites = network.distinct_places >= sites_needed(settings.level)
    _warn_of_limits(work, settings, network, len(times))
    summary, finding = (
        None,
        f"{100 * settings.level:g}% {settings.kind.replace('_', ' ')}, {method}; mean width {width:.3g}",
    )
    if network.has_summary:
        summary, headline = write_summary(work, calibrator, predicted, deviations, settings.level)
        finding = f"{headline}; bands are {finding}"
    work.conclude(
        finding,
        **settings.model_dump() | {"method": method},
        mean_width=width,
        enough_sites=has_enough_sites,
    )
    return Bands(
        written, settings.level, settings.kind, method, settings.calibrated_kind, has_enough_sites, summary
    )


def _warn_of_limits(work: Work, settings: BandSettings, network: Network, times: int) -> None:
    if settings.chosen_method == "calibrated" and "draws" in settings.model_dump(exclude_defaults=True):
        work.warn(
            Minor("bands.draws has no effect on calibrated bands; it belongs to bands.method: bootstrap")
        )
    measured = int(np.median(np.sum(~np.isnan(network.observed_means), axis=1)))
    if settings.kind == "simultaneous" and measured < 0.8 * min(times, len(network.times)):
        work.warn(
            f"a site typically has only {measured} measurements, so a simultaneous band holds that many at "
            f"once. It will hold all {times} output times less often than its level. Ask for fewer "
            "output.times"
        )
    if (places := network.distinct_places) < (needed := sites_needed(settings.level)):
        kind = "sites" if places == len(network.sites) else "distinct places"
        risk = (
            "they may be too narrow"
            if settings.kind == "pointwise"
            else "do not expect them to hold whole curves"
        )
        work.warn(
            Serious(
                f"{places} {kind} are too few for {100 * settings.level:g}% bands, which need {needed}: "
                f"{risk}. Add sites, or lower bands.level"
            )
        )


def _write_norm_bounds(work: Work, predicted: Predictions, level: float) -> None:
    radius = norm_bound(predicted.variance, level)
    columns = {"target": predicted.targets.ids, "level": np.full(len(radius), level), "radius": radius}
    work.tables.add("norm_bounds", pa.table(columns))


def _check_suits_areas(work: Work, settings: BandSettings, *, with_replicates: bool) -> None:
    if settings.chosen_method == "bootstrap":
        raise work.error(
            "bands.method", "is bootstrap, which needs points, and the targets are polygons. Use calibrated."
        )
    if with_replicates:
        raise work.error(
            "output.replicates", "has no bands for polygons. Run `fkrig krige`, or remove this key."
        )


def _calibrated(settings: BandSettings, calibrator: Calibrator, deviations: Array, times: Array) -> Limits:
    scale = calibrator.network.band_scale
    below, above = calibrator.calibration.reach(settings.level, settings.kind, times)
    return lambda _, rows, values: scale.band(
        values, deviations[rows, None] * below, deviations[rows, None] * above
    )


def _bootstrapped(
    work: Work,
    settings: BandSettings,
    network: Network,
    moments: Moments,
    fitted: FittedModel,
    times: Array,
    seed: int,
) -> Limits:
    model, sample, rng = fitted.model, network.sample, np.random.default_rng(seed)
    each = max(len(times), sample.coefficients.shape[2]) * (len(model.reference.drift.labels) + 2)
    work.check_size(
        "bands.draws", "the numbers in the draws", settings.draws * each, MOST_NUMBERS, "Use fewer draws."
    )
    bootstrap = prepare_bootstrap(
        model,
        sample.basis,
        times,
        network.remainders(times),
        settings.draws,
        rng,
        partial(work.map, "drawing"),
    )
    if sample.is_events:
        bootstrap = bootstrap.with_resampled_days(moments.departures, rng)
    if settings.refit:
        bootstrap = bootstrap.with_refitting(fitted.options.variogram, partial(work.map, "refitting"))
    limits = partial(bootstrap.limits, kind=settings.kind, level=settings.level, scale=network.transform)
    return lambda places, _, values: limits(replace(places), values)  # a copy forgets its neighbours


def _write_replicate_bands(
    work: Work,
    settings: BandSettings,
    network: Network,
    departures: Array,
    calibrator: Calibrator,
    predicted: Predictions,
) -> None:
    """These are always calibrated, since the bootstrap knows nothing of a single replicate's error."""
    model, deviations, times = calibrator.model, calibrator.deviations, predicted.times
    calibrated, show, replicates = (
        calibrate_replicates(calibrator, departures),
        network.show,
        network.replicates,
    )
    column, level, kind = (
        "count" if network.sample.is_events else "value",
        settings.level,
        settings.calibrated_kind,
    )

    to_level = network.sample.basis.total / network.sample.basis.length

    def band(some: NamedPlaces) -> pa.Table:
        prediction = model.predict(some.places)
        values = show(prediction.replicates(departures), times)[0][column]
        deviation = deviations(prediction.own_variance, prediction.means @ to_level)
        lower, upper = calibrated.limits(values, deviation, level, kind, times)
        axes: Axes = {"target": some.ids, "replicate": replicates, "t": times}
        return long_table(axes, **{column: values}, lower=lower, upper=upper)

    numbers_each = len(replicates) * max(len(times), len(network.times))
    for table in work.map(
        "banding replicates", band, target_chunks(predicted.targets, model, numbers_each, weighed=True)
    ):
        work.tables.add("replicate_bands", table)
