"""One input file, read in batches whose rows remember where they came from."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from fkrig_cli.errors import DataError, suggest
from fkrig_cli.methods.arrays import Index, Mask

BATCH_ROWS = 1 << 18
BLOCK_BYTES = 1 << 23


@dataclass(frozen=True, eq=False)
class Column:
    """Values from one column of one file. `rows` count from 1, and include a text file's header."""

    path: Path
    name: str
    values: pa.Array
    rows: Index

    def error(self, position: int, problem: str) -> DataError:
        value = self.values[position].as_py()
        shown = "" if value is None else str(value)[:80]
        return DataError(f"{self.path}, row {self.rows[position]}, column '{self.name}': {shown!r} {problem}")

    def take(self, keep: Mask) -> "Column":
        return self if keep.all() else replace(self, values=self.values.filter(keep), rows=self.rows[keep])


Batch = dict[str, Column]


@dataclass(frozen=True)
class Source:
    """A Parquet file, or delimited text. Text is read as text: `values` gives it types."""

    path: Path

    @cached_property
    def names(self) -> list[str]:
        with self._reading():
            if self._is_parquet:
                return list(pyarrow.parquet.read_schema(self.path).names)
            return next(csv.reader([self._header], delimiter=self._delimiter), [])

    def find(self, *wanted: str) -> str | None:
        """The first of the wanted columns that exists, ignoring case and surrounding spaces if need be."""
        loose = {name.strip().lower(): name for name in reversed(self.names)}
        for name in wanted:
            if found := (name if name in self.names else loose.get(name.strip().lower())):
                return found
        return None

    def require(self, key: str, *wanted: str) -> str:
        """As `find`, with an error that names the config `key` which settles it."""
        found = self.find(*wanted)
        if found is None:
            hint = suggest(wanted[0], self.names) if self.names else "The file is empty."
            raise DataError(
                f"{self.path}: there is no column '{wanted[0]}'. {hint} Name the column in {key}."
            )
        if self.names.count(found) > 1:
            raise DataError(f"{self.path}: two columns are called '{found}'. Rename one.")
        return found

    def batches(self, columns: Mapping[str, str]) -> Iterator[Batch]:
        """The file's columns, under the keys of `columns`."""
        first = 1 if self._is_parquet else 2
        with self._reading():
            for batch in self._record_batches(list(dict.fromkeys(columns.values()))):
                rows = np.arange(first, first + len(batch))
                first += len(batch)
                yield {role: Column(self.path, name, batch[name], rows) for role, name in columns.items()}

    def _record_batches(self, names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        if self._is_parquet:
            with pyarrow.parquet.ParquetFile(self.path, read_dictionary=names) as file:
                yield from file.iter_batches(BATCH_ROWS, columns=names, use_threads=False)
            return
        with pyarrow.csv.open_csv(
            self.path,
            pyarrow.csv.ReadOptions(block_size=BLOCK_BYTES, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=self._delimiter, ignore_empty_lines=False, newlines_in_values=True
            ),
            pyarrow.csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string())),
        ) as reader:
            yield from reader

    @cached_property
    def _is_parquet(self) -> bool:
        with self._reading(), self.path.open("rb") as file:
            return file.read(4) == b"PAR1"

    @cached_property
    def _header(self) -> str:
        with pa.input_stream(self.path) as stream:
            lines = stream.read(1 << 20).splitlines()
        return str(lines[0].decode("utf-8-sig")) if lines else ""

    @cached_property
    def _delimiter(self) -> str:
        return max(",;\t", key=self._header.count)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, UnicodeDecodeError, csv.Error, pa.ArrowException) as error:
            reason = str(error).splitlines()[0][:200]
            raise DataError(
                f"{self.path}: cannot be read: {reason}. Expected Parquet, or UTF-8 CSV with a header and "
                "the same number of fields in every row."
            ) from None
