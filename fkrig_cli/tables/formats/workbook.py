"""Excel workbooks, for small tables. Cells become the text that a CSV file would hold."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from io import BytesIO
from typing import Any
from zipfile import ZipFile

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import DataError, suggest
from fkrig_cli.tables.formats.base import Piece, Reading, Span
from fkrig_cli.tables.formats.containers import Member
from fkrig_cli.tables.formats.header import LOOKED_AT, find_header

MOST_BYTES = 200 << 20
MOST_CELLS = 20_000_000


class WorkbookTable:
    """The sheet that was named, or else the one whose header fits best."""

    has_semicolons = False

    def __init__(self, member: Member, reading: Reading, expected: Collection[str]) -> None:
        sheets = _read_sheets(member, reading)
        headers = {name: find_header(rows[:LOOKED_AT], expected) for name, rows in sheets.items()}
        chosen = max(headers, key=lambda name: headers[name][1][:2])
        self._rows, self._header = sheets[chosen], headers[chosen][0]
        self.names = self._rows[self._header] if self._rows else []
        rivals = [
            name for name in headers if name != chosen and headers[name][1][:2] == headers[chosen][1][:2]
        ]
        if rivals and headers[chosen][1][0] >= 2:
            raise DataError(
                f"{member}: sheets '{chosen}' and '{rivals[0]}' both fit. Name one in "
                f"{reading.section}.sheet."
            )
        self.decimal_marks = {"."}
        self.notes: list[str] = []

    def cuts(self) -> list[int]:
        return []

    def pieces(self, names: Sequence[str], span: Span) -> Iterator[Piece]:
        body = self._rows[self._header + 1 :]
        positions = {name: self.names.index(name) for name in names}
        columns = {
            name: pa.array([row[at] if at < len(row) else "" for row in body], pa.string())
            for name, at in positions.items()
        }
        yield Piece(columns, self._header + 2 + np.arange(len(body)))


def _read_sheets(member: Member, reading: Reading) -> dict[str, list[list[str]]]:
    from openpyxl import load_workbook

    too_large = DataError(
        f"{member}: a workbook may unpack to {MOST_BYTES >> 20} MB and hold {MOST_CELLS:,} cells. Save it "
        "as CSV."
    )
    content = BytesIO(member.head(MOST_BYTES))
    if (
        content.getbuffer().nbytes == MOST_BYTES
        or sum(one.file_size for one in ZipFile(content).infolist()) > MOST_BYTES
    ):
        raise too_large
    sheets: dict[str, list[list[str]]] = {}
    cells = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are of no concern here
        workbook = load_workbook(content, read_only=True, data_only=True)
        if reading.sheet and reading.sheet not in workbook.sheetnames:
            raise DataError(
                f"{member}: there is no sheet '{reading.sheet}'. "
                f"{suggest(reading.sheet, workbook.sheetnames)}"
            )
        sheet: Any
        for sheet in [workbook[reading.sheet]] if reading.sheet else workbook.worksheets:
            sheet.reset_dimensions()
            for row in sheet.iter_rows():
                sheets.setdefault(sheet.title, []).append([_as_shown(cell) for cell in row])
                if (cells := cells + len(row) + 1) > MOST_CELLS:
                    raise too_large
    return sheets or {"": []}


def _as_shown(cell: Any) -> str:
    """A whole number keeps the leading zeros of its format, since it may be an id."""
    if isinstance(cell.value, int) and set(cell.number_format) == {"0"}:
        return f"{cell.value:0{len(cell.number_format)}d}"
    return "" if cell.value is None else str(cell.value)
