"""Lending the idle cores to one step deep within a fit, as BLAS would, but without changing its rounding."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Piece = TypeVar("Piece")
Done = TypeVar("Done")

_LENT = ContextVar[Callable[..., Iterator[Any]]]("lent", default=map)


@contextmanager
def lending(threaded_map: Callable[..., Iterator[Any]]) -> Iterator[None]:
    """To this thread alone. A worker's cores are all in use, so it works through its pieces by itself."""
    token = _LENT.set(threaded_map)
    try:
        yield
    finally:
        _LENT.reset(token)


def on_idle_cores(work: Callable[[Piece], Done], pieces: Iterable[Piece]) -> Iterator[Done]:
    """The same results as `map`, in the same order."""
    return _LENT.get()(work, pieces)
