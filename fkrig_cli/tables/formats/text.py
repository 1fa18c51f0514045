"""Delimited text, in whatever encoding and dialect it was saved. Every value is read as text.

The file is cut into blocks of whole lines. Arrow parses a block in which every line is one regular row,
and any other is parsed line by line. Arrow is never handed a Python stream: its reading thread can
deadlock the interpreter's exit if the run stops midway.
"""

import codecs
import csv
import io
from collections.abc import Collection, Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fkrig_cli.encoding import WINDOWS, decode_unmarked, marked_encoding
from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Index
from fkrig_cli.tables.formats.base import Piece, Reading, Span, owned_by_arrow
from fkrig_cli.tables.formats.containers import Member
from fkrig_cli.tables.formats.dialect import sniff

HEAD_BYTES = 1 << 20
BLOCK_SIZE = 1 << 23
SPAN_BYTES = 1 << 25
LONGEST_LINE = 1 << 23
MOST_LINES_IN_QUOTES = 200
AS_BYTES = "latin-1"
"""Maps each byte to one character, so that rows of unknown encoding can be split before they are decoded."""

Parsed = tuple[list[pa.Array], Index, list[tuple[int, str]]]
"""The wanted columns, their row numbers, and the overlong rows."""


class TextTable:
    def __init__(self, member: Member, reading: Reading, expected: Collection[str]) -> None:
        self._member, self._section = member, reading.section
        head = member.head(HEAD_BYTES)
        marked = marked_encoding(head)
        # After a UTF-8 mark, rows in another encoding may have been appended.
        self._encoding = None if marked == "utf-8" else marked or reading.encoding
        self._dialect = dialect = sniff(self._decoded(head), reading, expected)
        self.names, self.decimal_marks = dialect.names, dialect.decimal_marks
        self.has_semicolons = dialect.splitter.delimiter == ";"
        self.notes: list[str] = []

    def cuts(self) -> list[int]:
        """At line ends, in a plain file whose encoding lets them be found. One may fall within quotes."""
        cuts: list[int] = []
        if self._member.is_plain and (self._encoding or "utf-8").startswith(("utf-8", "cp", "iso8859")):
            with self._member.open() as raw:
                for _ in range(self._dialect.header_lines):
                    raw.readline(LONGEST_LINE)
                while raw.seek(SPAN_BYTES, io.SEEK_CUR) < self._member.absolute.stat().st_size:
                    if raw.readline(LONGEST_LINE).endswith(b"\n"):
                        cuts.append(raw.tell())
        return cuts

    def pieces(self, names: Sequence[str], span: Span) -> Iterator[Piece]:
        positions = [self.names.index(name) for name in names]
        row = self._dialect.header + 2 + span.rows_before
        with self._member.open() as raw:
            if span.start:
                raw.seek(span.start)
            content = raw if span.stop is None else io.BytesIO(raw.read(span.stop - span.start))
            text = io.TextIOWrapper(content, self._encoding or AS_BYTES, newline=None)
            lines = self._lines(text)
            for _ in range(0 if span.start else self._dialect.header_lines):
                next(lines, "")
            while block := (text.read(BLOCK_SIZE) + next(lines, "")).rstrip("\x1a\0"):
                block = block.removesuffix("\n")
                regular = self._regular(block, positions, row)
                columns, rows, overlong = regular or self._irregular(block, lines, positions, row)
                row += len(rows) + len(overlong)
                yield Piece(dict(zip(names, map(self._recoded, columns), strict=True)), rows, overlong)

    def _lines(self, text: io.TextIOWrapper) -> Iterator[str]:
        while line := text.readline(LONGEST_LINE):
            if len(line) == LONGEST_LINE:
                raise DataError(f"{self._member}: has a line of over {LONGEST_LINE >> 20} MB. Is it a table?")
            yield line

    def _regular(self, block: str, positions: Sequence[int], first: int) -> Parsed | None:
        dialect, splitter = self._dialect, self._dialect.splitter
        if dialect.spaced_quotes or splitter.leaves_quote_open(block.rpartition("\n")[2]):
            return None
        content, names = owned_by_arrow(f"{block}\n".encode()), list(map(str, range(dialect.width)))
        beyond_header = names[len(self.names) :]
        wanted = list(dict.fromkeys([*(names[position] for position in positions), *beyond_header]))
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(content),
                pyarrow.csv.ReadOptions(use_threads=False, block_size=content.size + 1, column_names=names),
                pyarrow.csv.ParseOptions(
                    delimiter=splitter.delimiter, quote_char=splitter.quotes and '"', ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != block.count("\n") + 1 or any(
            pc.any(pc.not_equal(table[name], "")).as_py() for name in beyond_header
        ):
            return None
        columns = [table[names[position]].combine_chunks() for position in positions]
        return columns, np.arange(first, first + len(table)), []

    def _irregular(
        self, block: str, following: Iterator[str], positions: Sequence[int], first: int
    ) -> Parsed:
        """A short row ends in blanks. A long one is sound if all that it has too much is blank."""
        lines, named = iter(block.split("\n")), len(self.names)
        values, rows, overlong = [], [], []
        for row, line in enumerate(lines, first):
            fields = self._fields(line, chain(lines, following), row)
            if "".join(fields[named:]).strip():
                overlong.append((row, line))
            else:
                fields += [""] * (named - len(fields))
                values.append([fields[position] for position in positions])
                rows.append(row)
        columns = [pa.array([fields[at] for fields in values], pa.string()) for at in range(len(positions))]
        return columns, np.array(rows, np.intp), overlong

    def _fields(self, line: str, following: Iterator[str], row: int) -> list[str]:
        """A quoted field may run over several lines, but not over what is plainly the next row."""
        splitter, text = self._dialect.splitter, line
        while splitter.leaves_quote_open(text):
            more = next(following, None)
            is_row = (
                more is not None and '"' not in more and len(splitter.fields(more)) == self._dialect.width
            )
            if more is None or is_row or text.count("\n") > MOST_LINES_IN_QUOTES:
                raise DataError(
                    f"{self._member}, row {row}: {line[:80]!r} opens a quote and does not close it. Correct "
                    f"it or, if quotes mean nothing in this file, set {self._section}.quotes to false."
                )
            text += "\n" + more.removesuffix("\n")
        try:
            return splitter.fields(text)
        except csv.Error as error:
            raise DataError(f"{self._member}, row {row}: {error}. Shorten that field.") from None

    def _recoded(self, column: pa.Array) -> pa.Array:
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
        if self._encoding or head.isascii():
            text = codecs.getincrementaldecoder(self._encoding or AS_BYTES)("replace").decode(head)
        else:
            text = "".join(map(decode_unmarked, head.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
        if "\0" in text.rstrip("\0")[:10_000]:
            raise DataError(f"{self._member}: is not text, Parquet or xlsx. Export it as one of these.")
        return text.lstrip("\ufeff")
