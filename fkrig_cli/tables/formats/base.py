"""What a format is told, and what it gives back."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import pyarrow as pa

from fkrig_cli.methods.arrays import Index


class Condition(Protocol):
    """One entry of a `where` setting."""

    @property
    def equals(self) -> Sequence[str]: ...
    @property
    def unless(self) -> Sequence[str]: ...
    @property
    def start(self) -> str | None: ...
    @property
    def to(self) -> str | None: ...


@dataclass(frozen=True)
class Reading:
    """The settings that every input section shares. None leaves a matter to be found out."""

    section: str
    where: Mapping[str, Condition] = field(default_factory=dict)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    quotes: bool = True
    sheet: str | None = None
    member: Sequence[str] = ()
    missing: Collection[str] = ()
    time_format: Sequence[str] = ()
    not_missing: Collection[float] = ()
    order: str | None = None
    degrees: str | None = None
    timezone: str | None = None
    clock: str | None = None
    censored: str | None = None
    flags: str | None = None
    are_counts: bool = False
    """Whether the numbers should be whole, so that `1,234` is no fraction."""
    unreadable: float | None = None
    """The share of rows that may be dropped as unreadable. None where the section has no such key."""


@dataclass(frozen=True, eq=False)
class Piece:
    """Some rows, with their numbers as a spreadsheet shows them. `overlong` ones had too many fields."""

    columns: Mapping[str, pa.Array]
    rows: Index
    overlong: Sequence[tuple[int, str]] = ()


@dataclass(frozen=True)
class Span:
    """A run of bytes or row groups that can be read by itself. Its rows are numbered after `rows_before`."""

    start: int = 0
    stop: int | None = None
    rows_before: int = 0


WHOLE = Span()


class Table(Protocol):
    """`decimal_marks` are those that the first rows prove, and `notes` are for the user.

    `crs` is the coordinate system that the format declares for its geometry, if any. `units` are the rows
    of them below the header.
    """

    names: list[str]
    decimal_marks: set[str]
    has_semicolons: bool
    notes: list[str]
    crs: str | None
    units: Sequence[Sequence[str]]

    def cuts(self) -> list[int]:
        """Where the spans after the first should start."""

    def pieces(self, names: Sequence[str], span: Span) -> Iterator[Piece]: ...


def owned_by_arrow(content: bytes) -> pa.Buffer:
    """A copy that Arrow's threads can free without the interpreter."""
    copy = pa.BufferOutputStream()
    copy.write(content)
    return copy.getvalue()
