"""How a text table is written, found out from its first rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any

from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.formats.blocks import LONGEST_LINE
from fkrig_cli.tables.formats.header import LOOKED_AT, find_header, rows_of_units
from fkrig_cli.tables.spellings import decimal_marks

DELIMITERS = "\t;,|"
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


@dataclass(frozen=True)
class Splitter:
    """Fields, as a spreadsheet would take them from a line. Spaces may stand before an opening quote."""

    delimiter: str
    quotes: bool

    def rows(self, text: str) -> Any:
        return csv.reader(
            io.StringIO(text, newline=""),
            delimiter=self.delimiter,
            skipinitialspace=True,
            quoting=csv.QUOTE_MINIMAL if self.quotes else csv.QUOTE_NONE,
        )

    def fields(self, line: str) -> list[str]:
        return next(self.rows(line)) if self.quotes and '"' in line else line.split(self.delimiter)

    def leaves_quote_open(self, line: str) -> bool:
        return self.quotes and '"' in line and not self._whole_row.fullmatch(line)

    @cached_property
    def _whole_row(self) -> re.Pattern[str]:
        between = re.escape(self.delimiter)
        field = rf'(?: *+"(?:[^"]++|"")*+"|(?! *+"))[^{between}]*+'
        return re.compile(f"{field}(?:{between}{field})*+")


@dataclass(frozen=True)
class Dialect:
    """The header, with any rows of `units`, ends at row `header`, from 0, and on line `header_lines`.

    Most rows have `width` fields.
    """

    splitter: Splitter
    names: list[str]
    header: int
    header_lines: int
    width: int
    decimal_marks: set[str]
    spaced_quotes: bool
    units: Sequence[list[str]] = ()


def sniff(text: str, reading: Reading, expected: Collection[str]) -> Dialect:
    """Take the delimiter under which the header fits best."""
    declared = re.match(r'"?sep=(.)', text)
    splitters = [
        Splitter(one, reading.quotes)
        for one in reading.delimiter or (declared[1] if declared else DELIMITERS)
    ]
    start = "\n".join(text.split("\n", 5 * LOOKED_AT)[: 5 * LOOKED_AT])
    samples = {splitter: _first_rows(start, splitter) for splitter in splitters}
    splitter = max(splitters, key=lambda one: find_header(samples[one][0], expected)[1])
    rows, lines = samples[splitter]
    if not rows:
        return Dialect(splitter, [], 0, 0, 0, set(), spaced_quotes=False)
    header = find_header(rows, expected)[0]
    names, units = rows[header], rows[header + 1 :][: rows_of_units(rows[header + 1 :])]
    header += len(units)
    body = rows[header + 1 :]
    numbered = all(
        len(row) == len(names) + 1 and row[0] == str(number) for number, row in enumerate(body[:-1], 1)
    )
    if len(body) > 2 and numbered and text.startswith('"'):
        names = ["", *names]  # R's write.table gives the row names no header
    # Rows may all end in a delimiter that the header lacks, or the other way round.
    widths = Counter(len(row) for row in body if any(row) and not any(row[len(names) :]))
    usual = widths.most_common(1)[0][0] if widths else 0
    width = usual if usual and not any(names[usual:]) else len(names)
    marks = decimal_marks(set(chain.from_iterable(body)))
    is_spaced = f'{splitter.delimiter} "' in text
    return Dialect(splitter, names, header, lines[header], width, marks, is_spaced, units)


def _first_rows(text: str, splitter: Splitter) -> tuple[list[list[str]], list[int]]:
    """With the line on which each ends."""
    reader, rows, lines = splitter.rows(text), [], []
    with suppress(csv.Error):  # a field too long for this parser, as the wrong delimiter can make it
        for row in islice(reader, LOOKED_AT):
            rows.append(row)
            lines.append(reader.line_num)
    return rows, lines
