"""Writing long tables in pieces."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.tables.time_axis import TimeAxis

Axes = Mapping[str, Sequence[str] | Array]


def long_table(axes: Axes, **values: Array) -> pa.Table:
    """One row for each combination of the axes' labels. Each of `values` has one dimension per axis."""
    shape, columns = [len(labels) for labels in axes.values()], {}
    for axis, (name, labels) in enumerate(axes.items()):
        before, after = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
        columns[name] = labelled(
            np.tile(np.arange(len(labels), dtype=np.int32).repeat(after), before), labels
        )
    return pa.table(columns | {name: array.ravel() for name, array in values.items()})


def labelled(positions: Index, labels: Sequence[str] | Array) -> pa.Array:
    """Text stays a dictionary until it is written, since Parquet would only encode it again."""
    if isinstance(labels, np.ndarray):
        return pa.array(labels.take(positions))
    return pa.DictionaryArray.from_arrays(
        positions.astype(np.int32, copy=False), pa.array(labels, pa.string()), safe=False
    )


def with_points(table: pa.Table, lon_lat: Array) -> pa.Table:
    """The table as GeoParquet, with a `geometry` column of points in longitude and latitude."""
    import shapely

    lon, lat = lon_lat.T
    points = shapely.points(np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon), lat)
    geometry = pa.array(shapely.to_wkb(points, byte_order=1), pa.binary())
    description = {
        "version": "1.1.0",
        "primary_column": "geometry",
        "columns": {"geometry": {"encoding": "WKB", "geometry_types": ["Point"]}},
    }
    table = table.append_column("geometry", geometry)
    return table.replace_schema_metadata({"geo": json.dumps(description)})


@dataclass(frozen=True)
class EntryAxis:
    """For matrices with these row `names`, t counts the entries on and above the diagonal from 1."""

    names: tuple[str, ...]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(combinations_with_replacement(self.names, 2))


@dataclass(frozen=True)
class StoredTable:
    """An output table as part of a stage's result, for the rows of one `variable` if there are several."""

    path: Path
    variable: str = ""

    def columns(self, names: Sequence[str] = (), **wanted: Sequence[object]) -> dict[str, Array]:
        """These or else all, for the rows that have the `wanted` values, read a piece at a time."""
        if self.variable:
            wanted["variable"] = [self.variable]
        with pyarrow.parquet.ParquetFile(self.path) as file:
            pieces = []
            for group in range(file.num_row_groups):
                piece = file.read_row_group(group, list({*names, *wanted}) if names else None)
                for column, values in wanted.items():
                    piece = piece.filter(pc.is_in(piece[column], pa.array(values)))
                pieces.append(piece)
        table = pa.concat_tables(pieces)
        return {name: table[name].to_numpy() for name in table.column_names}

    def in_runs(self, column: str, lengths: Iterable[int]) -> Iterator[Array]:
        """One column of numbers, cut into runs of these lengths. A row group holds one variable at most."""
        with pyarrow.parquet.ParquetFile(self.path) as file:
            groups = (
                at
                for at in range(file.num_row_groups)
                if not self.variable or file.read_row_group(at, ["variable"])[0][0].as_py() == self.variable
            )
            ready = np.empty(0)
            for length in lengths:
                while len(ready) < length:
                    more = file.read_row_group(next(groups), [column])[column].to_numpy()
                    ready = np.concatenate([ready, more])
                yield ready[:length]
                ready = ready[length:]


class TableFolder:
    """Parquet files in one folder, each growing by the pieces added under its name.

    With an `axis` that has an origin, a table with `t` also gets it as a date and time, in `time`; with
    `entries`, as a `row` and a `column`. With a `variable`, every table gets a column that names it.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.axis: TimeAxis | None = None
        self.entries: EntryAxis | None = None
        self.variable = ""
        self._writers: dict[str, pyarrow.parquet.ParquetWriter] = {}

    def describe_t(self, axis: TimeAxis | None, entries: "EntryAxis | None") -> None:
        self.axis, self.entries = axis, entries

    def add(self, name: str, piece: pa.Table) -> StoredTable:
        if self.axis and self.axis.origin and "t" in piece.column_names:
            piece = piece.append_column("time", pa.array(self.axis.times(piece["t"].to_numpy())))
        if self.entries and "t" in piece.column_names:
            positions = piece["t"].to_numpy().astype(np.intp) - 1
            for column, names in zip(("row", "column"), zip(*self.entries.pairs, strict=True), strict=True):
                piece = piece.append_column(column, pa.array(names).take(positions))
        if self.variable:
            names = labelled(np.zeros(len(piece), np.int32), [self.variable])
            # A table with metadata is written with Arrow's schema, and would come back as a dictionary.
            piece = piece.append_column(
                "variable", names.dictionary_decode() if piece.schema.metadata else names
            )
        if name not in self._writers:
            (self._folder / name).parent.mkdir(exist_ok=True)
            repetitive = [
                field.name
                for field in piece.schema
                if field.name == "t" or not pa.types.is_floating(field.type)
            ]
            self._writers[name] = pyarrow.parquet.ParquetWriter(
                self._folder / f"{name}.parquet",
                piece.schema,
                use_dictionary=repetitive,
                write_statistics=repetitive,
                write_batch_size=2**16,
                # Without Arrow's own schema, dictionaries are read back as plain text.
                store_schema=bool(piece.schema.metadata),
            )
        self._writers[name].write_table(piece)
        return StoredTable(self._folder / f"{name}.parquet", self.variable)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        for writer in self._writers.values():
            writer.close()


def parquet_to_csv(source: Path, destination: Path) -> None:
    """Copy a table as CSV, without its geometry."""
    with pyarrow.parquet.ParquetFile(source) as file:
        schema = pa.schema([field for field in file.schema_arrow if field.name != "geometry"])
        with pyarrow.csv.CSVWriter(destination, schema) as writer:
            for batch in file.iter_batches(columns=schema.names):
                writer.write_batch(
                    pa.record_batch([_inert(column) for column in batch.columns], schema=schema)
                )


def _inert(column: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run as a formula. `-5` is left alone."""
    if not pa.types.is_string(column.type):
        return column
    return pc.replace_substring_regex(column, r"^([=@\t\r]|[-+].*[^\d.])", r"'\1")
