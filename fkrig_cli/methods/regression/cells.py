"""Least squares and the lasso on the representatives of random Voronoi cells (book, section 9.6)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.regression.lasso import lasso_paths
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.voronoi import Tessellation, tessellate, usual_bandwidth

PENALTIES = np.r_[np.exp(np.linspace(-0.5, -5, 20)), 0.0]
"""The book's twenty, for standardised columns, and then least squares."""
FOLDS, TUNING_REPLICATES, ROUGH = 10, 5, 1e-4


def tessellations(
    places: Places, cells: int, replicates: int, seed: int, bandwidth: float | None
) -> list[Tessellation]:
    bandwidth = bandwidth or usual_bandwidth(places, cells)
    return [tessellate(places, cells, seed, replicate, bandwidth) for replicate in range(replicates)]


@dataclass(frozen=True, eq=False)
class CellRegression:
    """Of a `response` (sites,) on `columns` (sites, p). The lasso standardises both over the sites."""

    maps: Sequence[Tessellation]
    columns: Array
    response: Array

    def fits(self, penalty: float, weights: Array | None = None) -> tuple[Array, bool]:
        """(replicates, 1 + p), the intercept first; and whether all converged.

        `weights` are (replicates, cells).
        """
        table = self._representatives
        weights = np.ones(table.shape[:2]) if weights is None else weights
        found, has_converged = self._paths(table, weights[:, None], np.array([penalty]), 1e-8)
        return found[:, 0, 0], has_converged

    def cross_validated(self, penalties: Array) -> tuple[Array, Array]:
        """Whole cells are hidden, in ten folds, on the first few maps.

        Returns the mean squared error at the cells for each penalty, and what each site's cell was
        predicted by at the best of them: (maps, sites, 1 + p).
        """
        maps, table = self.maps[:TUNING_REPLICATES], self._representatives[:TUNING_REPLICATES]
        folds = np.arange(table.shape[1]) % FOLDS
        kept = np.broadcast_to(folds != np.unique(folds)[:, None], (len(maps), folds.max() + 1, len(folds)))
        found = self._paths(table, kept.astype(float), penalties, ROUGH)[0][:, folds]
        predicted = found[..., 0] + (found[..., 1:] @ table[:, :, :-1, None])[..., 0]
        errors = np.mean((predicted - table[:, :, -1:]) ** 2, axis=(0, 1))
        best = found[:, :, np.argmin(errors)]
        return errors, np.array([own[one.cells] for own, one in zip(best, maps, strict=True)])

    @cached_property
    def _representatives(self) -> Array:
        whole = np.column_stack([self.columns, self.response])
        return np.array([one.representatives(whole) for one in self.maps])

    def _paths(self, table: Array, weights: Array, penalties: Array, tolerance: float) -> tuple[Array, bool]:
        """(maps, cells, p + 1) and (maps, fits, cells) -> (maps, fits, penalties, 1 + p)."""
        centre = np.r_[self.columns.mean(axis=0), self.response.mean()]
        scales = np.r_[self.columns.std(axis=0), self.response.std()]
        table, weights = ratio(table - centre, scales), weights / weights.sum(axis=2, keepdims=True)
        means = weights @ table
        grams = (weights[..., None] * table[:, None]).mT @ table[:, None]
        grams = (grams - means[..., None] * means[..., None, :]).reshape(-1, len(scales), len(scales))
        slopes, has_converged = lasso_paths(grams[:, :-1, :-1], grams[:, :-1, -1], penalties, tolerance)
        slopes = slopes.reshape(*weights.shape[:2], len(penalties), -1) * ratio(scales[-1], scales[:-1])
        means = centre + means * scales
        intercepts = means[..., -1:, None] - slopes @ means[..., :-1, None]
        return np.concatenate([intercepts, slopes], axis=3), has_converged


def bagged_least_squares(maps: Sequence[Tessellation], columns: Array, curves: Array) -> Array:
    """curve = β₀ + Σ column × β in each replicate: (replicates, p, components), without β₀."""
    scales, fits = columns.std(axis=0), []
    for one in maps:
        own = ratio(one.representatives(columns), scales)
        fits.append(np.linalg.pinv(own - own.mean(axis=0), rtol=1e-6) @ one.representatives(curves))
    return ratio(np.array(fits), scales[:, None])
