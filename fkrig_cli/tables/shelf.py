"""Keeping what was read from tables, where several passes over them are coming."""

from collections.abc import Sequence

from fkrig_cli.tables.formats.base import WHOLE, Piece, Table
from fkrig_cli.tables.formats.containers import Member


class Shelf:
    """Each table's columns as they were parsed, with the notes that parsing them gave."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, str], tuple[set[str], list[Piece], list[str]]] = {}

    def __bool__(self) -> bool:
        return bool(self._kept)

    def pieces(self, member: Member, table: Table, names: Sequence[str]) -> list[Piece]:
        """All the rows. The table is read unless these columns are here."""
        key = str(member.path), str(member.inner)
        if key not in self._kept or not self._kept[key][0].issuperset(names):
            self._kept[key] = set(names), list(table.pieces(names, WHOLE)), list(table.notes)
        _, pieces, notes = self._kept[key]
        table.notes += [note for note in notes if note not in table.notes]
        return pieces
