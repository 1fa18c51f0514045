"""Delimited text, in whatever encoding and dialect it was saved. Every value is read as text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fkrig_cli.encoding import WINDOWS, decode_unmarked, marked_encoding
from fkrig_cli.errors import DataError, counted
from fkrig_cli.tables.formats.base import Piece, Reading
from fkrig_cli.tables.formats.containers import Member
from fkrig_cli.tables.formats.header import LOOKED_AT, find_header
from fkrig_cli.tables.spellings import decimal_marks, is_number

HEAD_BYTES = 1 << 20
BLOCK_BYTES = 1 << 23
DELIMITERS = "\t;,|"
AS_BYTES = "latin-1"
"""Maps each byte to one character, so that rows of unknown encoding can be split before they are decoded."""


@dataclass(frozen=True)
class Sample:
    """A file's first rows under one delimiter, and the line on which each ends."""

    delimiter: str
    rows: list[list[str]]
    lines: list[int]


class TextTable:
    def __init__(self, member: Member, reading: Reading, expected: Collection[str]) -> None:
        self._member, self._section = member, reading.section
        self.notes: list[str] = []
        head = member.head(HEAD_BYTES)
        self._encoding = marked_encoding(head) or reading.encoding
        text = self._decoded(head)
        declared = re.match(r'"?sep=(.)', text)
        delimiters = reading.delimiter or (declared[1] if declared else DELIMITERS)
        sample = max(
            (_sample(text, one) for one in delimiters), key=lambda one: find_header(one.rows, expected)[1]
        )
        self._header = find_header(sample.rows, expected)[0]
        self._delimiter, self._header_lines = (
            sample.delimiter,
            sample.lines[self._header] if sample.rows else 0,
        )
        self._spaced_quotes = f'{self._delimiter} "' in text
        self.names = sample.rows[self._header] if sample.rows else []

        body = sample.rows[self._header + 1 :]
        marks = decimal_marks(chain.from_iterable(body))
        if self._delimiter == ";" and not any(
            "." in cell and is_number(cell) for row in body for cell in row
        ):
            marks.add(",")
        self.decimal = marks.pop() if len(marks) == 1 else None
        # Rows may all end in a delimiter that the header lacks, or the other way round.
        widths = Counter(len(row) for row in body if any(row) and not any(row[len(self.names) :]))
        usual = widths.most_common(1)[0][0] if widths else 0
        self._width = usual if usual and not any(self.names[usual:]) else len(self.names)

    def pieces(self, names: Sequence[str]) -> Iterator[Piece]:
        """Arrow reads the regular rows. Those with another number of fields are parsed here and merged in."""
        positions = [self.names.index(name) for name in names]
        irregular: list[tuple[int, str]] = []

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            irregular.append((row.number - 1, row.text))
            return "skip"

        with self._member.open() as raw:
            stream, done = _Body(raw, self._encoding, self._header_lines), 0
            for batch in chain(self._batches(stream, positions, set_aside), [None]):
                count = len(batch) if batch else 0
                # The parser may be a block ahead, so only the irregular rows among this batch's are taken.
                taken = sum(
                    batch is None or row < done + count + number for number, (row, _) in enumerate(irregular)
                )
                odd, irregular[:taken] = irregular[:taken], []
                if count or odd:
                    yield self._merged(names, positions, batch, odd, done)
                done += count + taken
        if stream.lines > done:
            self.notes.append(
                f"{self._member.path.name} has {counted(stream.lines - done, 'line break')} inside quotes; "
                "if a quote was left open by mistake, rows were lost"
            )

    def _batches(self, stream: "_Body", positions: Sequence[int], set_aside: Any) -> Iterator[pa.RecordBatch]:
        wanted = [
            str(position)
            for position in range(self._width)
            if position in positions or position >= len(self.names)
        ]
        if not stream.is_empty:
            with pyarrow.csv.open_csv(
                stream,
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=BLOCK_BYTES, column_names=list(map(str, range(self._width)))
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self._delimiter,
                    ignore_empty_lines=False,
                    newlines_in_values=True,
                    invalid_row_handler=set_aside,
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
                ),
            ) as reader:
                yield from reader

    def _merged(
        self,
        names: Sequence[str],
        positions: Sequence[int],
        batch: pa.RecordBatch | None,
        odd: list[tuple[int, str]],
        done: int,
    ) -> Piece:
        """A short row ends in blanks. A long one is sound if all that it has too much is blank."""
        count = len(batch) if batch else 0
        columns = [batch[str(position)] if batch else pa.array([], pa.string()) for position in positions]
        rows, overlong = np.arange(done, done + count + len(odd)), []
        if odd:
            parsed = {row: _sample(text, self._delimiter).rows[0] + [""] * self._width for row, text in odd}
            sound = {
                row: cells for row, cells in parsed.items() if not "".join(cells[len(self.names) :]).strip()
            }
            overlong = [(row + self._header + 2, text) for row, text in odd if row not in sound]
            rows = np.concatenate([np.setdiff1d(rows, list(parsed)), np.array(list(sound), int)])
            order = np.argsort(rows)
            rows = rows[order]
            columns = [
                pa.concat_arrays(
                    [column, pa.array([cells[at] for cells in sound.values()], pa.string())]
                ).take(order)
                for column, at in zip(columns, positions, strict=True)
            ]
        return Piece(
            dict(zip(names, map(self._cleaned, columns), strict=True)), rows + self._header + 2, overlong
        )

    def _cleaned(self, column: pa.Array) -> pa.Array:
        if self._spaced_quotes:
            column = pc.replace_substring_regex(column, r'^\s+"(.*)"\s*$', r"\1")
        if self._encoding or pc.all(pc.string_is_ascii(column), min_count=0).as_py():
            return column
        encoded = pc.dictionary_encode(column)
        raw = [text.encode(AS_BYTES) for text in encoded.dictionary.to_pylist()]
        texts = list(map(decode_unmarked, raw))
        guessed = next((text for text, one in zip(texts, raw, strict=True) if text.encode() != one), None)
        if guessed and not any(WINDOWS in note for note in self.notes):
            self.notes.append(
                f"{self._member.path.name} is not UTF-8, and was read as {WINDOWS}; if '{guessed[:40]}' is "
                f"misspelt, set {self._section}.encoding"
            )
        return pa.array(texts, pa.string()).take(encoded.indices)

    def _decoded(self, head: bytes) -> str:
        if self._encoding:
            text = codecs.getincrementaldecoder(self._encoding)("replace").decode(head)
        else:
            text = "".join(map(decode_unmarked, head.splitlines(keepends=True)))
        if "\0" in text.rstrip("\0")[:10_000]:
            raise DataError(f"{self._member}: is not text, Parquet or xlsx. Export it as one of these.")
        return text.lstrip("\ufeff")


def _sample(text: str, delimiter: str) -> Sample:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    sample = Sample(delimiter, [], [])
    with suppress(csv.Error):  # a field too long for this parser, as the wrong delimiter can make it
        for row in islice(reader, LOOKED_AT):
            sample.rows.append(row)
            sample.lines.append(reader.line_num)
    return sample


class _Body(io.RawIOBase):
    """What follows the header, as UTF-8 with plain line feeds, counting its `lines`.

    Without a known encoding, each byte becomes one character.
    """

    def __init__(self, raw: IO[bytes], encoding: str | None, header_lines: int) -> None:
        self._text = io.TextIOWrapper(raw, encoding or AS_BYTES, newline=None)
        for _ in range(header_lines):
            self._text.readline(HEAD_BYTES)
        self.lines, self._open_line = 0, False
        self._ahead = self._next()
        self.is_empty = not self._ahead

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        content, self._ahead = self._ahead[:size], self._ahead[size:] or self._next()
        return content

    def _next(self) -> bytes:
        """The last line gets its line feed, and loses any end-of-file mark of DOS."""
        text = self._text.read(BLOCK_BYTES)
        if len(text) < BLOCK_BYTES:
            text = text.rstrip("\x1a\0")
            text += "\n" * (not text.endswith("\n") and (bool(text) or self._open_line))
        self._open_line = bool(text) and not text.endswith("\n")
        self.lines += text.count("\n")
        return text.encode()
