"""Dimension reduction bagged over random Voronoi cells (book, section 9.5).

Curves are (sites, coordinates) in any orthonormal coordinates that suit the reducer.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Map, Weights
from fkrig_cli.methods.reduction.alignment import match_basis, median_basis
from fkrig_cli.methods.reduction.reducers import Reducer
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.voronoi import Tessellation, tessellate, usual_bandwidth

SPARE = 3
"""Further elements of each replicate's basis, since the last one wanted may swap places with the next."""
FEWEST_CELLS, MOST_CANDIDATES = 5, 7
COUNTING_REPLICATES = 5
STEPS = 5


@dataclass(frozen=True)
class BaggingPlan:
    """`bandwidth` is that of the weights within a cell. None suits it to the cells' size."""

    replicates: int = 50
    bandwidth: float | None = None
    seed: int = 0

    def bandwidth_for(self, places: Places, cells: int) -> float:
        return self.bandwidth or usual_bandwidth(places, cells)


@dataclass(frozen=True, eq=False)
class CoarseReduction:
    """One replicate: its `directions`, and the `scores` (directions, cells) of its representatives."""

    cells: Index
    averaging: Weights
    directions: Array
    scores: Array


@dataclass(frozen=True, eq=False)
class BaggedReduction:
    """Spatially smoothed curves ≈ mean + scores @ directions, by falling variance of the scores.

    A site's score is the mean over the replicates of its cell's, and `deviations` (sites, count) is their
    standard deviation. `cosines` (replicates, count) compare each replicate's directions with these.
    `distances` (steps, count) are from these to the directions of only the first `steps` replicates.
    `variations` has the total average variance of each number of cells that was tried.
    """

    mean: Array
    directions: Array
    scores: Array
    deviations: Array
    cosines: Array
    steps: Index
    distances: Array
    cells: int
    bandwidth: float
    variations: dict[int, float]
    without_median: int


def bagged_reduction(
    curves: Array,
    places: Places,
    reducer: Reducer,
    count: int | None,
    cells: Sequence[int] = (),
    plan: BaggingPlan | None = None,
    each: Map = map,
) -> BaggedReduction:
    """Of several numbers of `cells`, or else of the usual ones, that of least total average variance is used.

    Each must exceed `count`. Without a count, the reducer chooses one for the cells' representatives.
    """
    plan, mean = plan or BaggingPlan(), curves.mean(axis=0)
    centred = curves - mean
    trial_count = count or min(reducer.chosen_count(centred), min(cells or [len(curves)]) - 1)
    tried = sorted(set(cells)) or candidate_cells(len(curves), trial_count)
    variations: dict[int, float] = {}
    for number in tried:
        trial = _replicates(centred, places, reducer, trial_count, number, plan, each)
        reference = median_basis([one.directions for one in trial], trial_count, reducer.median).directions
        variations[number] = total_average_variance(trial, reference)
        if variations[number] <= min(variations.values()):
            best, coarse = number, trial
    count = count or _count_for_cells(centred, places, reducer, best, plan)
    if count != trial_count:
        coarse = _replicates(centred, places, reducer, count, best, plan, each)

    bases = [one.directions for one in coarse]
    median = median_basis(bases, count, reducer.median)
    own = centred @ median.directions.T
    scores, variances = _over_replicates((one.averaging @ own)[one.cells] for one in coarse)
    order = np.argsort(-scores.var(axis=0), kind="stable")
    directions = median.directions[order]
    steps = np.unique(np.ceil(np.arange(1, STEPS + 1) * len(bases) / STEPS).astype(np.intp))
    fewer = [median_basis(bases[:step], count, reducer.median).directions for step in steps]
    return BaggedReduction(
        mean,
        directions,
        scores[:, order],
        np.sqrt(variances[:, order]),
        np.array([match_basis(directions, basis).cosines for basis in bases]),
        steps,
        np.array([np.linalg.norm(match_basis(directions, one)(one) - directions, axis=1) for one in fewer]),
        best,
        plan.bandwidth_for(places, best),
        variations,
        median.means,
    )


def candidate_cells(sites: int, count: int) -> list[int]:
    """Up to half the sites. As cells shrink to single sites, all replicates agree whatever the data."""
    fewest = min(max(FEWEST_CELLS, count + 2), sites)
    spread = np.geomspace(fewest, max(sites // 2, fewest), MOST_CANDIDATES)
    return sorted({round(number) for number in spread.tolist()})


def total_average_variance(coarse: Sequence[CoarseReduction], reference: Array) -> float:
    """The variance over replicates of the aligned scores, averaged over sites and summed over components."""
    aligned = (match_basis(reference, one.directions)(one.scores).T[one.cells] for one in coarse)
    _, variances = _over_replicates(aligned)
    return float(variances.mean(axis=0).sum())


def _replicates(
    centred: Array, places: Places, reducer: Reducer, count: int, cells: int, plan: BaggingPlan, each: Map
) -> list[CoarseReduction]:
    draw = partial(tessellate, places, cells, plan.seed, bandwidth=plan.bandwidth_for(places, cells))
    return list(each(partial(_coarse, centred, reducer, count, draw), range(plan.replicates)))


def _coarse(
    centred: Array, reducer: Reducer, count: int, draw: "partial[Tessellation]", replicate: int
) -> CoarseReduction:
    tessellation = draw(replicate)
    representatives = tessellation.representatives(centred)
    directions = reducer.directions(representatives, count, SPARE)
    return CoarseReduction(
        tessellation.cells, tessellation.averaging, directions, directions @ representatives.T
    )


def _count_for_cells(centred: Array, places: Places, reducer: Reducer, cells: int, plan: BaggingPlan) -> int:
    bandwidth = plan.bandwidth_for(places, cells)
    counts = [
        reducer.chosen_count(tessellate(places, cells, plan.seed, one, bandwidth).representatives(centred))
        for one in range(COUNTING_REPLICATES)
    ]
    return min(int(np.median(counts)), reducer.available(centred), cells - 1)


def _over_replicates(maps: Iterable[Array]) -> tuple[Array, Array]:
    """The mean and the variance, by Welford's steps, with one replicate's map in memory at a time."""
    mean = squares = np.zeros(())
    for seen, values in enumerate(maps, start=1):
        change = values - mean
        mean, squares = mean + change / seen, squares + change**2 * (seen - 1) / seen
    return mean, squares / max(seen - 1, 1)
