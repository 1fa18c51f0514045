"""Doing a piece of work once for an object that does not change."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Remembering:
    """What it remembers is no field, so it is not stored, and a copy or a pickle starts without it."""

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        known: dict[Hashable, T] = vars(self).setdefault("_known", {})
        if key not in known:
            known[key] = compute()
        return known[key]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_known"}
