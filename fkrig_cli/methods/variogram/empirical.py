"""The empirical trace-variogram: half the squared L² distance between curves, against distance."""

from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, chunks, ratio, squared_norms
from fkrig_cli.methods.space.places import Places
from fkrig_cli.threads import on_idle_cores

FEWEST_PAIRS = 30


@dataclass(frozen=True)
class Binning:
    """`estimator` is `binned`, `robust` or `cloud`. `directions` are azimuths in degrees from north."""

    estimator: str = "binned"
    bins: int = 15
    cutoff: float | None = None
    directions: tuple[float, ...] = ()

    @property
    def most_sites(self) -> int:
        """Of a larger network, the pairs among this many are taken. A cloud keeps every pair."""
        return 700 if self.estimator == "cloud" else 5000


@dataclass(frozen=True, eq=False)
class EmpiricalVariogram:
    """One entry per bin, or per pair in a cloud. `direction` is NaN where all directions are pooled."""

    distance: Array
    semivariance: Array
    pairs: Index
    direction: Array


def empirical_variogram(sites: Places, curves: Array, binning: Binning) -> EmpiricalVariogram:
    """Estimate γ from (sites, components) coefficients. Each pair goes to its nearest direction."""
    rows, directions = sites.spread(binning.most_sites), np.array(binning.directions or [np.nan])
    sites, curves = sites.take(rows), curves[rows] - np.median(curves[rows[:100]], axis=0)
    cutoff = binning.cutoff or _default_cutoff(sites, binning)
    parts = chunks(len(rows), len(rows), 250_000)
    blocks = on_idle_cores(lambda part: _pairs(sites, curves, part, binning, cutoff), parts)
    if binning.estimator == "cloud":
        distance, semivariance, sector = map(np.concatenate, zip(*blocks, strict=True))
        return EmpiricalVariogram(distance, semivariance, np.ones_like(sector), directions[sector])

    is_robust, totals = binning.estimator == "robust", np.zeros((3, len(directions) * binning.bins))
    for distance, semivariance, sector in blocks:
        ring = np.clip(np.ceil(distance / cutoff * binning.bins).astype(np.intp) - 1, 0, binning.bins - 1)
        for total, values in zip(
            totals, (None, distance, semivariance**0.25 if is_robust else semivariance), strict=True
        ):
            total += np.bincount(sector * binning.bins + ring, values, len(total))
    bins = np.flatnonzero(totals[0])
    pairs, (distance, estimate) = totals[0, bins].astype(np.intp), totals[1:, bins] / totals[0, bins]
    if is_robust:
        estimate = _from_fourth_roots(estimate, pairs, effective_components(curves))
    return EmpiricalVariogram(distance, estimate, pairs, directions[bins // binning.bins])


def _pairs(
    sites: Places, curves: Array, part: slice, binning: Binning, cutoff: float
) -> tuple[Array, Array, Index]:
    """Distance, semivariance and direction between some sites and the later ones within the cutoff."""
    later = slice(part.start, None)
    distances = sites.take(part).distances(sites.take(later))
    near = np.triu(distances <= cutoff * (1 + 1e-12), 1)
    halves = squared_norms(curves[part])[:, None] / 2 + squared_norms(curves[later]) / 2
    semivariance = np.maximum((halves - curves[part] @ curves[later].T)[near], 0)
    sector = np.zeros(len(semivariance), np.intp)
    if binning.directions:
        east, north = (sites.flat[later] - sites.flat[part, None])[near].T
        turn = np.degrees(np.arctan2(east, north))[:, None] - binning.directions
        sector = np.abs((turn + 90) % 180 - 90).argmin(axis=1)
    return distances[near], semivariance, sector


def effective_components(curves: Array) -> float:
    """(Σλ)² / Σλ² over the principal variances: how many independent numbers a curve is worth.

    Curves are first pulled in to twice the median distance from the centre, so that no one site decides.
    """
    centred = curves - np.median(curves, axis=0)
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    centred *= ratio(np.minimum(norms, 2 * np.median(norms)), norms)
    centred -= centred.mean(axis=0)
    gram = centred.T @ centred if len(centred) > centred.shape[1] else centred @ centred.T
    return float(1 / np.sum((gram / gram.trace()) ** 2)) if gram.any() else 1.0


def _default_cutoff(sites: Places, binning: Binning) -> float:
    """Half the largest distance, beyond which pairs are few; all of it for a cloud or a tiny network."""
    largest = sites.width or 1.0
    enough = len(sites) > 100 or np.triu(sites.mutual_distances <= largest / 2, 1).sum() >= FEWEST_PAIRS
    return largest / 2 if enough and binning.estimator != "cloud" else largest


def _from_fourth_roots(roots: Array, pairs: Index, freedom: float) -> Array:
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
    return roots**4 / divisor
