"""The empirical trace-variogram: half the squared L² distance between curves, against distance."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, ratio
from fkrig_cli.methods.space.places import Places

FEWEST_PAIRS = 30


@dataclass(frozen=True)
class Binning:
    """`estimator` is `binned`, `robust` or `cloud`. `directions` are azimuths in degrees from north."""

    estimator: str = "binned"
    bins: int = 15
    cutoff: float | None = None
    directions: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class EmpiricalVariogram:
    """One entry per bin, or per pair in a cloud. `direction` is NaN where all directions are pooled."""

    distance: Array
    semivariance: Array
    pairs: Index
    direction: Array


def empirical_variogram(sites: Places, curves: Array, binning: Binning) -> EmpiricalVariogram:
    """Estimate γ from (sites, components) coefficients. Each pair goes to its nearest direction."""
    first, second = np.triu_indices(len(sites), 1)
    distance = sites.mutual_distances[first, second]
    semivariance = scipy.spatial.distance.pdist(curves, "sqeuclidean") / 2
    directions = np.array(binning.directions or [np.nan])
    sector = np.zeros(len(distance), np.intp)
    if binning.directions:
        east, north = (sites.flat[second] - sites.flat[first]).T
        turn = np.degrees(np.arctan2(east, north))[:, None] - directions
        sector = np.abs((turn + 90) % 180 - 90).argmin(axis=1)

    cutoff = binning.cutoff or _default_cutoff(distance, binning)
    near = distance <= cutoff * (1 + 1e-12)
    distance, semivariance, sector = distance[near], semivariance[near], sector[near]
    if binning.estimator == "cloud":
        return EmpiricalVariogram(distance, semivariance, np.ones_like(sector), directions[sector])

    ring = np.clip(np.ceil(distance / cutoff * binning.bins).astype(np.intp) - 1, 0, binning.bins - 1)
    bins, group, pairs = np.unique(sector * binning.bins + ring, return_inverse=True, return_counts=True)
    if binning.estimator == "robust":
        estimate = _robust_means(semivariance, group, pairs, effective_components(curves))
    else:
        estimate = np.bincount(group, semivariance) / pairs
    return EmpiricalVariogram(
        np.bincount(group, distance) / pairs, estimate, pairs, directions[bins // binning.bins]
    )


def effective_components(curves: Array) -> float:
    """(Σλ)² / Σλ² over the principal variances: how many independent numbers a curve is worth.

    Curves are first pulled in to twice the median distance from the centre, so that no one site decides.
    """
    centred = curves - np.median(curves, axis=0)
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    centred *= ratio(np.minimum(norms, 2 * np.median(norms)), norms)
    variances = np.linalg.svd(centred - centred.mean(axis=0), compute_uv=False) ** 2
    return float(variances.sum() ** 2 / np.sum(variances**2)) if variances.any() else 1.0


def _default_cutoff(distance: Array, binning: Binning) -> float:
    """Half the largest distance, beyond which pairs are few; all of it for a cloud or a tiny network."""
    largest = float(distance.max(initial=0)) or 1.0
    enough = np.count_nonzero(distance <= largest / 2) >= FEWEST_PAIRS
    return largest / 2 if enough and binning.estimator != "cloud" else largest


def _robust_means(semivariance: Array, group: Index, pairs: Index, freedom: float) -> Array:
    """The fourth power of the mean fourth root, with the bias for a scaled χ² of given freedom removed.

    With one degree of freedom this is Cressie and Hawkins's estimator, whose divisor is 0.457 + 0.494/N.
    """

    def moment(power: float) -> float:
        return float(
            np.exp(scipy.special.gammaln(freedom / 2 + power) - scipy.special.gammaln(freedom / 2))
            * (2 / freedom) ** power
        )

    root = moment(0.25)
    divisor = root**4 + 6 * root**2 * (moment(0.5) - root**2) / pairs
    return (np.bincount(group, semivariance**0.25) / pairs) ** 4 / divisor
