"""Moran's I for a whole network, and by distance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Map, Weights, chunks, narrowed
from fkrig_cli.methods.false_discoveries import false_discovery_rates
from fkrig_cli.methods.moran.p_values import p_values_of, tail_counts
from fkrig_cli.methods.space.places import Places

MOST_GRAM_SITES = 5000
LOOK_UP = 12
"""Fetching an entry of the Gram matrix costs about as much as a product of this many components."""
SHUFFLES_A_PIECE = 50
MOST_PAIRED_SITES, MOST_LOOK_UPS, FEWEST_SHUFFLES = 1000, 50_000_000, 199


@dataclass(frozen=True)
class MoranTest:
    """`lower` and `upper` hold the middle 95% of the shuffles, whose exact mean is `expected`."""

    statistic: float
    p_value: float
    expected: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Correlogram:
    """For each band of distance that holds a pair, from `starts` (exclusive, unless zero) to `stops`.

    `lower` and `upper` are as in `MoranTest`. It rests on so many `sites` and `shuffles`.
    """

    starts: Array
    stops: Array
    distances: Array
    pairs: Array
    statistics: Array
    p_values: Array
    adjusted: Array
    lower: Array
    upper: Array
    sites: int
    shuffles: int


def standardised(curves: Array) -> Array:
    """(sites, components) less their mean, and scaled so that the mean of ‖zᵢ‖² is one."""
    centred = narrowed(curves - curves.mean(axis=0))
    return np.ascontiguousarray(centred / np.sqrt(np.sum(centred**2) / len(centred)))


def products_a_shuffle(sites: int, components: int, pairs: int) -> int:
    """What `global_moran` costs."""
    return pairs * (min(components, LOOK_UP) if sites <= MOST_GRAM_SITES else components)


def global_moran(
    curves: Array, weights: Weights, shuffles: int, seed: int, alternative: str = "either", run: Map = map
) -> MoranTest:
    """I = (n / S₀) Σ wᵢⱼ ⟨zᵢ, zⱼ⟩ / Σ ‖zᵢ‖², with centred curves z and S₀ = Σ wᵢⱼ.

    This is equation 6.10 with the factor n / S₀, which it lacks. The test shuffles whole curves.
    """
    z, shares = standardised(curves), weights / weights.sum()
    statistic = _from_curves(z, shares, np.arange(len(z)))
    arranged = partial(_from_curves, z, shares)
    if z.shape[1] > LOOK_UP and len(z) <= MOST_GRAM_SITES:
        pairs = scipy.sparse.triu(shares + shares.T).tocoo()
        arranged, run = partial(_from_gram, z @ z.T, pairs.row, pairs.col, pairs.data), map
    pieces = list(chunks(shuffles, 1, SHUFFLES_A_PIECE))
    shuffled = np.concatenate(list(run(partial(_shuffled, arranged, len(z), seed), pieces)))
    (p_value,) = p_values_of(tail_counts(shuffled[None], np.array([statistic]), 1), shuffles, alternative)
    lower, upper = np.quantile(shuffled, [0.025, 0.975])
    return MoranTest(statistic, float(p_value), -1 / (len(z) - 1), float(lower), float(upper))


def correlogram(
    curves: Array, places: Places, edges: Array, shuffles: int, seed: int, alternative: str = "either"
) -> Correlogram:
    """I with a weight of one for each pair whose distance lies in a band between the `edges`.

    A large network is represented by a sample of its sites, which depends on the positions alone.
    """
    rows = places.spread(MOST_PAIRED_SITES)
    distances = places.take(rows).mutual_distances
    first, second = np.nonzero(np.triu(distances <= edges[-1] * (1 + 1e-9), 1))
    if not np.ptp(curves[rows], axis=0).any():  # the few sites that differ were not drawn
        first, second = first[:0], second[:0]
    bands = np.searchsorted(edges[1:-1] * (1 + 1e-9), distances[first, second])
    order = np.argsort(bands, kind="stable")
    first, second = first[order], second[order]
    held, starts, pairs = np.unique(bands[order], return_index=True, return_counts=True)
    if not len(held):
        empty = np.empty(0)
        return Correlogram(empty, empty, empty, pairs, empty, empty, empty, empty, empty, len(rows), 0)

    z, rng = standardised(curves[rows]), np.random.default_rng([seed, 2])
    gram = (z @ z.T).ravel()

    def by_band(at: Array) -> Array:
        return np.add.reduceat(gram[(at * len(z))[first] + at[second]], starts) / pairs

    shuffles = min(shuffles, max(MOST_LOOK_UPS // len(first), FEWEST_SHUFFLES))
    statistics = by_band(np.arange(len(z)))
    shuffled = np.column_stack([by_band(rng.permutation(len(z))) for _ in range(shuffles)])
    p_values = p_values_of(tail_counts(shuffled, statistics, 1), shuffles, alternative)
    lower, upper = np.quantile(shuffled, [0.025, 0.975], axis=1)
    return Correlogram(
        edges[held],
        edges[held + 1],
        np.add.reduceat(distances[first, second], starts) / pairs,
        pairs,
        statistics,
        p_values,
        false_discovery_rates(p_values),
        lower,
        upper,
        len(rows),
        shuffles,
    )


def _shuffled(arranged: Callable[[Array], float], sites: int, seed: int, piece: slice) -> Array:
    rng = np.random.default_rng([seed, 0, piece.start])
    return np.array([arranged(rng.permutation(sites)) for _ in range(piece.start, piece.stop)])


def _from_curves(z: Array, shares: Weights, at: Array) -> float:
    moved = z.take(at, axis=0)
    return float(np.vdot(moved, shares @ moved))


def _from_gram(gram: Array, first: Array, second: Array, shares: Array, at: Array) -> float:
    return float(gram.ravel()[(at * len(at))[first] + at[second]] @ shares)
