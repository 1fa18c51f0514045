"""Excel workbooks, for small tables. Cells become the text that a CSV file would hold."""

import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, timedelta
from io import BytesIO
from typing import Any
from zipfile import ZipFile

from fkrig_cli.errors import DataError, suggest
from fkrig_cli.tables.formats.base import Piece, Reading, Span
from fkrig_cli.tables.formats.cells import CellTable
from fkrig_cli.tables.formats.containers import Member
from fkrig_cli.tables.formats.header import LOOKED_AT, find_header, rows_of_units, units_note

MOST_BYTES = 200 << 20
MOST_CELLS = 20_000_000
FIRST_DAY = datetime(1900, 1, 1)
"""What a spreadsheet's day 1 is, and so the time 24:00."""

Sheets = dict[str, list[list[str]]]


class NoResult(str):
    """An empty cell that is not even empty text, as a formula leaves that was never calculated."""


NO_RESULT = NoResult()


class WorkbookTable(CellTable):
    """The sheet that was named, or else the one whose header fits best."""

    def __init__(self, member: Member, reading: Reading, expected: Collection[str]) -> None:
        self._member, content = member, _content(member)
        sheets = _read_sheets(member, content, reading.sheet, formulas=False)
        headers = {name: find_header(rows[:LOOKED_AT], expected) for name, rows in sheets.items()}
        chosen = max(headers, key=lambda name: headers[name][1][:2])
        rivals = [
            name for name in headers if name != chosen and headers[name][1][:2] == headers[chosen][1][:2]
        ]
        if rivals and headers[chosen][1][0] >= 2:
            raise DataError(
                f"{member}: sheets '{chosen}' and '{rivals[0]}' both fit. Name one in "
                f"{reading.section}.sheet."
            )
        rows, header = sheets[chosen], headers[chosen][0]
        start = header + 1 + rows_of_units(rows[header + 1 : LOOKED_AT])
        super().__init__(list(map(str, rows[header])) if rows else [], rows[start:], start + 1)
        self.units = rows[header + 1 : start]
        if self.units:
            self.notes.append(units_note(member.name, start, rows[start - 1]))
        self._uncalculated = _uncalculated(member, content, chosen, rows)

    def pieces(self, names: Sequence[str], span: Span) -> Iterator[Piece]:
        from openpyxl.utils import get_column_letter

        wanted = {self.names.index(name) for name in names}
        for row, column in self._uncalculated:
            if column in wanted and row + 1 >= self._first_row:
                raise DataError(
                    f"{self._member}, cell {get_column_letter(column + 1)}{row + 1}: its formula was never "
                    "calculated, so the file does not hold its value. Open the workbook in a spreadsheet "
                    "program and save it, or export its values."
                )
        return super().pieces(names, span)


def _content(member: Member) -> BytesIO:
    content = BytesIO(member.head(MOST_BYTES))
    if (
        content.getbuffer().nbytes == MOST_BYTES
        or sum(one.file_size for one in ZipFile(content).infolist()) > MOST_BYTES
    ):
        raise _too_large(member)
    return content


def _too_large(member: Member) -> DataError:
    return DataError(
        f"{member}: a workbook may unpack to {MOST_BYTES >> 20} MB and hold {MOST_CELLS:,} cells. Save it "
        "as CSV."
    )


def _read_sheets(member: Member, content: BytesIO, wanted: str | None, *, formulas: bool) -> Sheets:
    """With `formulas`, a cell is `=` if it has one, and otherwise empty."""
    from openpyxl import load_workbook

    sheets: Sheets = {}
    cells, show = 0, _as_mark if formulas else _as_shown
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are of no concern here
            workbook = load_workbook(content, read_only=True, data_only=not formulas)
            if wanted and wanted not in workbook.sheetnames:
                raise DataError(
                    f"{member}: there is no sheet '{wanted}'. {suggest(wanted, workbook.sheetnames)}"
                )
            sheet: Any
            for sheet in [workbook[wanted]] if wanted else workbook.worksheets:
                sheet.reset_dimensions()
                for row in sheet.iter_rows():
                    sheets.setdefault(sheet.title, []).append([show(cell) for cell in row])
                    if (cells := cells + len(row) + 1) > MOST_CELLS:
                        raise _too_large(member)
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise DataError(
            f"{member}: cannot be read as a workbook: {str(error)[:200]}. Open it in a spreadsheet program "
            "and save it, or export it as CSV."
        ) from None
    return sheets or {"": []}


def _uncalculated(
    member: Member, content: BytesIO, sheet: str, rows: list[list[str]]
) -> list[tuple[int, int]]:
    """The row and column, from 0, of each formula without a result.

    Programs that only write workbooks leave the results out, or store zeros and ask for a calculation.
    """
    archive = ZipFile(content)
    parts = (name for name in archive.namelist() if "worksheets/" in name and name.endswith(".xml"))
    if not rows or not any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in parts):
        return []
    marks = _read_sheets(member, content, sheet, formulas=True)[sheet]
    results = {
        (row, column): rows[row][column]
        for row, cells in enumerate(marks)
        for column, mark in enumerate(cells)
        if mark
    }
    books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    is_asked = any(re.search(rb'fullCalcOnLoad="(1|true)"', book) for book in books)
    computed = {column for (_, column), text in results.items() if text not in ("", "0", "00:00:00")}
    return [
        cell
        for cell, text in results.items()
        if isinstance(text, NoResult) or (is_asked and cell[1] not in computed)
    ]


def _as_mark(cell: Any) -> str:
    return "=" if cell.data_type == "f" else ""


def _as_shown(cell: Any) -> str:
    """A whole number keeps the leading zeros of its format, since it may be an id."""
    value = cell.value
    if value is None:
        return NO_RESULT if cell.data_type == "n" else ""
    if isinstance(value, int) and set(cell.number_format) == {"0"}:
        return f"{value:0{len(cell.number_format)}d}"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return "24:00:00" if value == FIRST_DAY and "y" not in cell.number_format.lower() else str(value)
