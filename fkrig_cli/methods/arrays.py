"""Array types, and the few array operations that several methods share."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""Floating-point numbers. Docstrings give the shape."""

Index: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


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
    """Where each code stands in the list."""
    order = np.argsort(listed)
    return order[np.searchsorted(listed, codes, sorter=order)]


def interpolate(values: Array, known: Array, wanted: Array) -> Array:
    """Straight lines along the last axis, from the rising times `known`. Beyond them the ends hold."""
    if np.array_equal(wanted, known):
        return values
    position = np.interp(wanted, known, np.arange(len(known)))
    before, after = np.floor(position).astype(np.intp), np.ceil(position).astype(np.intp)
    return values[..., before] + (position - before) * (values[..., after] - values[..., before])


def narrowed(rows: Array) -> Array:
    """Rows with the same inner products and no more columns than rows."""
    return rows if rows.shape[1] <= len(rows) else np.transpose(np.linalg.qr(rows.T, mode="r"))
