"""The filter I − λW of a spatial autoregression: its determinant, its inverse and their traces."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, Weights, dense

REACH = 3.8
"""λ is sought as tanh(u) / radius with |u| up to this, which is 0.999 of the way to its bounds."""
KNOTS = 27
MOST_DENSE, DENSE_SHARE = 120, 0.05
MOST_EXACT_TRACES, PROBES = 1500, 100


@dataclass(frozen=True, eq=False)
class FeedbackTraces:
    """Of G = W(I − λW)⁻¹: its `diagonal`, and tr(GG) + tr(GᵀG) in `squares`. `apply` multiplies by G."""

    diagonal: Array
    squares: float
    apply: Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class SpatialFilter:
    """`matrix` is W: sparse, with no negative entry."""

    matrix: Weights
    is_standardised: bool

    @cached_property
    def radius(self) -> float:
        """W's largest eigenvalue, or else the largest sum of a row, which bounds it."""
        count, bound = self.matrix.shape[0], float(self.matrix.sum(axis=1).max())
        if self.is_standardised or not bound:
            return 1.0
        found = np.array([bound])
        if count <= MOST_DENSE:
            found = np.linalg.eigvals(dense(self.matrix))
        else:
            with suppress(scipy.sparse.linalg.ArpackError):
                found = scipy.sparse.linalg.eigs(self.matrix, 1, which="LR", v0=np.ones(count), tol=1e-9)[0]
        largest = float(np.abs(found).max())
        return largest if largest > 1e-6 * bound else bound

    def spatial(self, positions: Array) -> Array:
        """λ at these values of u."""
        return np.asarray(np.tanh(positions) / self.radius)

    def log_determinant(self, spatial: float) -> float:
        if self._is_dense:
            return float(np.linalg.slogdet(self._dense_filter(spatial))[1])
        return float(np.log(np.abs(self._factors(spatial).U.diagonal())).sum())

    @cached_property
    def interpolated(self) -> Callable[[Array], Array]:
        """The log determinant as a function of u, in which it is nearly straight towards both ends."""
        knots = np.linspace(-REACH, REACH, KNOTS)
        values = [self.log_determinant(spatial) for spatial in self.spatial(knots)]
        spline: Callable[[Array], Array] = scipy.interpolate.make_interp_spline(knots, values, k=5)
        return spline

    def traces(self, spatial: float, seed: int) -> FeedbackTraces:
        """Exact for a small or dense W. Otherwise they are means over random signs (Hutchinson)."""
        count = self.matrix.shape[0]
        if self._is_dense:
            solve = partial(scipy.linalg.lu_solve, scipy.linalg.lu_factor(self._dense_filter(spatial)))
        else:
            solve = self._factors(spatial).solve

        def apply(values: Array) -> Array:
            return np.asarray(solve(self.matrix @ values))

        if self._is_dense or count <= MOST_EXACT_TRACES:
            whole = solve(dense(self.matrix))
            return FeedbackTraces(whole.diagonal().copy(), float(np.sum(whole * (whole + whole.T))), apply)
        signs = np.random.default_rng(seed).choice([-1.0, 1.0], (count, PROBES))
        once = apply(signs)
        # W has a zero diagonal, so its part of G would add nothing but noise.
        diagonal = np.mean(signs * (once - self.matrix @ signs), axis=1)
        return FeedbackTraces(diagonal, float(np.sum(once**2 + signs * apply(once))) / PROBES, apply)

    @property
    def _is_dense(self) -> bool:
        count = self.matrix.shape[0]
        return bool(count <= MOST_DENSE or self.matrix.nnz > DENSE_SHARE * count**2)

    def _dense_filter(self, spatial: float) -> Array:
        return np.eye(self.matrix.shape[0]) - spatial * dense(self.matrix)

    def _factors(self, spatial: float) -> "scipy.sparse.linalg.SuperLU":
        """Within its bounds the filter is an H-matrix, which needs no pivoting."""
        whole = scipy.sparse.eye_array(self.matrix.shape[0], format="csr") - spatial * self.matrix
        return scipy.sparse.linalg.splu(
            whole.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
