"""Moran's I for each site, tested by drawing its neighbours from the other sites."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, Weights, chunks, squared_norms
from fkrig_cli.methods.false_discoveries import false_discovery_rates
from fkrig_cli.methods.moran.overall import standardised
from fkrig_cli.methods.moran.p_values import TAILS, p_values_of, tail_counts

SETTLED = 10
"""A p-value that rests on this many shuffles as extreme as the data gets no further ones."""
MOST_DRAWN = 50_000_000
"""Shuffles × neighbours, beyond which no further shuffles are made."""
FEW_COMPONENTS = 24
DRAWN_AT_ONCE, CELLS_AT_ONCE = 500_000, 130_000
QUADRANTS = ("high-high", "low-low", "high-low", "low-high")
KINDS = ("hot spot", "cold spot", "alike", "outlier")


@dataclass(frozen=True, eq=False)
class LocalMoran:
    """All are (sites,). A site with no neighbour has NaN, and no `shuffles`.

    `is_alike` says that a statistic lies in the upper half of its shuffles. `is_undecided` marks the sites
    that are not significant, but whose p-value is too coarse to rule that out.
    """

    statistics: Array
    p_values: Array
    adjusted: Array
    shuffles: Index
    is_alike: Mask
    is_significant: Mask
    is_undecided: Mask


def local_moran(
    curves: Array,
    weights: Weights,
    shuffles: int,
    seed: int,
    alternative: str = "either",
    rate: float = 0.05,
    *,
    refine: bool = False,
) -> LocalMoran:
    """Iᵢ = ⟨zᵢ, Σⱼ wᵢⱼ zⱼ⟩ / mean ‖z‖², which is equation 6.11 corrected, so that Σ Iᵢ = S₀ I.

    At the false discovery `rate`, a lone finding among m tests needs p ≤ rate / m. To `refine` is to give
    the sites with few extreme shuffles up to ten times as many, again and again, until p-values can be told
    apart at the present cut-off. That keeps them valid, since a site goes on only while its p-value is
    smaller than that of any site which stops.
    """
    z, rng, tails = standardised(curves), np.random.default_rng([seed, 1]), TAILS[alternative]
    degrees = np.diff(weights.indptr)
    statistics = np.where(degrees > 0, np.einsum("ik,ik->i", z, weights @ z), np.nan)
    counts, done = np.zeros((len(z), 2), np.int64), np.zeros(len(z), np.int64)
    rows = np.argsort(degrees, kind="stable")[np.sum(degrees == 0) :]
    tested, so_far = len(rows), 0
    while len(rows) and shuffles > so_far:
        counts[rows] += _extreme_counts(z, weights, statistics, rows, shuffles - so_far, rng)
        done[rows] = so_far = shuffles
        p_values = np.where(degrees > 0, p_values_of(counts, done, alternative), np.nan)
        adjusted = false_discovery_rates(p_values)
        cut_off = rate * max(int(np.sum(adjusted <= rate)), 1) / tested
        rows = rows[counts[rows][:, tails].min(axis=1) < SETTLED]
        if refine and len(rows):
            needed = int(np.ceil(len(tails) * SETTLED / cut_off))
            shuffles = min(10 * shuffles + 9, needed, MOST_DRAWN // degrees[rows[-1]])
    is_significant = adjusted <= rate
    is_undecided = (degrees > 0) & (counts[:, tails].min(axis=1) == 0) & ~is_significant
    is_alike = counts[:, 0] <= counts[:, 1]
    return LocalMoran(statistics, p_values, adjusted, done, is_alike, is_significant, is_undecided)


def neighbour_means(values: Array, weights: Weights) -> Array:
    """The weighted mean of each site's neighbours' values, or NaN if it has none."""
    totals = weights.sum(axis=1)
    return np.asarray(weights @ values / np.where(totals > 0, totals, np.nan))


def quadrants_of(levels: Array, weights: Weights) -> Index:
    """Positions in `QUADRANTS`, by a site's level and its neighbours' against the mean; −1 if it has none."""
    own = levels - levels.mean()
    around = neighbour_means(own, weights)
    return np.where(np.isnan(around), -1, (own <= 0) + 2 * ((own > 0) != (around > 0)))


def kinds_of(local: LocalMoran, curves: Array, levels: Array, weights: Weights) -> Index:
    """Positions in `KINDS`, or −1 where nothing is significant.

    A site is in a hot or cold spot only if the part of the curves that goes with their levels makes at least
    half of its statistic. Otherwise it resembles its neighbours in something else, and is only `alike`.
    """
    z, own = curves - curves.mean(axis=0), (levels - levels.mean()) / levels.std()
    share = np.sum((own @ z / len(z)) ** 2) / squared_norms(z).mean()
    is_by_level = share * own * (weights @ own) >= np.abs(local.statistics) / 2
    alike = np.where(is_by_level, own <= 0, KINDS.index("alike"))
    return np.where(local.is_significant, np.where(local.is_alike, alike, KINDS.index("outlier")), -1)


def _extreme_counts(
    z: Array, weights: Weights, statistics: Array, rows: Index, shuffles: int, rng: np.random.Generator
) -> Array:
    """For `rows` in rising order of their number of neighbours: (rows, 2), as in `tail_counts`."""
    degrees, counts = np.diff(weights.indptr)[rows], np.zeros((len(rows), 2), np.int64)
    scales = np.sqrt(squared_norms(z[rows])) * weights.sum(axis=1)[rows]
    for batch in chunks(shuffles, degrees[-1], DRAWN_AT_ONCE):
        draws = _distinct_draws(rng, len(z) - 1, batch.stop - batch.start, degrees[-1])
        for part, shuffled in _shuffled(z, weights, rows, draws):
            counts[part] += tail_counts(shuffled, statistics[rows[part]], scales[part])
    return counts


def _shuffled(z: Array, weights: Weights, rows: Index, draws: Index) -> Iterator[tuple[slice, Array]]:
    """The statistics (part of the rows, shuffles) if the neighbours were the `draws` (shuffles, neighbours).

    All sites share the draws, which leave out the last site. It stands in for a site that drew itself.
    """
    is_narrow = z.shape[1] <= FEW_COMPONENTS and len(rows) > z.shape[1]
    order = np.argsort(draws, axis=None)
    starts = np.r_[0, np.cumsum(np.bincount(draws.ravel(), minlength=len(z)))]
    is_drawn = np.diff(starts) > 0
    drawn = z[draws].reshape(len(draws), -1) if is_narrow else z[is_drawn]
    positions = (np.cumsum(is_drawn) - 1)[draws]
    for part in chunks(len(rows), max(len(draws), draws.shape[1]), CELLS_AT_ONCE):
        own, padded = z[rows[part]], _padded(weights, rows[part])
        if is_narrow:  # one matrix product over neighbours and components together
            stacked = (padded[:, :, None] * own[:, None]).reshape(len(own), -1)
            shuffled = stacked @ drawn[:, : stacked.shape[1]].T
        else:  # each inner product once, and then looked up
            gram = drawn @ own.T
            shuffled = np.zeros((len(draws), len(own))).T
            for at, one in zip(positions.T, padded.T, strict=False):
                shuffled += (gram[at] * one).T
        sites, entries = _ranges(starts, rows[part])
        shuffle, slot = np.divmod(order[entries], draws.shape[1])
        sites, shuffle, slot = (one[slot < padded.shape[1]] for one in (sites, shuffle, slot))
        shuffled[sites, shuffle] += padded[sites, slot] * (own @ z[-1] - squared_norms(own))[sites]
        yield part, shuffled


def _ranges(starts: Index, rows: Index) -> tuple[Index, Index]:
    """All entries from starts[row] to starts[row + 1], after the position in `rows` that each belongs to."""
    sizes = starts[rows + 1] - starts[rows]
    owners = np.repeat(np.arange(len(rows)), sizes)
    return owners, np.arange(len(owners)) + (starts[rows] - np.cumsum(sizes) + sizes)[owners]


def _padded(weights: Weights, rows: Index) -> Array:
    """The rows' weights side by side, filled up with zeros: (rows, most neighbours)."""
    owners, entries = _ranges(weights.indptr, rows)
    slots = entries - weights.indptr[rows][owners]
    padded = np.zeros((len(rows), slots.max() + 1))
    padded[owners, slots] = weights.data[entries]
    return padded


def _distinct_draws(rng: np.random.Generator, among: int, shuffles: int, size: int) -> Index:
    """(shuffles, size), each row an ordered sample without replacement."""
    if size**2 > 2 * among:
        return np.array([rng.choice(among, size, replace=False) for _ in range(shuffles)])
    draws, again = np.empty((shuffles, size), np.intp), np.arange(shuffles)
    while len(again):
        draws[again] = rng.integers(among, size=(len(again), size))
        again = again[~np.diff(np.sort(draws[again]), axis=1).all(axis=1)]
    return draws
