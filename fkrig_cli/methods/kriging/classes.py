"""Class-kriging: universal kriging with one mean curve for each class (Mateu and Giraldo 2022, 5.12–5.15).

Where a target's class is unknown, its indicators are kriged, and their chances stand in the drift.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, Index, Mask, largest_first, ratio
from fkrig_cli.methods.kriging.abilities import Classes, Exhibits, Jumps
from fkrig_cli.methods.kriging.predictor import Prediction, Rebuildable
from fkrig_cli.methods.kriging.selection import asked_terms
from fkrig_cli.methods.kriging.trace import Field, TraceKriging, fit_trace
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.kriging.variogram_fit import VariogramFit, VariogramOptions
from fkrig_cli.methods.moments.drift import Drift, drift_over
from fkrig_cli.methods.space.places import Places

TERM = "(class)"
MOST_ROUNDS, STARTS = 20, 5


@dataclass(frozen=True, eq=False)
class ClassDrift(Drift):
    """Finds the chances of the classes `names` itself: from the places' own, or by kriging `indicators`."""

    names: tuple[str, ...] = ()
    indicators: TraceKriging | None = None

    def chances(self, places: Places) -> Array:
        """(places, classes). Kriged indicators can leave 0 to 1, and are cut back to it."""
        if self.indicators is None:
            assert places.classes is not None
            return (places.classes[:, None] == np.array(self.names)).astype(float)
        chances = np.clip(self.indicators.predict(places).means, 0, 1)
        return ratio(chances, chances.sum(axis=1, keepdims=True))

    def undamped_design(self, places: Places) -> Array:
        return super().undamped_design(
            places if TERM in places.covariates else _with_chances(places, self.chances(places))
        )


@dataclass(frozen=True, eq=False)
class ClassKriging(Rebuildable):
    """`labels` are the sites' positions in `names`. `indicators` is their variogram, if they are kriged."""

    most_folds = 100

    sites: Places
    names: tuple[str, ...]
    labels: Index
    kriging: TraceKriging
    indicators: VariogramFit | None
    is_latent: bool = False

    def predict(self, targets: Places) -> Prediction:
        """The variance includes that of the class's mean, which doubt about the label brings."""
        chances = self._drift.chances(targets)
        kriged, jumps = self.kriging.predict(_with_chances(targets, chances)), self._jumps(chances)
        return replace(
            kriged,
            variance=kriged.own_variance + (jumps.variance if jumps else 0),
            classes=dict(zip(self.names, chances.T, strict=True)),
        )

    def on(self, kept: Mask) -> "ClassKriging":
        """Latent classes are found again, since a hidden site's own curve chose its class."""
        sites, curves, drift = self.sites.take(kept), self.kriging.curves[kept], self.kriging.drift

        def with_labels(labels: Index) -> TraceKriging:
            own = _with_chances(sites, np.eye(len(self.names))[labels])
            return TraceKriging(own, curves, drift_over(own, drift.terms, strict=False), self.kriging.fit)

        labels = (
            latent_labels(sites, curves, len(self.names), with_labels)
            if self.is_latent
            else self.labels[kept]
        )
        return replace(self, sites=sites, labels=labels, kriging=with_labels(labels))

    @cached_property
    def means(self) -> Array:
        return class_means(self.kriging, len(self.names))

    @cached_property
    def fields(self) -> Sequence[Field]:
        """Within the classes."""
        return (Field(replace(self.kriging, drift=self._drift)),)

    @property
    def reference(self) -> TraceKriging | None:
        """Where the labels are in doubt, the classes' differences are part of the error."""
        return None if self.indicators else self.fields[0].kriging

    @property
    def drifts(self) -> Sequence[Drift]:
        return [self._drift] if len(self._drift.terms) > 1 else []

    def jumps(self, targets: Places) -> Jumps | None:
        return self._jumps(self._drift.chances(targets))

    def _jumps(self, chances: Array) -> Jumps | None:
        indicators = self._drift.indicators
        return Jumps(Field(indicators, np.ones(1)), chances, self.means) if indicators else None

    def exhibits(self) -> Exhibits:
        return Exhibits(classes=Classes(self.names, self.labels, self.means))

    def summary(self) -> dict[str, Any]:
        sizes = dict(
            zip(self.names, np.bincount(self.labels, minlength=len(self.names)).tolist(), strict=True)
        )
        indicators = {"indicators": self.indicators.variogram.parameters()} if self.indicators else {}
        return self.kriging.summary() | {"sites_by_class": sizes} | indicators

    @property
    def notes(self) -> list[str]:
        return self.kriging.notes

    @cached_property
    def _drift(self) -> ClassDrift:
        members = np.eye(len(self.names))[self.labels]
        indicators = TraceKriging(self.sites, members, Drift(), self.indicators) if self.indicators else None
        return ClassDrift(**vars(self.kriging.drift), names=self.names, indicators=indicators)


def class_means(kriging: TraceKriging, count: int) -> Array:
    """By GLS, with any other terms at their mean over the sites: (classes, components)."""
    coefficients = kriging.system.drift_coefficients(kriging.curves)
    designs = (
        kriging.drift.design(_with_chances(kriging.sites, np.tile(own, (len(kriging.sites), 1))))
        for own in np.eye(count)
    )
    return np.array([design.mean(axis=0) for design in designs]) @ coefficients


def latent_labels(
    sites: Places, curves: Array, count: int, with_labels: Callable[[Index], TraceKriging]
) -> Index:
    """K-means, continued with the classes' GLS means. The largest class comes first."""

    def settled(labels: Index, means_of: Callable[[Index], Array]) -> Index:
        for _ in range(MOST_ROUNDS):
            nearest = scipy.spatial.distance.cdist(curves, means_of(labels)).argmin(axis=1)
            if np.array_equal(nearest, labels) or len(np.unique(nearest)) < count:
                break
            labels = nearest
        return labels

    def plain_means(labels: Index) -> Array:
        members = np.eye(count)[labels].T
        return ratio(members @ curves, members.sum(axis=1, keepdims=True))

    centred, order = curves - curves.mean(axis=0), sites.west_to_east
    leading = centred @ np.linalg.svd(centred, full_matrices=False)[2][:STARTS].T
    starts = [
        np.argsort(order[np.argsort(scores[order], kind="stable")]) * count // len(curves)
        for scores in leading.T
    ]
    labels = min(
        (settled(start, plain_means) for start in starts),
        key=lambda one: np.sum((curves - plain_means(one)[one]) ** 2),
    )
    return largest_first(settled(labels, lambda own: class_means(with_labels(own), count)))


def fit_classes(training: Training) -> ClassKriging:
    sites, curves, options = training.sites, training.moments.means, training.options.classes
    terms, variogram = (TERM, *asked_terms(training)), training.options.variogram
    if options.labels == "latent":
        names = tuple(str(number + 1) for number in range(options.count))
    else:
        assert sites.classes is not None
        names = tuple(np.unique(sites.classes).tolist())
    if len(names) < 2 or len(names) + 2 > len(sites):
        raise DataError(
            "class-kriging needs two classes or more, and two sites besides one for each; there are "
            f"{len(names)} and {len(sites)}. Set krige.method to auto."
        )

    def fitted(labels: Index, how: VariogramOptions = variogram) -> TraceKriging:
        return fit_trace(_with_chances(sites, np.eye(len(names))[labels]), curves, terms, how)

    if options.labels == "latent":
        labels = latent_labels(sites, curves, len(names), lambda own: fitted(own, variogram.steadied()))
    else:
        labels = np.searchsorted(names, sites.classes)  # type: ignore[arg-type]
    indicators = (
        None
        if options.labels == "known"
        else fit_trace(sites, np.eye(len(names))[labels], (), variogram.for_derived_curves()).fit
    )
    return ClassKriging(sites, names, labels, fitted(labels), indicators, options.labels == "latent")


def _with_chances(places: Places, chances: Array) -> Places:
    """The first class is the reference, and has no column."""
    levels = {**places.levels, TERM: tuple(map(str, range(1, chances.shape[1] + 1)))}
    return replace(places, covariates={**places.covariates, TERM: chances[:, 1:]}, levels=levels)
