"""Kriging from each target's nearest sites, in time that is linear in sites and in targets.

Each target has a small system of ordinary kriging. The rest of a drift is estimated once, from all sites,
since a trend fitted to one cluster of neighbours runs wild between clusters.
Where all sites must be whitened at once, L is Vecchia's (1988): taken in a random order, each site is
conditioned on its nearest among the earlier ones.
"""

from functools import cache, cached_property, partial

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Weights, chunks, sparse_weights
from fkrig_cli.methods.dense import factorised
from fkrig_cli.methods.folds import Folds, nearest_kept, scored_in
from fkrig_cli.methods.kriging.system import KrigingSystem, Solution
from fkrig_cli.methods.space.places import Places

IN_CACHE = 150_000
CONDITIONING = 20
"""Earlier sites on which Vecchia's factor conditions each."""
MOST_CROWDED = 200
MOST_REMEMBERED = 100
"""Up to this many neighbours, the lags among them are kept for the next field that is kriged."""


class LocalSystem(KrigingSystem):
    """A solution's `loadings` are λ itself, which leaves out the part of the drift that they miss."""

    @property
    def count(self) -> int:
        return self.sites.neighbourhood or len(self.sites)

    def solve(self, targets: Places) -> Solution:
        rows = self.sites.neighbours_of(targets, self.count)[1]
        return self._from_neighbours(targets, rows, are_sites=False)

    def prepared(self, curves: Array) -> Array:
        return curves

    def weights(self, solution: Solution) -> Weights:
        return solution.loadings

    def held_out(self, folds: Folds) -> tuple[Weights, Array]:
        rows = nearest_kept(folds, self.sites, self.count)
        solution = self._from_neighbours(self.sites.take(scored_in(folds)), rows, are_sites=True)
        return solution.loadings, solution.variance

    def whiten(self, columns: Array) -> Array:
        order, white = self.sites.shuffled, np.empty_like(columns, float)
        white[order] = self._inverse @ columns[order]
        return white

    def colour(self, columns: Array, *, transposed: bool = False) -> Array:
        order, coloured = self.sites.shuffled, np.empty_like(columns, float)
        inverse = self._inverse.T.tocsr() if transposed else self._inverse
        coloured[order] = scipy.sparse.linalg.spsolve_triangular(
            inverse, columns[order], lower=not transposed
        )
        return coloured

    @cached_property
    def added(self) -> float:
        """Judged where sites lie closest together."""
        if self.variogram.nugget > 1e-8 * self._sill:
            return 0.0
        distances = self.sites.nearest(self.sites, min(self.count + 1, 8))[0]
        crowded = np.argsort(distances[:, [1, -1]], axis=0, kind="stable")[: MOST_CROWDED // 2].ravel()
        rows = self.sites.nearest(self.sites.take(crowded), self.count + 1)[1]
        covariance = self._among(self._pair_lags(rows), self.count + 1)
        return factorised(covariance + self.variogram.nugget * np.eye(self.count + 1), self.variogram.model)[
            1
        ]

    def _from_neighbours(self, targets: Places, rows: Index, *, are_sites: bool) -> Solution:
        """`rows` (targets, neighbours) has −1 for no site. A site that is held out keeps its own nugget."""
        points, has_mean = self.variogram.points(targets), bool(self.design.size)
        weights, (doubt, unexplained) = np.empty(rows.shape), np.empty((2, len(rows)))
        for part in chunks(len(rows), rows.shape[1] ** 2, IN_CACHE):
            own = rows[part]
            measure = partial(self._all_lags, points[part], own)
            is_shared = self.count <= MOST_REMEMBERED and self.variogram.ratio == 1
            key = self.sites, self.count, self.variogram.follows_surface, part.start
            lags, between = targets.once(key, measure) if is_shared else measure()
            covariance, on_one = (
                (self._covariance(lags), np.zeros(len(own), bool))
                if are_sites
                else self._target_covariance(lags)
            )
            right = np.dstack([covariance * (own >= 0), own >= 0])
            simple, for_mean = np.moveaxis(np.linalg.solve(self._systems(own, between), right), -1, 0)
            left, information = has_mean * (1 - simple.sum(axis=1)), for_mean.sum(axis=1)
            weights[part], doubt[part] = (
                simple + (left / information)[:, None] * for_mean,
                left / np.sqrt(information),
            )
            unexplained[part] = self._unexplained(np.sum(simple * covariance, axis=1), on_one)
        loadings, gap = (
            sparse_weights(rows, weights, len(self.sites)),
            doubt[:, None][:, : self.design.shape[1]],
        )
        if self.design.shape[1] > 1:
            missed = self.drift.design(targets) - loadings @ self.design
            gap = np.hstack([gap, np.linalg.solve(self.white_drift[1].T, missed.T).T[:, 1:]])
        return Solution(loadings, gap, unexplained)

    def _systems(self, rows: Index, between: Array) -> Array:
        """C for each neighbourhood. An absent site is uncorrelated with the rest."""
        covariance, diagonal = self._among(between, rows.shape[1]), np.arange(rows.shape[1])
        if (rows < 0).any():
            covariance *= (rows[:, :, None] >= 0) & (rows[:, None] >= 0)
        covariance[:, diagonal, diagonal] = self._sill + self.added
        return covariance

    def _among(self, between: Array, count: int) -> Array:
        """The same without the nugget, from the lags of the pairs."""
        return self._covariance(between).take(_pairs(count)[2], axis=1)

    def _covariance(self, lags: Array) -> Array:
        covariance = self.variogram.quick_structure(lags)
        return np.subtract(self._ceiling, covariance, out=covariance)

    def _all_lags(self, points: Array, rows: Index) -> tuple[Array, Array]:
        return self._lags_to(points, rows), self._pair_lags(rows)

    def _pair_lags(self, rows: Index) -> Array:
        """Within each neighbourhood: (targets, pairs)."""
        first, second, _ = _pairs(rows.shape[1])
        gaps = (axis.take(first, axis=1) - axis.take(second, axis=1) for axis in self._points.T[:, rows])
        return self.variogram.lags_of(np.sqrt(sum(gap * gap for gap in gaps)), self.sites)

    def _lags_to(self, points: Array, rows: Index) -> Array:
        return self.variogram.lags_of(
            np.linalg.norm(self._points[rows] - points[:, None], axis=2), self.sites
        )

    @cached_property
    def _points(self) -> Array:
        return self.variogram.points(self.sites)

    @cached_property
    def _inverse(self) -> Weights:
        """L⁻¹ for the sites in their shuffled order."""
        order = self.sites.shuffled
        earlier = _nearest_earlier(self.sites.take(order))
        entries = np.ones((len(order), 1 + CONDITIONING))
        for part in chunks(len(order), CONDITIONING**2, IN_CACHE):
            rows = np.where(earlier[part] < 0, -1, order[earlier[part]])
            covariance = self._covariance(self._lags_to(self._points[order[part]], rows)) * (rows >= 0)
            systems = self._systems(rows, self._pair_lags(rows))
            entries[part, 1:] = -np.linalg.solve(systems, covariance[..., None])[..., 0]
            left = self._sill + self.added + np.sum(entries[part, 1:] * covariance, axis=1, keepdims=True)
            entries[part] /= np.sqrt(np.maximum(left, 1e-14 * (self._sill + self.added)))
        return sparse_weights(np.column_stack([np.arange(len(order)), earlier]), entries, len(order))


@cache
def _pairs(count: int) -> tuple[Index, Index, Index]:
    """The two members of each pair, and the number of the pair at each entry of a symmetric matrix."""
    first, second = np.triu_indices(count)
    numbers = np.empty((count, count), np.intp)
    numbers[first, second] = numbers[second, first] = np.arange(len(first))
    return first, second, numbers


def _nearest_earlier(places: Places) -> Index:
    """Each place's nearest among those before it, padded with −1. One tree serves each further quarter."""
    earlier, start = np.full((len(places), CONDITIONING), -1), 0
    while start < len(places):
        stop = min(max(start + start // 4, 2 * CONDITIONING, start + 1), len(places))
        found = places.take(slice(stop)).nearest(
            places.take(slice(start, stop)), min(2 * CONDITIONING, stop)
        )[1]
        found[found >= np.arange(start, stop)[:, None]] = -1
        first = np.argsort(found < 0, axis=1, kind="stable")[:, :CONDITIONING]
        earlier[start:stop, : first.shape[1]] = np.take_along_axis(found, first, axis=1)
        start = stop
    return earlier
