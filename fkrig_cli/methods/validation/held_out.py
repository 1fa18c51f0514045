"""Predicting each site without it, by the chosen method and its rivals."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Map, chunks
from fkrig_cli.methods.bands.calibrated import Calibration
from fkrig_cli.methods.bands.calibrator import Calibrator, means_over_t
from fkrig_cli.methods.folds import Fold, Folds, scored_in
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.kriging.abilities import Ensemble
from fkrig_cli.methods.kriging.model import Model, fit_model
from fkrig_cli.methods.kriging.options import MethodOptions
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.training import Training, Variable
from fkrig_cli.methods.kriging.unaided import Unaided
from fkrig_cli.methods.moments.replicates import estimate_moments
from fkrig_cli.methods.registry import BASELINES, PREDICTORS
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothed import Smoothed
from fkrig_cli.methods.smoothing.curves import SmoothingOptions
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.methods.validation.count_errors import CountErrors
from fkrig_cli.methods.validation.scores import indices

MOST_CALIBRATIONS, FEW_CALIBRATIONS = 50, 10
Contender = tuple[Predictor, Geometry, Training]
"""With the way to show its curves, and what it was fitted to."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """The share of observed points, or of whole curves, inside the bands; and the bands' mean width."""

    share: float
    width: float


@dataclass(frozen=True, eq=False)
class Validation:
    """Held-out results at some sites, all in the order of `rows`.

    By method: `squared_errors` (rows,) and further `indices` (rows, 3). `predicted` are the chosen method's
    mean curves (rows, times). The band of a row comes
    from its `deviation`, and from the one of the `calibrations` that `calibration_of` points to, which
    did not see that site.
    """

    rows: Index
    squared_errors: Mapping[str, Array]
    indices: Mapping[str, Array]
    predicted: Array
    deviation: Array
    calibration_of: Index
    calibrations: tuple[Calibration, ...]
    scales: tuple[Transform, ...]
    """The scale of each calibration."""

    def bands(self, network: Smoothed, level: float, kind: str, at: Index) -> tuple[Array, Array]:
        """For the rows at these positions."""
        lower, upper = np.empty((2, len(at), len(network.times)))
        for number in np.unique(self.calibration_of[at]):
            own = self.calibration_of[at] == number
            reaches = self.calibrations[number].reach(level, kind, network.times)
            below, above = (self.deviation[at[own], None] * reach for reach in reaches)
            lower[own], upper[own] = self.scales[number].band(self.predicted[at[own]], below, above)
        return lower, upper

    def coverage(self, network: Smoothed, level: float, kind: str) -> Coverage:
        missed, seen, width = 0, 0, 0.0
        for part in chunks(len(self.rows), len(network.times), 100_000):
            observed = network.observed_means[self.rows[part]]
            lower, upper = self.bands(network, level, kind, np.arange(part.start, part.stop))
            outside = network.transform.is_outside(observed, lower, upper, 1e-9 * network.greatest_size)
            is_seen = ~np.isnan(observed)
            if kind == "simultaneous":
                outside, is_seen = np.any(outside, axis=1, keepdims=True), np.ones((len(observed), 1), bool)
            missed, seen = missed + int(np.sum(outside & is_seen)), seen + int(is_seen.sum())
            width += float(np.sum(network.transform.width(lower, upper)))
        return Coverage(1 - missed / seen, width / self.predicted.size)

    def coverage_of_means(self, network: Smoothed, level: float) -> Coverage:
        """Of the intervals for the curves' means over t."""
        observed, predicted = means_over_t(network, self.rows, self.predicted)
        lower, upper = np.empty((2, len(self.rows)))
        for number, (calibration, scale) in enumerate(zip(self.calibrations, self.scales, strict=True)):
            own = self.calibration_of == number
            reach = self.deviation[own] * calibration.reach_of_mean(level)
            lower[own], upper[own] = scale.band(predicted[own], reach, reach)
        outside = network.transform.is_outside(observed, lower, upper, 1e-9 * network.greatest_size)
        return Coverage(1 - float(outside.mean()), float(np.mean(upper - lower)))


def validate_fitted(
    network: Smoothed, training: Training, model: Model, others: Sequence[str], folds: Folds, run: Map = map
) -> Validation:
    """Not nested: smoothing, variograms and drift terms stay as they were fitted on all sites."""
    contenders, calibrator = _contenders(network, training, model, others), Calibrator.of(network, model)
    places, is_small = network.sample.places, len(calibrator.rows) <= 2 * MOST_CALIBRATIONS
    ordered = sorted(folds, key=lambda fold: places.coordinates[fold.scored].min(axis=0).tolist())
    groups = min(len(folds), MOST_CALIBRATIONS if is_small else FEW_CALIBRATIONS)
    group = np.empty(len(places), np.intp)
    for number, fold in enumerate(ordered):
        group[fold.scored] = number % groups
    calibrations = tuple(calibrator.calibration_on(group[calibrator.rows] != one) for one in range(groups))
    deviations, count_errors = calibrator.deviations, None
    # A large network has no room for a matrix of all pairs, and its few weights make each day cheap.
    if network.sample.is_events and not training.sites.neighbourhood:
        count_errors = CountErrors.of(network.sample, training.moments)

    def validate(some: Folds) -> Validation:
        known: dict[Predictor, Prediction] = {}

        def held_out(one: Predictor) -> Prediction:
            if one not in known:
                known[one] = (
                    one.held_out_from(held_out, some) if isinstance(one, Ensemble) else one.held_out(some)
                )
            return known[one]

        unaided = cache(partial(Unaided, folds=some))
        rows = scored_in(some)
        errors, further, curves, own = _score(
            network, rows, model, contenders, lambda one, sample: unaided(sample)(held_out(one)), count_errors
        )
        known.clear()
        deviation = deviations(own.own_variance, network.sample.levels(own.means))
        return Validation(rows, errors, further, curves, deviation, group[rows], (), ())

    # A row of weights is cheap beside a row of coefficients, which every contender holds.
    numbers_each = max(len(places) // 16, network.sample.coefficients[0].size)
    numbers_each *= max(len(fold.scored) for fold in folds)
    parts = run(validate, [ordered[part] for part in chunks(len(folds), numbers_each, 500_000)])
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
        errors, further, curves, own = _score(
            network, fold.scored, model, contenders, lambda one, _: one.predict(targets)
        )
        return Validation(
            fold.scored,
            errors,
            further,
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
    contenders = {name: (one, kept.show, training) for name, one in predictors.items()}

    plain = kept.untransformed()
    if plain.sample is not kept.sample:
        training = Training(plain.sample, estimate_moments(plain.sample), training.options)
    for name in (name for name in BASELINES if name != model.method):
        contenders.pop(name, None)
        contenders[name] = PREDICTORS[name](training), plain.show, training
    return contenders


def _score(
    network: Smoothed,
    rows: Index,
    model: Model,
    contenders: Mapping[str, Contender],
    predict: Callable[[Predictor, Sample], Prediction],
    count_errors: CountErrors | None = None,
) -> tuple[dict[str, Array], dict[str, Array], Array, Prediction]:
    """Errors and indices at `rows`; and the model's own mean curves, and its prediction with a variance."""
    errors, further, score, observed = {}, {}, network.scorer(rows), network.observed_means[rows]
    for name, (predictor, show, training) in contenders.items():
        prediction = predict(predictor, training.sample)
        curves = show(prediction.means, network.times)[0]["value"]
        if name == model.method:
            own = curves, model.with_variance(prediction, partial(predict, model.reference, training.sample))
        if count_errors:
            errors[name] = count_errors(rows, prediction)
        else:
            errors[name] = score(show, prediction.replicates(training.moments.departures))
        further[name] = indices(observed, network.transform.beside(curves, observed))
    return errors, further, *own


def _joined(parts: Sequence[Validation]) -> Validation:
    """In the order of the sites, with the methods that every fold had."""
    order = np.argsort(np.concatenate([part.rows for part in parts]))
    names = [name for name in parts[0].indices if all(name in part.indices for part in parts)]

    def gathered(arrays: Iterable[Array]) -> Array:
        return np.concatenate(list(arrays))[order]

    return Validation(
        gathered(part.rows for part in parts),
        {name: gathered(part.squared_errors[name] for part in parts) for name in names},
        {name: gathered(part.indices[name] for part in parts) for name in names},
        gathered(part.predicted for part in parts),
        gathered(part.deviation for part in parts),
        gathered(part.calibration_of for part in parts),
        tuple(one for part in parts for one in part.calibrations),
        tuple(one for part in parts for one in part.scales),
    )
