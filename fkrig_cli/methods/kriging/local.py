"""Kriging from each target's nearest sites, in time that is linear in sites and in targets.

Each target has a small system of ordinary kriging. The rest of a drift is estimated once, from all sites,
since a trend fitted to one cluster of neighbours runs wild between clusters.
Where all sites must be whitened at once, L is Vecchia's (1988): taken in a random order, each site is
conditioned on its nearest among the earlier ones.
"""

from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Weights, chunks, sparse_weights
from fkrig_cli.methods.dense import factorised
from fkrig_cli.methods.folds import Folds, nearest_kept, scored_in
from fkrig_cli.methods.kriging.system import KrigingSystem, Solution
from fkrig_cli.methods.space.places import Places

IN_CACHE = 250_000
CONDITIONING = 20
"""Earlier sites on which Vecchia's factor conditions each."""
MOST_CROWDED = 200


class LocalSystem(KrigingSystem):
    """A solution's `loadings` are λ itself, which leaves out the part of the drift that they miss."""

    @property
    def count(self) -> int:
        return self.sites.neighbourhood or len(self.sites)

    def solve(self, targets: Places) -> Solution:
        return self._from_neighbours(targets, self.sites.nearest(targets, self.count)[1], are_sites=False)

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
        return factorised(
            self._among(rows) + self.variogram.nugget * np.eye(self.count + 1), self.variogram.model
        )[1]

    def _from_neighbours(self, targets: Places, rows: Index, *, are_sites: bool) -> Solution:
        """`rows` (targets, neighbours) has −1 for no site. A site that is held out keeps its own nugget."""
        points, has_mean = self.variogram.points(targets), bool(self.design.size)
        weights, (doubt, unexplained) = np.empty(rows.shape), np.empty((2, len(rows)))
        for part in chunks(len(rows), rows.shape[1] ** 2, IN_CACHE):
            own, lags = rows[part], self._lags_to(points[part], rows[part])
            covariance, on_one = (
                (self._covariance(lags), np.zeros(len(own), bool))
                if are_sites
                else self._target_covariance(lags)
            )
            right = np.dstack([covariance * (own >= 0), own >= 0])
            simple, for_mean = np.moveaxis(np.linalg.solve(self._systems(own), right), -1, 0)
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

    def _systems(self, rows: Index) -> Array:
        """C for each neighbourhood. An absent site is uncorrelated with the rest."""
        covariance, diagonal = self._among(rows), np.arange(rows.shape[1])
        if (rows < 0).any():
            covariance *= (rows[:, :, None] >= 0) & (rows[:, None] >= 0)
        covariance[:, diagonal, diagonal] = self._sill + self.added
        return covariance

    def _among(self, rows: Index) -> Array:
        """The same without the nugget. Each pair is worked out once."""
        first, second = np.triu_indices(rows.shape[1])
        squares = sum(np.square(axis[:, first] - axis[:, second]) for axis in self._points.T[:, rows])
        pairs = np.empty((rows.shape[1],) * 2, np.intp)
        pairs[first, second] = pairs[second, first] = np.arange(len(first))
        return self._covariance(self.variogram.lags_of(np.sqrt(squares), self.sites)).take(pairs, axis=1)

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
            entries[part, 1:] = -np.linalg.solve(self._systems(rows), covariance[..., None])[..., 0]
            left = self._sill + self.added + np.sum(entries[part, 1:] * covariance, axis=1, keepdims=True)
            entries[part] /= np.sqrt(np.maximum(left, 1e-14 * (self._sill + self.added)))
        return sparse_weights(np.column_stack([np.arange(len(order)), earlier]), entries, len(order))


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
