"""Predicting each site without it, by the chosen method and its rivals."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Map, chunks
from fkrig_cli.methods.bands.calibrated import Calibration, calibrate
from fkrig_cli.methods.bands.calibrator import Calibrator
from fkrig_cli.methods.folds import Fold, Folds, scored_in
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.kriging.model import Model, fit_model
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.training import Training, Variable
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.registry import BASELINES, PREDICTORS
from fkrig_cli.methods.smoothed import Smoothed
from fkrig_cli.methods.smoothing.curves import SmoothingOptions
from fkrig_cli.methods.transforms import Transform

MOST_CALIBRATIONS, FEW_CALIBRATIONS = 50, 10
Contender = tuple[Predictor, Geometry, Array]
"""With the way to show its curves, and the departures from which it predicts replicates."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """The share of observed points, or of whole curves, inside the bands; and the bands' mean width."""

    share: float
    width: float


@dataclass(frozen=True, eq=False)
class Validation:
    """Held-out results at some sites, all in the order of `rows`.

    By method: `squared_errors` (rows,) and `predicted` mean curves (rows, times). The band of a row comes
    from its `deviation`, and from the one of the `calibrations` that `calibration_of` points to, which
    did not see that site.
    """

    rows: Index
    squared_errors: Mapping[str, Array]
    predicted: Mapping[str, Array]
    deviation: Array
    calibration_of: Index
    calibrations: tuple[Calibration, ...]
    scales: tuple[Transform, ...]
    """The scale of each calibration."""

    def bands(self, network: Smoothed, method: str, level: float, kind: str) -> tuple[Array, Array]:
        lower, upper = np.empty((2, *self.predicted[method].shape))
        for number, (calibration, scale) in enumerate(zip(self.calibrations, self.scales, strict=True)):
            own = self.calibration_of == number
            below, above = (
                self.deviation[own, None] * reach for reach in calibration.reach(level, kind, network.times)
            )
            lower[own], upper[own] = scale.band(self.predicted[method][own], below, above)
        return lower, upper

    def coverage(self, network: Smoothed, method: str, level: float, kind: str) -> Coverage:
        observed, (lower, upper) = network.observed_means[self.rows], self.bands(network, method, level, kind)
        slack = 1e-9 * np.nanmax(np.abs(observed))
        outside = network.transform.is_outside(observed, lower, upper, slack)
        missed = outside.any(axis=1).mean() if kind == "simultaneous" else outside[~np.isnan(observed)].mean()
        return Coverage(float(1 - missed), float(np.mean(network.transform.width(lower, upper))))


def validate_fitted(
    network: Smoothed, training: Training, model: Model, others: Sequence[str], folds: Folds, run: Map = map
) -> Validation:
    """Not nested: smoothing, variograms and drift terms stay as they were fitted on all sites."""
    contenders, calibrator = _contenders(network, training, model, others), Calibrator(network, model)
    residuals, places = calibrator.residuals, network.sample.places
    ordered = sorted(folds, key=lambda fold: places.coordinates[fold.scored].min(axis=0).tolist())
    groups = min(
        len(folds), MOST_CALIBRATIONS if len(residuals) <= 4 * MOST_CALIBRATIONS else FEW_CALIBRATIONS
    )
    group = np.empty(len(places), np.intp)
    for number, fold in enumerate(ordered):
        group[fold.scored] = number % groups
    own_groups, times, deviations = group[calibrator.rows], network.times, calibrator.deviations
    from_some = partial(calibrate, times=times, on_roots=network.band_scale.name == "sqrt")
    calibrations = tuple(run(lambda one: from_some(residuals[own_groups != one]), range(groups)))

    def validate(some: Folds) -> Validation:
        rows = scored_in(some)
        errors, curves, own = _score(network, rows, model, contenders, lambda one: one.held_out(some))
        deviation = deviations(own.own_variance, network.sample.levels(own.means))
        return Validation(rows, errors, curves, deviation, group[rows], (), ())

    numbers_each = max(len(fold.scored) for fold in folds) * max(
        len(places), network.sample.coefficients[0].size
    )
    parts = run(validate, [ordered[part] for part in chunks(len(folds), numbers_each, 8_000_000)])
    return replace(_joined(list(parts)), calibrations=calibrations, scales=(network.band_scale,) * groups)


def validate_nested(
    network: Smoothed,
    others: Mapping[str, Smoothed],
    methods: Sequence[str],
    options: tuple[SmoothingOptions, MethodOptions],
    folds: Folds,
    run: Map = map,
) -> Validation:
    """Repeat every choice, from smoothing to calibration, on each fold's kept sites.

    The first of `methods` is the chosen one. A hidden site is hidden from the `others` variables too.
    """

    def validate(fold: Fold) -> Validation:
        kept, targets = (
            network.refitted_on(np.flatnonzero(fold.kept), options[0]),
            network.sample.places.take(fold.scored),
        )
        targets, hidden = (
            replace(targets, vertical=kept.sample.places.vertical),
            network.sample.places.take(fold.hidden),
        )
        left = {
            name: np.flatnonzero(hidden.nearest(replace(one.sample.places, vertical=hidden.vertical))[0])
            for name, one in others.items()
        }
        variables = tuple(
            Variable.of(name, others[name].refitted_on(rows, options[0]).sample)
            for name, rows in left.items()
            if len(rows) > 2
        )
        training = Training(
            kept.sample, estimate_moments(kept.sample), options[1], kept.measurements, others=variables
        )
        model = fit_model(methods[0], training)
        contenders, calibrator = _contenders(kept, training, model, methods[1:]), Calibrator(kept, model)
        errors, curves, own = _score(
            network, fold.scored, model, contenders, lambda one: one.predict(targets)
        )
        return Validation(
            fold.scored,
            errors,
            curves,
            calibrator.deviations_of(own),
            np.zeros_like(fold.scored),
            (calibrator.calibration,),
            (kept.band_scale,),
        )

    parts = enumerate(run(validate, folds))
    return _joined([replace(part, calibration_of=part.calibration_of + number) for number, part in parts])


def _contenders(
    kept: Smoothed, training: Training, model: Model, others: Sequence[str]
) -> dict[str, Contender]:
    """The baselines work on the data's own scale, so a transform does not move the bar."""
    predictors = {model.method: model.predictor, **model.members}
    if not model.reference.drift.terms:
        predictors.setdefault("ordinary", model.reference)
    for name in ("ordinary", *others):
        if name not in predictors:
            predictors[name] = PREDICTORS[name](training)
    contenders = {name: (one, kept.show, training.moments.departures) for name, one in predictors.items()}

    plain = kept.untransformed()
    if plain.sample is not kept.sample:
        training = Training(plain.sample, estimate_moments(plain.sample), training.options)
    for name in (name for name in BASELINES if name != model.method):
        contenders.pop(name, None)
        contenders[name] = PREDICTORS[name](training), plain.show, training.moments.departures
    return contenders


def _score(
    network: Smoothed,
    rows: Index,
    model: Model,
    contenders: Mapping[str, Contender],
    predict: Callable[[Predictor], Prediction],
) -> tuple[dict[str, Array], dict[str, Array], Prediction]:
    """Errors and mean curves at `rows` of the network, and the model's own prediction with its variance."""
    errors, curves = {}, {}
    for name, (predictor, show, departures) in contenders.items():
        prediction = predict(predictor)
        if name == model.method:
            own = model.with_variance(prediction, lambda: predict(model.reference))
        errors[name] = network.squared_errors(rows, show, prediction.replicates(departures))
        curves[name] = show(prediction.means, network.times)[0]["value"]
    return errors, curves, own


def _joined(parts: Sequence[Validation]) -> Validation:
    """In the order of the sites, with the methods that every fold had."""
    order = np.argsort(np.concatenate([part.rows for part in parts]))
    names = [name for name in parts[0].predicted if all(name in part.predicted for part in parts)]

    def gathered(arrays: Iterable[Array]) -> Array:
        return np.concatenate(list(arrays))[order]

    return Validation(
        gathered(part.rows for part in parts),
        {name: gathered(part.squared_errors[name] for part in parts) for name in names},
        {name: gathered(part.predicted[name] for part in parts) for name in names},
        gathered(part.deviation for part in parts),
        gathered(part.calibration_of for part in parts),
        tuple(one for part in parts for one in part.calibrations),
        tuple(one for part in parts for one in part.scales),
    )
