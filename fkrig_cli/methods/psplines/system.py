"""Penalised least squares on a grid of sites × times, with diagonal penalties.

No design matrix of all the values is formed: its cross-products are Kronecker products (Currie's array
arithmetic, section 16.4). Modes of time that are orthonormal share one factorisation.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Index, Mask, chunks, narrowed, squared_norms
from fkrig_cli.methods.folds import Folds, scored_in

STEADYING = 1e-10
"""Of a column's sum of squares. It gives 0 to an unpenalised effect that a fold's sites do not determine."""
MOST_HIDDEN_BY_MODE = 4


@dataclass(frozen=True, eq=False)
class PSplineBlock:
    """`responses` (sites, rows, modes) ≈ Σ_c a[c, mode] · space[site, across[c]] · time[row, along[c]].

    Either the modes are orthonormal and `time` is a single 1, or there is one mode and `time` holds the
    B-splines. With weights λ, coefficient c of a mode has the precision
    λ · (penalties[:, c] + roughness[mode] · bending[:, c]). `space_gram` is spaceᵀspace.
    """

    space: Array
    space_gram: Array
    time: Array
    across: Index
    along: Index
    responses: Array
    penalties: Array
    bending: Array
    roughness: Array

    @cached_property
    def time_gram(self) -> Array:
        """Between the coefficients."""
        return np.asarray((self.time.T @ self.time)[np.ix_(self.along, self.along)])

    @cached_property
    def gram(self) -> Array:
        return np.asarray(self.space_gram[np.ix_(self.across, self.across)] * self.time_gram)

    @cached_property
    def products(self) -> Array:
        """The design times the responses: (coefficients, modes)."""
        return np.tensordot(self.space, self.time.T @ self.responses, (0, 0))[self.across, self.along]

    @cached_property
    def squares(self) -> float:
        return float(np.sum(self.responses**2))

    @cached_property
    def varies(self) -> bool:
        """Whether the modes differ in their penalties."""
        return bool(self.bending.any() and self.roughness.any())

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        """The roughness of each kind of mode, and how many modes are of that kind."""
        modes = self.responses.shape[2]
        return (self.roughness, np.ones(modes)) if self.varies else (np.zeros(1), np.array([modes]))

    @cached_property
    def few_products(self) -> Array:
        """Modes of one kind count only through the inner products of their `products`."""
        return self.products if self.varies else narrowed(self.products)

    def design(self, sites: Index | slice) -> Array:
        """(sites, rows, coefficients)."""
        return self.space[sites][:, None, self.across] * self.time[:, self.along]

    def on(self, kept: Mask) -> "PSplineBlock":
        space = self.space[kept]
        return replace(self, space=space, space_gram=space.T @ space, responses=self.responses[kept])


class PSplineSolution:
    """A block under given weights. For a kind of mode, C⁻¹ = root · diag(damping[:, kind]) · rootᵀ."""

    def __init__(self, block: PSplineBlock, weights: Array) -> None:
        self.block, self.weights = block, weights
        (roughness, self.counts), own, bending = (
            block.kinds,
            weights @ block.penalties,
            weights @ block.bending,
        )
        self.precisions = own[:, None] + np.outer(bending, roughness)
        matrix, sizes = block.gram.copy(order="F"), block.gram.diagonal()
        is_loose = (own == 0) & (block.across + block.along > 0)
        matrix[np.diag_indices(len(own))] += own + STEADYING * np.where(sizes > 0, sizes, 1) * is_loose
        upper = scipy.linalg.cholesky(matrix, overwrite_a=True, check_finite=False)
        self.log_determinant = 2 * float(np.log(upper.diagonal()).sum() * self.counts.sum())
        self.root: Array = scipy.linalg.lapack.dtrtri(upper, overwrite_c=True)[0]
        self.damping = np.ones((len(own), 1))
        if block.varies:
            values, vectors = np.linalg.eigh(self.root.T @ (bending[:, None] * self.root))
            self.root, self.damping = self.root @ vectors, 1 / (1 + np.outer(values.clip(0), roughness))
            self.log_determinant -= float(np.log(self.damping).sum())

    def solve(self, products: Array) -> Array:
        return np.asarray(self.root @ (self.damping * (self.root.T @ products)))

    @cached_property
    def variances(self) -> Array:
        """The diagonal of C⁻¹: (coefficients, kinds)."""
        return self.root**2 @ self.damping if self.block.varies else squared_norms(self.root)[:, None]

    @cached_property
    def _sums(self) -> tuple[Array, float]:
        coefficients = self.solve(self.block.few_products)
        squares = coefficients**2 if self.block.varies else squared_norms(coefficients)[:, None]
        return squares, self.block.squares - float(np.sum(coefficients * self.block.few_products))

    @property
    def coefficient_squares(self) -> Array:
        """Summed over the modes of each kind: (coefficients, kinds)."""
        return self._sums[0]

    @property
    def penalised_squares(self) -> float:
        return self._sums[1]

    @property
    def residual_squares(self) -> float:
        return self.penalised_squares - float(np.sum(self.precisions * self.coefficient_squares))

    @property
    def freedom(self) -> Array:
        """Each coefficient's effective degrees of freedom, over all modes."""
        return np.asarray((1 - self.precisions * self.variances).clip(0) @ self.counts)

    @cached_property
    def effects(self) -> Array:
        """What a unit of each column of `space` adds to a site's responses: (columns, rows · modes)."""
        block = self.block
        table = np.zeros((block.space.shape[1], block.time.shape[1], block.responses.shape[2]))
        table[block.across, block.along] = self.solve(block.products)
        return np.reshape(block.time @ table, (len(table), -1))

    @property
    def uncertainty(self) -> Array:
        """M, such that σ² xᵀMx is the variance of the fit at a row x of `space`, over rows and modes."""
        block = self.block
        total = (self.root * (self.damping @ self.counts)) @ self.root.T * block.time_gram
        owners = np.eye(block.space.shape[1])[block.across]
        return np.asarray(owners.T @ total @ owners)

    def held_out(self, folds: Folds) -> tuple[Array, Array]:
        """Predictions (scored, rows · modes) and their variances over σ², from the sites that a fold keeps.

        With H the hidden sites' part of the hat matrix, their errors are (I − H)⁻¹ times their residuals.
        """
        block, scored = self.block, scored_in(folds)
        _, rows, modes = block.responses.shape
        means, variances = np.empty((len(scored), rows * modes)), np.empty(len(scored))
        by_size = defaultdict(list)
        for fold in folds:
            by_size[len(fold.hidden)].append(fold)
        for size, alike in by_size.items():
            if size > (MOST_HIDDEN_BY_MODE if block.varies else len(self.root) // rows):
                for fold in alike:
                    again, own = PSplineSolution(block.on(fold.kept), self.weights), block.space[fold.scored]
                    means[scored.searchsorted(fold.scored)] = own @ again.effects
                    spread = np.vecdot(own @ again.uncertainty, own)
                    variances[scored.searchsorted(fold.scored)] = rows * modes + spread
                continue
            for part in chunks(len(alike), (size * rows) ** 2 * max(len(self.root), modes)):
                hidden = np.concatenate([fold.hidden for fold in alike[part]])
                wanted = np.concatenate([fold.scored for fold in alike[part]])
                at = np.concatenate(
                    [size * at + fold.hidden.searchsorted(fold.scored) for at, fold in enumerate(alike[part])]
                )
                found, spread = self._without(hidden, size)
                means[scored.searchsorted(wanted)] = found[at]
                variances[scored.searchsorted(wanted)] = spread[at]
        return means, variances

    def _without(self, hidden: Index, size: int) -> tuple[Array, Array]:
        """Each run of `size` sites is hidden together."""
        block, count = self.block, len(hidden) // size
        observed = block.responses[hidden].reshape(len(hidden), -1)
        residuals = (observed - block.space[hidden] @ self.effects).reshape(
            count, -1, block.responses.shape[2]
        )
        white = (block.design(hidden).reshape(-1, len(self.root)) @ self.root).reshape(
            count, -1, len(self.root)
        )
        if block.varies:
            hat = np.moveaxis(np.tensordot(white[:, :, None] * white[:, None], self.damping, 1), -1, 1)
        else:
            hat = (white @ white.mT)[:, None]
        left = np.eye(hat.shape[-1]) - hat
        inverse = 1 / left if hat.shape[-1] == 1 else np.linalg.inv(left)
        errors = np.einsum("fkij,fjk->fik", inverse, residuals) if block.varies else inverse[:, 0] @ residuals
        variances = np.einsum("fkii,k->fi", inverse, self.counts).reshape(len(hidden), -1).sum(axis=1)
        return observed - errors.reshape(observed.shape), variances
