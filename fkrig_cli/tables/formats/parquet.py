"""Parquet."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from fkrig_cli.tables.formats.base import Piece, Span, owned_by_arrow
from fkrig_cli.tables.formats.containers import Member
from fkrig_cli.tables.remote import Remote

BATCH_ROWS = 1 << 19
SPAN_ROWS = 8_000_000


class ParquetTable:
    has_semicolons = False

    def __init__(self, member: Member) -> None:
        self._member = member
        self.decimal_marks: set[str] = set()
        self.notes: list[str] = []
        with self._open(()) as file:
            self.names = list(file.schema_arrow.names)

    def cuts(self) -> list[int]:
        with self._open(()) as file:
            rows = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        spans = np.cumsum([0, *rows[:-1]]) // SPAN_ROWS
        return [int(group) + 1 for group in np.flatnonzero(np.diff(spans))]

    def pieces(self, names: Sequence[str], span: Span) -> Iterator[Piece]:
        first = span.rows_before + 1
        with self._open(names) as file:
            groups = list(range(file.num_row_groups)[span.start : span.stop])
            for batch in file.iter_batches(BATCH_ROWS, groups, names, use_threads=False) if groups else ():
                yield Piece({name: batch[name] for name in names}, np.arange(first, first + len(batch)))
                first += len(batch)

    @contextmanager
    def _open(self, names: Sequence[str]) -> Iterator[pyarrow.parquet.ParquetFile]:
        member = self._member
        if member.is_plain:
            source = member.absolute.native() if isinstance(member.absolute, Remote) else member.absolute
        else:
            with member.open() as stream:
                source = pa.BufferReader(owned_by_arrow(stream.read()))
        # With a buffer, even a row group of a billion rows is read a little at a time.
        options = {"read_dictionary": list(names), "buffer_size": 1 << 22, "pre_buffer": False}
        with pyarrow.parquet.ParquetFile(source, **options) as file:
            yield file
