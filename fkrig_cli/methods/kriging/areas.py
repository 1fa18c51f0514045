"""Block kriging: the mean curve over an area, and the variance of that mean.

With λ the area's mean of its points' weights, and γ the variogram without its nugget, the mean errs with
variance 2 Σᵢ λᵢ γ̄(sᵢ, B) − γ̄(B, B) − λᵀΓλ + nugget · λᵀλ. The area's own nugget averages out.
"""

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.kriging.abilities import AreaModel, Ensemble
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.kriging.predictor import Prediction
from fkrig_cli.methods.kriging.trace import TraceKriging
from fkrig_cli.methods.space.areas import Areas
from fkrig_cli.methods.space.places import Places

WITHIN_SQUARE = 0.5214
"""The mean distance between two points of a unit square."""


def predict_areas(model: Model, show: Geometry, areas: Areas) -> tuple[Prediction, Array]:
    """With the mean of each area's points' variances. The method's own is narrowed as its fields' are."""
    means, weights, variances, chances = [], [], [], []
    for area in (areas.take(slice(row, row + 1)) for row in range(len(areas.counts))):
        at_points, shares = model.predict(area.points), area.sizes / area.sizes.sum()
        by_field = [field.size * _variances(field.kriging, area.points, area.sizes) for field in model.fields]
        of_mean, of_points = np.sum(by_field, axis=0)
        point_variance = shares @ at_points.own_variance
        means.append(_mean_curve(show, at_points.means, shares))
        weights.append(shares @ at_points.weights)
        narrowing = _own_narrowing(
            model, area.points, shares, float(ratio(of_mean, of_points, otherwise=1.0))
        )
        variances.append([point_variance * narrowing, point_variance])
        chances.append({name: shares @ own for name, own in (at_points.classes or {}).items()})
    classes = {name: np.array([one[name] for one in chances]) for name in chances[0]}
    variance, point_variance = np.transpose(variances)
    return Prediction(np.array(means), lambda: np.array(weights), variance, classes or None), point_variance


def _own_narrowing(model: Model, points: Places, shares: Array, by_fields: float) -> float:
    """The variance of the mean over that of the points. An `AreaModel` speaks for its share of the method."""
    whole, narrowing = model.predictor, by_fields
    parts = (
        zip(whole.shares, whole.members.values(), strict=True)
        if isinstance(whole, Ensemble)
        else [(1.0, whole)]
    )
    for share, one in parts:
        if share and isinstance(one, AreaModel):
            of_points = shares @ one.predict(points).own_variance
            own = ratio(np.array(one.variance_of_mean(points, shares)), of_points, otherwise=1.0)
            narrowing += share * (float(own) - by_fields)
    return narrowing


def _mean_curve(show: Geometry, means: Array, shares: Array) -> Array:
    """Under a transform, the values are averaged and not their logarithms or roots."""
    if show.scale.name not in ("log", "sqrt"):
        return np.asarray(shares @ means)
    return show.basis.project(show.scale.forward(shares @ show(means, show.basis.nodes)[0]["value"]))


def _variances(kriging: TraceKriging, points: Places, sizes: Array) -> Array:
    """Of the area's mean, and the mean of its points'."""
    variogram, found, shares = kriging.fit.variogram, kriging.predict(points), sizes / sizes.sum()
    weights = shares @ found.weights
    sites, weights = kriging.sites.take(np.flatnonzero(weights)), weights[weights != 0]
    within = variogram.lags(points, points)
    np.fill_diagonal(within, WITHIN_SQUARE * np.sqrt(sizes))
    of_mean = (
        2 * shares @ variogram.structure(variogram.lags(points, sites)) @ weights
        - shares @ variogram.quick_structure(within) @ shares
        - weights @ variogram.structure(variogram.lags(sites, sites)) @ weights
        + variogram.nugget * weights @ weights
    )
    return np.array([max(of_mean, 0), shares @ found.own_variance])
