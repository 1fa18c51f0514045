"""Delimited text, in whatever encoding and dialect it was saved. Every value is read as text.

The file is cut into blocks of whole lines. Arrow parses a block in which every line is one regular row,
and any other is parsed line by line. Arrow is never handed a Python stream: its reading thread can
deadlock the interpreter's exit if the run stops midway.
"""

import codecs
import csv
import io
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fkrig_cli.cautions import Minor
from fkrig_cli.encoding import WESTERN, decode_unmarked, marked_encoding
from fkrig_cli.errors import DataError
from fkrig_cli.methods.arrays import Index
from fkrig_cli.tables.formats.base import Piece, Reading, Span
from fkrig_cli.tables.formats.blocks import AS_BYTES, LONGEST_LINE, Blocks, is_readable_as_bytes, recoded
from fkrig_cli.tables.formats.containers import Member
from fkrig_cli.tables.formats.dialect import sniff
from fkrig_cli.tables.formats.header import units_note
from fkrig_cli.tables.spellings import is_number

HEAD_BYTES = 1 << 20
SPAN_BYTES = 1 << 26
MOST_LINES_IN_QUOTES = 200
TAIL_BYTES = 1 << 16

Parsed = tuple[list[pa.Array], Index, list[tuple[int, str]]]
"""The wanted columns, their row numbers, and the overlong rows."""


class TextTable:
    crs: str | None = None

    def __init__(self, member: Member, reading: Reading, expected: Collection[str]) -> None:
        self._member, self._section = member, reading.section
        head = member.head(HEAD_BYTES)
        marked = marked_encoding(head)
        # After a UTF-8 mark, rows in another encoding may have been appended.
        self._encoding = None if marked == "utf-8" else marked or reading.encoding
        self._as_bytes = is_readable_as_bytes(head, self._encoding)
        self._dialect = dialect = sniff(self._decoded(head), reading, expected)
        self.names, self.decimal_marks = dialect.names, dialect.decimal_marks
        self.has_semicolons = dialect.splitter.delimiter == ";"
        self.units: Sequence[Sequence[str]] = dialect.units
        self.notes = [units_note(member.name, dialect.header + 1, row) for row in dialect.units[-1:]]

    def cuts(self) -> list[int]:
        """At line ends, in a plain file that needs no recoding. One may fall within quotes."""
        cuts: list[int] = []
        if self._member.is_plain and self._as_bytes:
            with self._member.open() as raw:
                size = self._member.absolute.stat().st_size
                for _ in range(self._dialect.header_lines):
                    raw.readline(LONGEST_LINE)
                while raw.seek(SPAN_BYTES, io.SEEK_CUR) < size:
                    if raw.readline(LONGEST_LINE).endswith(b"\n"):
                        cuts.append(raw.tell())
        return cuts

    def pieces(self, names: Sequence[str], span: Span) -> Iterator[Piece]:
        positions = [self.names.index(name) for name in names]
        row = self._dialect.header + 2 + span.rows_before
        with self._member.open() as raw:
            if span.start:
                raw.seek(span.start)
            blocks = Blocks(
                raw if self._as_bytes else recoded(raw, self._encoding), str(self._member), span.stop
            )
            following = map(self._splittable, iter(blocks.line, b""))
            for _ in range(0 if span.start else self._dialect.header_lines):
                blocks.line()
            for block in blocks:
                columns, rows, overlong = self._regular(block, positions, row) or self._irregular(
                    self._splittable(block.to_pybytes()), following, positions, row
                )
                row += len(rows) + len(overlong)
                yield Piece(dict(zip(names, columns, strict=True)), rows, overlong)

    def _splittable(self, lines: bytes) -> str:
        """Text that can be split into fields, without its last line end."""
        text = lines.decode("utf-8" if self._encoding else AS_BYTES)
        return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n")

    def _regular(self, block: pa.Buffer, positions: Sequence[int], first: int) -> Parsed | None:
        dialect, splitter, content = self._dialect, self._dialect.splitter, np.frombuffer(block, np.uint8)
        _, is_whole, last = content[-TAIL_BYTES:-1].tobytes().rpartition(b"\n")
        last = last if is_whole else content[:-1].tobytes().rpartition(b"\n")[2]
        if dialect.spaced_quotes or splitter.leaves_quote_open(last.decode(AS_BYTES)):
            return None
        names = list(map(str, range(dialect.width)))
        beyond_header = names[len(self.names) :]
        wanted = list(dict.fromkeys([*(names[position] for position in positions), *beyond_header]))
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(use_threads=False, block_size=block.size + 1, column_names=names),
                pyarrow.csv.ParseOptions(
                    delimiter=splitter.delimiter, quote_char=splitter.quotes and '"', ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.binary())
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != np.count_nonzero(content == ord("\n")) or any(
            pc.any(pc.not_equal(table[name], b"")).as_py() for name in beyond_header
        ):
            return None
        columns = [self._as_text(table[names[position]].combine_chunks()) for position in positions]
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
        encoding = "utf-8" if self._encoding else AS_BYTES
        columns = [
            self._as_text(pa.array([fields[at].encode(encoding) for fields in values], pa.binary()))
            for at in range(len(positions))
        ]
        return columns, np.array(rows, np.intp), overlong

    def _fields(self, line: str, following: Iterator[str], row: int) -> list[str]:
        """A quoted field may run over several lines, but not over what is plainly the next row."""
        splitter, text = self._dialect.splitter, line
        while splitter.leaves_quote_open(text):
            more = next(following, None)
            if more is None or self._is_row_like(line, more) or text.count("\n") > MOST_LINES_IN_QUOTES:
                raise DataError(
                    f"{self._member}, row {row}: {line[:80]!r} opens a quote and does not close it. Correct "
                    f"it or, if quotes mean nothing in this file, set {self._section}.quotes to false."
                )
            text += "\n" + more
        try:
            return splitter.fields(text)
        except csv.Error as error:
            raise DataError(f"{self._member}, row {row}: {error}. Shorten that field.") from None

    def _is_row_like(self, line: str, other: str) -> bool:
        """Whether the other has a row's fields, and numbers where the line has them before its open quote."""
        splitter = self._dialect.splitter
        if '"' in other or len(fields := splitter.fields(other)) != self._dialect.width:
            return False
        before = zip(line.partition('"')[0].split(splitter.delimiter)[:-1], fields, strict=False)
        return all(is_number(theirs.strip()) for own, theirs in before if is_number(own.strip()))

    def _as_text(self, column: pa.Array) -> pa.Array:
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.string())
        encoded = pc.dictionary_encode(column)
        raw = encoded.dictionary.to_pylist()
        texts = [one.decode() if self._encoding else decode_unmarked(one) for one in raw]
        guessed = next((text for text, one in zip(texts, raw, strict=True) if text.encode() != one), None)
        if guessed and not any(WESTERN in note for note in self.notes):
            self.notes.append(
                Minor(
                    f"{self._member.path.name} is not UTF-8, and was read as {WESTERN}; if '{guessed[:40]}' "
                    f"is misspelt, set {self._section}.encoding"
                )
            )
        return pa.array(texts, pa.string()).take(encoded.indices)

    def _decoded(self, head: bytes) -> str:
        if self._encoding or head.isascii():
            text = codecs.getincrementaldecoder(self._encoding or AS_BYTES)("replace").decode(head)
        else:
            text = "".join(map(decode_unmarked, head.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
        if "\0" in text.rstrip("\0")[:10_000]:
            raise DataError(
                f"{self._member}: is a tar archive. Unpack it, and give the folder."
                if head[257:262] == b"ustar"
                else f"{self._member}: is not text, Parquet or xlsx. Export it as one of these."
            )
        return text.lstrip("\ufeff")
