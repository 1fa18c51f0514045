"""How far the dots of an empirical variogram stray from the true one by chance alone."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, squared_norms
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.empirical import effective_components
from fkrig_cli.methods.variogram.models import Variogram

MOST_SITES = 400
LEVEL = 0.9


@dataclass(frozen=True, eq=False)
class ChanceScatter:
    """The limits (dots,) that hold each dot with the probability `LEVEL`, if the model is right."""

    lower: Array
    upper: Array


def chance_scatter(sites: Places, curves: Array, variogram: Variogram, pairs: Array) -> ChanceScatter | None:
    """For dots that are the means of so many `pairs` each, from the nearest pairs on. None in a large
    network.

    A dot is Σₖ zₖᵀ A zₖ, where A is the Laplacian of its pairs over twice their number. For Gaussian curves
    that are worth m independent numbers, its variance is 2 tr(AΓAΓ) / m, and it is taken as a scaled χ².
    """
    if len(sites) > MOST_SITES or not len(pairs):
        return None
    first, second = np.triu_indices(len(sites), 1)
    order = np.argsort(sites.mutual_distances[first, second], kind="stable")
    model, means, variances = variogram(variogram.lags(sites, sites)), [], []
    model[first, second] = model[second, first] = np.maximum(model[first, second], variogram.nugget)
    np.fill_diagonal(model, 0)
    for own in np.split(order[: pairs.sum()], np.cumsum(pairs)[:-1]):
        links = scipy.sparse.csr_array((np.ones(len(own)), (first[own], second[own])), shape=model.shape)
        links = links + links.T
        product = (links.sum(axis=1)[:, None] * model - links @ model) / (2 * len(own))
        means.append(-np.trace(product))
        variances.append(2 * np.sum(product * product.T))
    if not min(variances) > 0:
        return None
    freedom = 2 * np.square(means) / variances * effective_components(curves)
    lower, upper = (
        means * scipy.special.chdtri(freedom, (1 + side * LEVEL) / 2) / freedom for side in (1, -1)
    )
    return ChanceScatter(lower, upper)


def largest_share(curves: Array) -> tuple[int, float]:
    """The row farthest from the mean curve, and its share of all squared differences from it."""
    squares = squared_norms(curves - curves.mean(axis=0))
    return int(squares.argmax()), float(squares.max() / (squares.sum() or 1))
