"""Array types, and the few array operations that several methods share."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""Floating-point numbers. Docstrings give the shape."""

Index: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Map: TypeAlias = Callable[..., Iterable[Any]]
"""`map`, or a parallel one."""
Weights: TypeAlias = Any
"""(targets, sites): an array or, where each target draws on a few sites, a SciPy sparse array."""


def chunks(count: int, numbers_each: int, budget: int = 2_000_000) -> Iterator[slice]:
    """Split `count` items into runs that hold about `budget` numbers."""
    step = max(1, budget // max(1, numbers_each))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def squared_norms(rows: Array) -> Array:
    """Sums of squares along the last axis."""
    return np.einsum("...k,...k->...", rows, rows)


def ratio(numerator: Array, denominator: Array | float, otherwise: float = 0.0) -> Array:
    """The quotient where the denominator is not zero, and `otherwise` where it is."""
    result = np.full(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)), otherwise)
    return np.divide(numerator, denominator, out=result, where=np.not_equal(denominator, 0))


def runs(flags: Mask) -> Index:
    """The start and the end of each run of true values, of shape (runs, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def positions_in(listed: Index, codes: Index) -> Index:
    """Where each code stands in the list. Codes are small whole numbers."""
    positions = np.zeros(listed.max() + 1, np.intp)
    positions[listed] = np.arange(len(listed))
    return positions[codes]


def ordering(groups: Index, times: Array) -> Index:
    """By group and then by time. Rows mostly come by time within a group, which saves a sort."""
    order = np.argsort(groups, kind="stable")
    is_done = np.all((np.diff(times[order]) >= 0) | (np.diff(groups[order]) > 0))
    return order if is_done else np.lexsort((times, groups))


def interpolate(values: Array, known: Array, wanted: Array) -> Array:
    """Straight lines along the last axis, from the rising times `known`. Beyond them the ends hold."""
    if np.array_equal(wanted, known):
        return values
    position = np.interp(wanted, known, np.arange(len(known)))
    before, after = np.floor(position).astype(np.intp), np.ceil(position).astype(np.intp)
    if np.array_equal(before, after):
        return values[..., before]
    return values[..., before] + (position - before) * (values[..., after] - values[..., before])


def sparse_weights(rows: Index, values: Array, sites: int) -> Weights:
    """From each target's neighbours and their weights, both (targets, neighbours). A row of −1 is no site."""
    present = rows >= 0
    starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
    return scipy.sparse.csr_array((values[present], rows[present], starts), shape=(len(rows), sites))


def dense(weights: Weights) -> Array:
    return weights if isinstance(weights, np.ndarray) else weights.toarray()


def weighted_gram(design: Array, weights: Array) -> Array:
    """Σ weight · z zᵀ over the rows z of `design`: with a quadrature's weights, ∫ z zᵀ."""
    return design.T @ (weights[:, None] * design)


def largest_first(labels: Index) -> Index:
    """The same groups, numbered from 0 by falling size."""
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]


def narrowed(rows: Array) -> Array:
    """Rows with the same inner products and no more columns than rows."""
    return rows if rows.shape[1] <= len(rows) else np.transpose(np.linalg.qr(rows.T, mode="r"))


def in_span(rows: Array) -> tuple[Array, Array]:
    """Coordinates and orthonormal axes whose product is these rows. n rows need n axes at most."""
    if rows.shape[1] <= len(rows):
        return rows, np.eye(rows.shape[1])
    axes, triangle = scipy.linalg.qr(rows.T, mode="economic", check_finite=False)
    return triangle.T, axes.T


def moving_mean(values: Array, size: int) -> Array:
    """Over an odd `size` of entries along the last axis. Beyond the ends, the end values hold."""
    if size == 1:
        return values
    extended = np.clip(np.arange(-(size // 2) - 1, values.shape[-1] + size // 2), 0, values.shape[-1] - 1)
    running = np.cumsum(values[..., extended], axis=-1)
    return (running[..., size:] - running[..., :-size]) / size


def leading_eigenpair(symmetric: Array) -> tuple[float, Array]:
    """The largest eigenvalue and its vector. A large matrix takes Lanczos's method, from a fixed start."""
    last = len(symmetric) - 1
    if last < 200 or not symmetric.any():
        values, vectors = scipy.linalg.eigh(symmetric, subset_by_index=(last, last))
    else:
        start = np.random.default_rng(0).standard_normal(len(symmetric))
        values, vectors = scipy.sparse.linalg.eigsh(symmetric, k=1, which="LA", v0=start, tol=1e-10)
    return float(values[0]), vectors[:, 0]
