"""Kernel regression on a curve and a place (book, equations 8.7 and 8.8).

The prediction is Σ w y / Σ w, with w = Epanechnikov(distance between curves / bandwidth) ×
Parzen(distance between places / radius). Where no site has any weight, it is the mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Array, chunks, ratio, squared_norms
from fkrig_cli.methods.regression import SEMIMETRICS
from fkrig_cli.methods.regression.base import (
    COLLINEAR,
    FitSummary,
    ParameterEstimate,
    PredictedResponse,
    RegressionFit,
    RegressionOptions,
    SiteRegressors,
)
from fkrig_cli.methods.regression.semimetrics import Embedding
from fkrig_cli.methods.space.twins import nearest_other_place, twin_labels

QUANTILES = np.geomspace(0.005, 0.99, 10)
"""Of the distances between curves. They are the bandwidths that are tried."""
RADII = 8
COVARIATE_WEIGHTS = (0.3, 1.0, 3.0)
"""How much the covariates together count beside the curve. Leaving them out is tried too."""
FEWEST_SCORED, MOST_PAIRS, QUANTILE_SITES = 200, 1_000_000, 200
BLOCK = 256


@dataclass(frozen=True, eq=False)
class CurveDistance:
    """A semimetric by its `name`, with each covariate multiplied by its one of the `scales`."""

    name: str
    sites: SiteRegressors
    embedding: Embedding
    covariate_weight: float = 0.0
    scales: Array | None = None

    def points(self, places: SiteRegressors) -> Array:
        points = self.embedding(places.curves - self.sites.mean_curve)
        if self.scales is None:
            return points
        return np.hstack([points, (places.covariates - self.sites.covariates.mean(axis=0)) * self.scales])

    def with_covariates(self, weight: float) -> "CurveDistance":
        sites, scales = self.sites, np.zeros(len(self.sites.names))
        share = np.sqrt(squared_norms(self.points(sites)).mean() / len(sites.independent))
        scales[sites.independent] = weight * share / sites.covariates.std(axis=0)[sites.independent]
        return CurveDistance(self.name, sites, self.embedding, weight, scales)


@dataclass(frozen=True, eq=False)
class BandwidthSurface:
    """The mean squared `errors` (bandwidths, radii) at sites left out in turn."""

    distance: CurveDistance
    bandwidths: Array
    radii: Array
    errors: Array

    @property
    def best(self) -> tuple[float, float]:
        row, column = np.unravel_index(np.argmin(self.errors), self.errors.shape)
        return float(self.bandwidths[row]), float(self.radii[column])


@dataclass(frozen=True, eq=False)
class KernelRegression(RegressionFit):
    sites: SiteRegressors
    response: Array
    surfaces: Sequence[BandwidthSurface]

    @property
    def chosen(self) -> BandwidthSurface:
        return _least(self.surfaces)

    def predict(self, targets: SiteRegressors) -> PredictedResponse:
        surface, places, mean = self.chosen, self.sites.places, self.response.mean()
        (bandwidth, radius), sums = surface.best, np.zeros((len(targets), 2))
        known, wanted = surface.distance.points(self.sites), surface.distance.points(targets)
        columns = np.column_stack([self.response - mean, np.ones(len(known))])
        for block in targets.places.compact_blocks(-(-len(targets) // BLOCK)):
            own = targets.places.take(block)
            near = np.flatnonzero(own.nearest(places)[0][:, 0] < radius)
            weights = np.maximum(1 - squared_distances(wanted[block], known[near]) / bandwidth**2, 0)
            if np.isfinite(radius):
                weights *= parzen(own.distances(places.take(near)) / radius)
            sums[block] = weights @ columns[near]
        is_empty = sums[:, 1] == 0
        blind = np.sqrt(np.maximum(ratio(self.response.var(), surface.errors.min()), 1))
        return PredictedResponse(mean + ratio(sums[:, 0], sums[:, 1]), np.where(is_empty, blind, 1), is_empty)

    def summary(self) -> FitSummary:
        chosen = self.chosen
        bandwidth, radius = chosen.best
        parameters = [ParameterEstimate("curve_bandwidth", bandwidth)]
        if np.isfinite(radius):
            parameters.append(ParameterEstimate("radius", radius))
        if len(self.sites.independent):
            parameters.append(ParameterEstimate("covariate_weight", chosen.distance.covariate_weight))
        names = ("semimetric", "covariate_weight", "curve_bandwidth", "radius", "error", "chosen")
        rows = [
            (
                one.distance.name,
                one.distance.covariate_weight,
                one.bandwidths[row],
                one.radii[column] if np.isfinite(one.radii[column]) else np.nan,
                error,
                bool(one is chosen and one.bandwidths[row] == bandwidth and one.radii[column] == radius),
            )
            for one in self.surfaces
            for (row, column), error in np.ndenumerate(one.errors)
        ]
        table = {name: list(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)}
        return FitSummary(
            parameters, details={"bandwidths": table}, choices={"semimetric": chosen.distance.name}
        )


def fit_kernel(sites: SiteRegressors, response: Array, options: RegressionOptions) -> KernelRegression:
    """The semimetric is chosen first, and then what the covariates count for beside it."""
    sizes = {name: (options.components if name in ("pca", "fourier") else ()) for name in options.semimetrics}
    distances = [
        CurveDistance(f"{name} {size}" if size else name, sites, SEMIMETRICS[name](sites, size))
        for name in options.semimetrics
        for size in sizes[name] or (None,)
    ]
    if not (distances := [one for one in distances if _tells_apart(one)]):
        raise DataError(
            f"the curves do not differ by the semimetric {options.semimetrics[0]}. Choose another in "
            "regress.semimetric."
        )
    surfaces = _surfaces(sites, response, distances, options)
    if len(sites.independent):
        widened = [_least(surfaces).distance.with_covariates(weight) for weight in COVARIATE_WEIGHTS]
        surfaces += _surfaces(sites, response, widened, options)
    return KernelRegression(sites, response, surfaces)


def parzen(scaled: Array) -> Array:
    """Zero from 1 on."""
    outer, inner = np.maximum(1 - scaled, 0), np.maximum(0.5 - scaled, 0)
    return np.asarray(2 * outer * outer * outer - 8 * inner * inner * inner)


def squared_distances(points: Array, others: Array) -> Array:
    return np.maximum(squared_norms(points)[:, None] + squared_norms(others) - 2 * points @ others.T, 0)


def _least(surfaces: Sequence[BandwidthSurface]) -> BandwidthSurface:
    """Of those that differ only by rounding, the first."""
    least = min(one.errors.min() for one in surfaces)
    return next(one for one in surfaces if one.errors.min() <= (1 + 1e-9) * least)


def _tells_apart(distance: CurveDistance) -> bool:
    """Whether it sees more of the curves than rounding, beside a rough curve of their size."""
    centred = distance.sites.centred
    rough = np.cos(np.arange(centred.shape[1]) ** 2)[None] * np.sqrt(np.mean(centred**2))
    seen = squared_norms(distance.embedding(centred)).mean()
    return bool(seen > COLLINEAR**3 * squared_norms(distance.embedding(rough))[0])


def _radii(sites: SiteRegressors, options: RegressionOptions) -> Array:
    """No spatial kernel comes first, so that it wins a tie."""
    if options.radius:
        return np.array([options.radius])
    spacing = float(np.median(nearest_other_place(sites.places)))
    if not spacing:
        return np.array([np.inf])
    least = options.buffer + 1.5 * spacing
    return np.r_[np.inf, np.geomspace(max(1.1 * sites.places.width, 2 * least), least, RADII)]


def _bandwidths(points: Array, sites: SiteRegressors, options: RegressionOptions) -> Array:
    if options.curve_bandwidth:
        return np.array([options.curve_bandwidth])
    some = points[sites.places.spread(QUANTILE_SITES)]
    squares = squared_distances(some, some)
    squares = squares[squares > 1e-12 * squares.max()] if squares.any() else squared_norms(points)
    # Just beyond a quantile, so that rounding cannot decide whether the pair that lies at it has any weight.
    return np.unique(1.001 * np.sqrt(np.quantile(squares, QUANTILES) + 1e-300))[::-1]


def _surfaces(
    sites: SiteRegressors, response: Array, distances: Sequence[CurveDistance], options: RegressionOptions
) -> list[BandwidthSurface]:
    """Each scored site is left out with its twins and all sites within the buffer."""
    places, labels, radii = sites.places, twin_labels(sites.places), _radii(sites, options)
    scored = places.spread(max(FEWEST_SCORED, MOST_PAIRS // len(sites)))
    points = [one.points(sites) for one in distances]
    bandwidths = [_bandwidths(own, sites, options) for own in points]
    errors, centred = [np.zeros((len(own), len(radii))) for own in bandwidths], response - response.mean()
    for part in chunks(len(scored), len(sites), 200_000):
        rows = scored[part]
        apart = places.take(rows).distances(places)
        is_used = labels[rows, None] != labels
        if options.buffer:
            is_used &= apart > options.buffer
        nearness = np.empty((len(rows), 2 * len(radii), len(sites)))
        for at, radius in enumerate(radii):
            nearness[:, at] = parzen(apart / radius) * is_used
            nearness[:, len(radii) + at] = nearness[:, at] * centred
        means = ratio(is_used @ centred, is_used.sum(axis=1))[:, None, None]
        for own, widths, total in zip(points, bandwidths, errors, strict=True):
            likeness = widths[:, None] ** 2 - squared_distances(own[rows], own)[:, None]
            weights, sums = np.split(np.maximum(likeness, 0, out=likeness) @ nearness.mT, 2, axis=2)
            predicted = np.where(weights > 0, ratio(sums, weights), means)
            total += np.sum((predicted - centred[rows, None, None]) ** 2, axis=0) / len(scored)
    return [
        BandwidthSurface(one, widths, radii, total)
        for one, widths, total in zip(distances, bandwidths, errors, strict=True)
    ]
