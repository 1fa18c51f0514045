"""How far apart two curves are, for kernel regression.

Each function gives a map from centred curves to points, between which the semimetric is the plain distance.
"""

from collections.abc import Callable

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.regression.base import SiteRegressors
from fkrig_cli.methods.regression.expansions import fourier_directions, principal_directions

Embedding = Callable[[Array], Array]
USUAL_COMPONENTS, USUAL_WAVES = 3, 5
FEWEST_SPLINES, MOST_SPLINES = 4, 24
"""A curve with fewer times than the fewest splines has no derivatives."""


def by_values(sites: SiteRegressors, size: int | None) -> Embedding:
    return lambda curves: curves


def by_components(sites: SiteRegressors, size: int | None) -> Embedding:
    directions = principal_directions(sites, size or USUAL_COMPONENTS)
    return lambda curves: curves @ directions.T


def by_waves(sites: SiteRegressors, size: int | None) -> Embedding:
    directions = fourier_directions(sites, size or USUAL_WAVES)
    return lambda curves: curves @ directions.T


def by_slope(sites: SiteRegressors, size: int | None) -> Embedding:
    return _by_derivative(sites, lambda splines: splines.steepness)


def by_curvature(sites: SiteRegressors, size: int | None) -> Embedding:
    return _by_derivative(sites, lambda splines: splines.roughness)


def _by_derivative(sites: SiteRegressors, products: Callable[[BSplineBasis], Array]) -> Embedding:
    """√∫ (f′ − g′)² or √∫ (f″ − g″)², of the least-squares splines through the curves."""
    nodes = sites.basis.nodes
    if len(nodes) < FEWEST_SPLINES:
        return lambda curves: 0 * curves
    splines = BSplineBasis(
        nodes[0], nodes[-1], int(np.clip(2 * len(nodes) // 3, FEWEST_SPLINES, MOST_SPLINES))
    )
    values, vectors = np.linalg.eigh(products(splines))
    roots = np.sqrt(np.where(values > 1e-12 * values[-1], values, 0))
    mapping = np.linalg.pinv(splines.design(nodes), rtol=1e-6).T @ (vectors * roots)
    return lambda curves: sites.basis.values(curves, nodes) @ mapping
