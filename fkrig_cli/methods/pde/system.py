"""The penalised fit (equation 11.5), solved at the sites and not at the nodes.

In each band of modes, the penalty's inverse is a kernel K between the sites, and the fit leaves the residuals
M z, with M = (K + I)⁻¹ apart from the free levels and slopes. Minimised over the field, the objective is
(z − Wβ)ᵀM(z − Wβ). Minimising that over the values in the gaps too is the same as dropping their rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, interpolate, ratio
from fkrig_cli.methods.pde.modes import SplineModes

MOST_STEPS, TOLERANCE = 1000, 1e-9


@dataclass(frozen=True, eq=False)
class FieldSolution:
    """By mode: the `duals` (sites, modes), which are also the residuals, and the coefficients of the `free`
    columns (columns, modes). `effects` are those of the covariate curves, and `completed` (sites, modes) are
    the values less those effects, with the gaps filled by the fit. It may not have `converged` in the gaps.
    """

    duals: Array
    free: Array
    effects: Array
    completed: Array
    converged: bool


@dataclass(frozen=True, eq=False)
class FieldSystem:
    """For each band: one of the `kernels` (sites, sites), and whether it `has_slopes`.

    The free `columns` (sites, columns) are the indicators of the pieces, and then the scalar covariates. The
    penalty in time puts `ridges` (bands, pieces) on the pieces' levels.
    """

    modes: SplineModes
    kernels: Sequence[Array]
    columns: Array
    ridges: Array
    has_slopes: Mask

    @cached_property
    def determined(self) -> Mask:
        return independent_columns(self.columns)

    @property
    def pieces(self) -> int:
        return self.ridges.shape[1]

    @cached_property
    def _operators(self) -> list[tuple[Array, Array]]:
        """For each band, M, and the matrix (columns, sites) that gives the free coefficients."""
        sites, count, found = len(self.columns), self.columns.shape[1], []
        for kernel, ridges, has_slopes in zip(self.kernels, self.ridges, self.has_slopes, strict=True):
            used = self.determined & (has_slopes | (np.arange(count) < self.pieces))
            inverse = _inverse(kernel + np.eye(sites))
            weighted = inverse @ self.columns[:, used]
            ridge = np.diag(np.r_[ridges, np.zeros(count - self.pieces)][used])
            free = np.zeros((count, sites))
            free[used] = np.linalg.solve(self.columns[:, used].T @ weighted + ridge, weighted.T)
            found.append((inverse - weighted @ free[used], free))
        return found

    @property
    def makers(self) -> list[Array]:
        """Each band's M."""
        return [maker for maker, _ in self._operators]

    @cached_property
    def diagonals(self) -> Array:
        """Of the `makers`: (bands, sites)."""
        return np.array([maker.diagonal() for maker in self.makers])

    def on(self, kept: Mask) -> "FieldSystem":
        kernels = [kernel[np.ix_(kept, kept)] for kernel in self.kernels]
        return FieldSystem(self.modes, kernels, self.columns[kept], self.ridges, self.has_slopes)

    def residuals(self, modal: Array) -> Array:
        """M z, for z of shape (..., sites, modes)."""
        return np.concatenate(
            [maker @ modal[..., band] for maker, band in zip(self.makers, self.modes.bands, strict=True)], -1
        )

    def free(self, modal: Array) -> Array:
        """(..., sites, modes) -> (..., columns, modes)."""
        parts = zip(self._operators, self.modes.bands, strict=True)
        return np.concatenate([free @ modal[..., band] for (_, free), band in parts], axis=-1)

    def complete(self, tables: Array, gaps: Mask) -> tuple[Array, bool]:
        """The modes of `tables` (tables, sites, times), with the values in the gaps that leave no residual.

        Conjugate gradients find them, from each site's own straight lines. Also says whether they converged.
        """
        modes = self.modes
        if not gaps.any():
            return modes.forth(tables), True
        tables, spread = bridged(tables, gaps, modes.times), np.zeros(tables.shape)

        def in_gaps(whole: Array) -> Array:
            return modes.back(self.residuals(modes.forth(whole)))[:, gaps]

        diagonal = (modes.sizes @ self.diagonals / len(modes.times))[np.nonzero(gaps)[0]]
        diagonal = np.maximum(diagonal, 1e-9 * self.diagonals.max() + 1e-300)
        filled, left = tables[:, gaps], -in_gaps(tables)
        direction, size = left / diagonal, np.vecdot(left, left / diagonal)
        rounding = 1e-26 * self.diagonals.max() * np.sum(tables**2, axis=(1, 2))
        enough = np.maximum(TOLERANCE**2 * size, rounding)
        for _ in range(MOST_STEPS):
            if not (is_open := size > enough).any():
                break
            spread[:, gaps] = direction
            pushed = in_gaps(spread)
            step = (is_open * ratio(size, np.vecdot(direction, pushed)))[:, None]
            filled, left = filled + step * direction, left - step * pushed
            before, size = size, np.vecdot(left, left / diagonal)
            direction = left / diagonal + (is_open * ratio(size, before))[:, None] * direction
        tables[:, gaps] = filled
        return modes.forth(tables), bool(np.all(size <= 1e8 * enough))

    def solve(self, values: Array, curves: Array) -> FieldSolution:
        """From `values` (sites, times), with NaN in the gaps, and `curves` (covariates, sites, times).

        A piece with no site gets the mean of all sites.
        """
        modal, converged = self.complete(np.concatenate([values[None], curves]), np.isnan(values))
        residuals = self.residuals(modal)
        products = np.tensordot(modal, residuals, ((1, 2), (1, 2)))
        effects = _effects(products, products)
        completed, duals = (np.tensordot(np.r_[1, -effects], own, 1) for own in (modal, residuals))
        free, pieces = self.free(completed), self.pieces
        bare = np.flatnonzero(~self.determined[:pieces])
        free[bare] = np.mean(completed - self.columns[:, pieces:] @ free[pieces:], axis=0)
        return FieldSolution(duals, free, effects, completed, converged)

    def weights(self, between: Array, columns: Array) -> Array:
        """Those of the first band (places, sites), from the places' kernel with the sites and columns."""
        maker, free = self._operators[0]
        return between @ maker + columns @ free

    def uncertainty(self, weights: Array, between: Array, own: Array) -> Array:
        """The variance of the first band's error per unit of noise, with the penalty read as a prior."""
        variance = own + np.vecdot(weights, weights @ self.kernels[0] + weights - 2 * between)
        return np.maximum(variance, 0)

    def misses(self, residuals: Array, products: Array, hidden: Index) -> Array:
        """By how much the fit without the `hidden` sites misses them, (hidden, modes), in a whole table.

        `residuals` are those of the values and then the covariate curves, and `products` are zᵀMz of them.
        """
        own, block = residuals[:, hidden], np.ix_(hidden, hidden)
        if len(hidden) == 1:
            misses = own / self.diagonals[:, hidden[0]].repeat(self.modes.sizes)
        else:
            parts = zip(self.makers, self.modes.bands, strict=True)
            misses = np.concatenate([np.linalg.solve(one[block], own[..., band]) for one, band in parts], -1)
        effects = _effects(products - np.tensordot(own, misses, ((1, 2), (1, 2))), products)
        return np.tensordot(np.r_[1, -effects], misses, 1)


def independent_columns(columns: Array) -> Mask:
    """Those that do not repeat the ones before them. Their entries are of the order of 1."""
    kept, axes = np.zeros(columns.shape[1], bool), np.empty((len(columns), 0))
    for number, column in enumerate(columns.T):
        rest = column - axes @ (axes.T @ column)
        if (length := np.linalg.norm(rest)) > 1e-7 * np.sqrt(len(columns)):
            kept[number], axes = True, np.column_stack([axes, rest / length])
    return kept


def bridged(tables: Array, gaps: Mask, times: Array) -> Array:
    """A copy of (..., sites, times), with straight lines across each site's gaps."""
    tables = tables.copy()
    for site in np.flatnonzero(gaps.any(axis=1)):
        seen = ~gaps[site]
        tables[..., site, :] = interpolate(tables[..., site, seen], times[seen], times) if seen.any() else 0
    return tables


def _effects(products: Array, whole: Array) -> Array:
    """β from the products of the values and the covariates. One that the data do not determine is zero."""
    ridge = np.diag(1e-11 * np.abs(whole.diagonal()[1:]) + 1e-300)
    return np.linalg.solve(products[1:, 1:] + ridge, products[1:, 0])


def _inverse(matrix: Array) -> Array:
    factor, failed = scipy.linalg.lapack.dpotrf(matrix, lower=True)
    if failed:  # a penalty so small that the kernel's rounding exceeds the noise
        values, vectors = np.linalg.eigh(matrix)
        return vectors / np.maximum(values, 1) @ vectors.T
    lower = scipy.linalg.lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T
