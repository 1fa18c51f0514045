"""Choosing rows, and accounting for the ones left out."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, SupportsInt

import numpy as np

from fkrig_cli.methods.arrays import Mask
from fkrig_cli.tables.source import Batch, Source
from fkrig_cli.tables.values import labels


class Condition(Protocol):
    """One entry of a `where` setting."""

    @property
    def equals(self) -> Sequence[str]: ...
    @property
    def start(self) -> str | None: ...
    @property
    def to(self) -> str | None: ...


@dataclass
class Account:
    """Every row that was read is either used or dropped for one reason."""

    read: int = 0
    dropped: Counter[str] = field(default_factory=Counter)

    def drop(self, reason: str, count: SupportsInt) -> None:
        if int(count):
            self.dropped[reason] += int(count)

    def keep(self, kept: Mask, wanted: Mask, reason: str) -> Mask:
        """Narrow `kept` to `wanted`, putting the rows lost down to `reason`."""
        self.drop(reason, np.count_nonzero(kept & ~wanted))
        return kept & wanted

    def __str__(self) -> str:
        return "; ".join(
            [f"{self.read:,} read", *(f"{count:,} {why}" for why, count in self.dropped.items())]
        )

    def summary(self) -> dict[str, Any]:
        return {"read": self.read, "used": self.read - self.dropped.total(), "dropped": dict(self.dropped)}


def select(
    source: Source, columns: Mapping[str, str], where: Mapping[str, Condition], section: str, account: Account
) -> Iterator[Batch]:
    """Batches of the rows that meet every condition."""
    tested = {f"where {name}": source.require(f"{section}.where", name) for name in where}
    for batch in source.batches({**columns, **tested}):
        kept = np.ones(len(next(iter(batch.values())).rows), bool)
        account.read += len(kept)
        for role, condition in zip(tested, where.values(), strict=True):
            codes, names = labels(batch[role])
            meets = np.array([*(_meets(name, condition) for name in names), False])
            kept = account.keep(kept, meets[codes], f"excluded by {section}.where")
        if kept.any():
            yield {role: batch[role].take(kept) for role in columns}


def _meets(value: str, condition: Condition) -> bool:
    if condition.equals and not any(_is(value, wanted) for wanted in condition.equals):
        return False
    above = condition.start is None or _order(value, condition.start) >= 0
    return above and (condition.to is None or _order(value, condition.to) <= 0)


def _is(value: str, wanted: str) -> bool:
    """Text is matched exactly, so `0123` is not `123`; but `1.0` is `1`, and `True` is `true`."""
    if "." in value + wanted and None not in (_number(value), _number(wanted)):
        return _number(value) == _number(wanted)
    return value == wanted or (value.lower() == wanted.lower() in ("true", "false"))


def _order(value: str, bound: str) -> float:
    """Compare as numbers if the bound is one, and else as text up to its length, which suits ISO dates."""
    if (limit := _number(bound)) is not None:
        number = _number(value)
        return np.nan if number is None else number - limit
    return (value[: len(bound)] > bound) - (value[: len(bound)] < bound)


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
