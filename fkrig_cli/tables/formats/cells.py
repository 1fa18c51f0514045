"""Small tables that are held whole, as the text that a CSV file would have."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from fkrig_cli.tables.formats.base import Piece, Span


class CellTable:
    """The first row of the `body` has the number `first_row`. A row may stop short."""

    has_semicolons = False
    crs: str | None = None
    units: Sequence[Sequence[str]] = ()

    def __init__(self, names: list[str], body: Sequence[Sequence[str]], first_row: int) -> None:
        self.names, self._body, self._first_row = names, body, first_row
        self.decimal_marks = {"."}
        self.notes: list[str] = []

    def cuts(self) -> list[int]:
        return []

    def pieces(self, names: Sequence[str], span: Span) -> Iterator[Piece]:
        positions = {name: self.names.index(name) for name in names}
        columns = {
            name: pa.array([row[at] if at < len(row) else "" for row in self._body], pa.string())
            for name, at in positions.items()
        }
        yield Piece(columns, self._first_row + np.arange(len(self._body)))
