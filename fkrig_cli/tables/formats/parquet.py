"""Parquet."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from fkrig_cli.tables.crs import LON_LAT
from fkrig_cli.tables.formats.base import Piece, Reading, Span, owned_by_arrow
from fkrig_cli.tables.formats.containers import Member
from fkrig_cli.tables.remote import Remote

BATCH_ROWS = 1 << 19
SPAN_ROWS = 8_000_000


class ParquetTable:
    has_semicolons = False

    def __init__(self, member: Member, reading: Reading) -> None:
        self._member, self._reading = member, reading
        self.decimal_marks: set[str] = set()
        self.notes: list[str] = []
        self.units: Sequence[Sequence[str]] = ()
        with self._open(()) as file:
            self.names, metadata = list(file.schema_arrow.names), file.metadata.metadata or {}
            self._int96 = {column.name for column in file.schema if column.physical_type == "INT96"}
        self.crs = _declared_crs(metadata.get(b"geo"))
        # Spark and Hive write instants in UTC, which the INT96 type has no means to say.
        is_spark = any(key.startswith(b"org.apache.spark") for key in metadata)
        is_part = re.match(r"part-\d+|\d+_\d+", member.path.name)
        self.instants = self._int96 if (is_spark or is_part) and not reading.clock else set()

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
                columns = {name: self._as_meant(name, batch[name]) for name in names}
                yield Piece(columns, np.arange(first, first + len(batch)))
                first += len(batch)

    def _as_meant(self, name: str, values: pa.Array) -> pa.Array:
        """Logical types that Arrow cannot compute with become those that it can."""
        if isinstance(values, pa.ExtensionArray):
            values = values.storage
        if name in self._int96 and self._reading.timezone and not self._reading.clock and not self.notes:
            self.notes.append(
                f"the INT96 times in '{name}' name no zone, and are taken as "
                f"{'UTC, as Spark writes them' if self.instants else 'local, unlike those of Spark'}; "
                f"{self._reading.section}.clock can say otherwise"
            )
        if name in self.instants:
            return values.cast(pa.timestamp(values.type.unit, "UTC"))
        if values.type == pa.binary(16):
            encoded = values.dictionary_encode()
            spelt = pa.array([str(UUID(bytes=one)) for one in encoded.dictionary.to_pylist()], pa.string())
            return pa.DictionaryArray.from_arrays(encoded.indices, spelt)
        if pa.types.is_struct(values.type) and [field.name for field in values.type][:2] == ["x", "y"]:
            x, y = (one.cast(pa.string()) for one in values.flatten()[:2])
            return pc.binary_join_element_wise("POINT (", x, " ", y, ")", "")
        return values

    @contextmanager
    def _open(self, names: Sequence[str]) -> Iterator[pyarrow.parquet.ParquetFile]:
        member = self._member
        if member.is_plain:
            source: Any = member.absolute
            source = source.native() if isinstance(source, Remote) else pa.OSFile(os.fsencode(source))
        else:
            with member.open() as stream:
                source = pa.BufferReader(owned_by_arrow(stream.read()))
        # With a buffer, even a row group of a billion rows is read a little at a time.
        options = {"read_dictionary": list(names), "buffer_size": 1 << 22, "pre_buffer": False}
        with source, pyarrow.parquet.ParquetFile(source, **options) as file:
            yield file


def is_parquet(start: bytes) -> bool:
    """A text file's first column may be called PAR1 too."""
    return start.startswith(b"PAR1") and not re.match(rb"[ -~]*[,;|\t][ -~]", start[4:])


def _declared_crs(description: bytes | None) -> str | None:
    """Of GeoParquet's primary geometry, which is in WGS 84 unless it says otherwise."""
    try:
        geo = json.loads(description or b"")
        crs = geo["columns"][geo["primary_column"]].get("crs", LON_LAT)
        if not isinstance(crs, dict):
            return crs if isinstance(crs, str) else None
        name = f"{crs['id']['authority']}:{crs['id']['code']}" if "id" in crs else json.dumps(crs)
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    return name.replace("OGC:CRS84", LON_LAT)
