"""The few curves of which a coefficient curve is made.

Each function gives about `size` directions as coefficients, (size, components). A curve's scores are its
inner products with them.
"""

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.bspline import DEGREE, BSplineBasis
from fkrig_cli.methods.basis.fourier import FourierBasis
from fkrig_cli.methods.moments.components import principal_components
from fkrig_cli.methods.reduction.frames import StepFrame
from fkrig_cli.methods.reduction.reducers import TreeletReducer
from fkrig_cli.methods.regression.base import COLLINEAR, SiteRegressors

PREPARED = 30
"""So many principal components are found at once, for all the sizes that may be tried."""
TREELET_STEPS = 100
MAIN_SHAPES, LEAST_VARIANCE, MOSTLY = 3, 0.01, 0.9


def principal_directions(sites: SiteRegressors, size: int) -> Array:
    """No more than the curves have."""
    count = max(size, PREPARED)
    found = sites.once(("pca", count), lambda: principal_components(sites.curves, count))
    return found.directions[found.variances > COLLINEAR**2 * found.variances[0]][:size]


def fourier_directions(sites: SiteRegressors, size: int) -> Array:
    """An even size is raised by one, since a sine needs its cosine."""
    basis = sites.basis
    return basis.project(FourierBasis(*basis.domain, size | 1).design(basis.nodes).T)


def spline_directions(sites: SiteRegressors, size: int) -> Array:
    """Orthonormal cubic splines. Fewer than four are the polynomials of lower degree."""
    basis, (start, stop) = sites.basis, sites.basis.domain
    if size > DEGREE:
        return basis.project(BSplineBasis(start, stop, size).design(basis.nodes).T)
    legendre = np.polynomial.legendre.legvander(2 * (basis.nodes - start) / (stop - start) - 1, size - 1)
    return basis.project((legendre * np.sqrt((2 * np.arange(size) + 1) / (stop - start))).T)


def treelet_directions(sites: SiteRegressors, size: int) -> Array:
    frame = step_frame(sites)
    return frame.coefficients(TreeletReducer().directions(frame.coordinates, min(size, len(frame.lengths))))


def step_frame(sites: SiteRegressors) -> StepFrame:
    basis = sites.basis
    return sites.once("steps", lambda: StepFrame.of(sites.centred, basis, basis.nodes, TREELET_STEPS))


def differ_in_level(sites: SiteRegressors) -> bool:
    """Whether the curves' main shapes can make a constant. If not, no data tell what one would count for."""
    directions, constant = principal_directions(sites, MAIN_SHAPES), sites.basis.total
    variances = (sites.centred @ directions.T).var(axis=0)
    along = directions[variances > LEAST_VARIANCE * variances[0]] @ constant
    return bool(along @ along > MOSTLY * constant @ constant)


def identified(sites: SiteRegressors, directions: Array, others: Array) -> Array:
    """The directions, or those mixtures of them in which the curves differ beyond the `others`.

    `others` (sites, columns) are orthonormal. Curves with one mean, for example, cannot show what the
    constant counts for.
    """
    scores = sites.centred @ directions.T
    triangle = np.linalg.qr(scores - others @ (others.T @ scores), mode="r")
    _, singular, mixtures = np.linalg.svd(triangle, full_matrices=False)
    is_kept = singular > COLLINEAR * sites.once("size", lambda: np.linalg.norm(sites.centred))
    return directions if is_kept.sum() == len(directions) else mixtures[is_kept] @ directions
