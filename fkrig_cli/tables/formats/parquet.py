"""Parquet."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from fkrig_cli.tables.formats.base import Piece, owned_by_arrow
from fkrig_cli.tables.formats.containers import Member

BATCH_ROWS = 1 << 18


class ParquetTable:
    has_semicolons = False

    def __init__(self, member: Member) -> None:
        self._member = member
        self.decimal_marks: set[str] = set()
        self.notes: list[str] = []
        with self._open(()) as file:
            self.names = list(file.schema_arrow.names)

    def pieces(self, names: Sequence[str]) -> Iterator[Piece]:
        first = 1
        with self._open(names) as file:
            for batch in file.iter_batches(BATCH_ROWS, columns=names, use_threads=False):
                yield Piece({name: batch[name] for name in names}, np.arange(first, first + len(batch)))
                first += len(batch)

    @contextmanager
    def _open(self, names: Sequence[str]) -> Iterator[pyarrow.parquet.ParquetFile]:
        with self._member.open() as stream:
            is_plain = getattr(stream, "name", None) == str(self._member.path) and not self._member.inner
            source = self._member.path if is_plain else pa.BufferReader(owned_by_arrow(stream.read()))
            with pyarrow.parquet.ParquetFile(source, read_dictionary=list(names)) as file:
                yield file
