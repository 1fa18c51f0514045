"""The values that are tested, and the groups' means as the user sees them."""

import numpy as np

from fkrig_cli.analyses.compare.results import GroupMeans
from fkrig_cli.analyses.compare.units import ComparedUnits
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import SmoothBasis
from fkrig_cli.methods.compare.study import GroupStudy
from fkrig_cli.methods.geometry.angles import VectorBasis
from fkrig_cli.methods.geometry.base import Intensities

STEPS_PER_FUNCTION = 100


def tested_values(units: ComparedUnits, times: Array, derivative: int) -> Array:
    """(units, times, channels), on the scale of any transform. A direction has two channels."""
    basis, coefficients = units.show.basis, units.coefficients
    if isinstance(basis, VectorBasis):
        vectors = basis.vectors(coefficients, times)
        return np.stack([vectors.real, vectors.imag], axis=-1)
    if not derivative:
        return basis.values(coefficients, times)[..., None]
    if isinstance(basis, SmoothBasis):
        (start, stop), step = basis.domain, np.ptp(basis.domain) / (STEPS_PER_FUNCTION * basis.size)
        inside = np.clip(times, start + step, stop - step)
        before, at, after = (basis.values(coefficients, inside + shift) for shift in (-step, 0, step))
        slopes = (after - before) / (2 * step) if derivative == 1 else (after - 2 * at + before) / step**2
        return np.asarray(slopes[..., None])
    values = basis.values(coefficients, basis.nodes)
    for _ in range(derivative):
        values = np.gradient(values, basis.nodes, axis=1)
    return np.array([np.interp(times, basis.nodes, own) for own in values])[..., None]


def group_means(
    units: ComparedUnits,
    study: GroupStudy,
    factor: int,
    derivative: int,
    times: Array,
    level: float,
    *,
    correlated: bool,
) -> GroupMeans:
    """Densities, matrices and directions have their own kind of mean, and no band."""
    members, groups, show = units.grouping.factors[:, factor], units.grouping.groups[factor], units.show
    names = units.grouping.columns[factor], derivative, groups, members
    if not (show.has_level or derivative):
        means = np.array([units.coefficients[members == group].mean(axis=0) for group in range(len(groups))])
        return GroupMeans(*names, show(means, times)[0]["value"], None)
    means, reach = study.means(factor, level, correlated=correlated)
    shown = np.array([means, means - reach, means + reach])
    if not derivative:
        shown = np.maximum(shown, 0) if isinstance(show, Intensities) else show.scale.inverse(shown)
    return GroupMeans(*names, shown[0], (shown[1], shown[2]))
