"""Input tables, read in batches whose rows remember where they came from."""

import lzma
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar
from xml.etree.ElementTree import ParseError

import numpy as np
import pyarrow as pa

from fkrig_cli.cautions import Minor
from fkrig_cli.encoding import legible
from fkrig_cli.errors import DataError, suggest
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.tables.formats.base import WHOLE, Piece, Reading, Span, Table
from fkrig_cli.tables.formats.containers import Member, contents_of
from fkrig_cli.tables.formats.header import loose
from fkrig_cli.tables.formats.json_records import JsonTable, is_json
from fkrig_cli.tables.formats.parquet import ParquetTable, is_parquet
from fkrig_cli.tables.formats.text import TextTable
from fkrig_cli.tables.formats.vector import VectorTable, is_vector
from fkrig_cli.tables.formats.workbook import WorkbookTable
from fkrig_cli.tables.paths import File, partition_of, skipped_note
from fkrig_cli.tables.recipes import FileName, Part, Recipe, choices_of, joined, parts_in
from fkrig_cli.tables.shelf import Shelf

T = TypeVar("T")
Facts = dict[str, Any]
"""What has been found out about a file, as JSON, so that a later run need not open it."""

SMALL = 1 << 22
"""A table of fewer bytes is one span."""

DAMAGE = (
    OSError,
    EOFError,
    UnicodeError,
    NotImplementedError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    ParseError,
    pa.ArrowException,
)


@dataclass
class Faults:
    """The unreadable rows of one batch, and the message for the first."""

    rows: list[int] = field(default_factory=list)
    first: str = ""


@dataclass(frozen=True, eq=False)
class Column:
    """Values from one column of one table. `rows` count from 1, and include a text file's header."""

    source: "Source"
    name: str
    values: pa.Array
    rows: Index
    faults: Faults
    keys: Index
    """What `faults` knows each value by: its row, or in a wide table its cell."""
    names: Array | None = None
    """In a wide table, the column that each value came from."""

    def error(self, position: int, problem: str) -> DataError:
        name = self.name if self.names is None else self.names[position]
        shown = " ".join(part._shown(position) for part in self.parts or [self])[:80]
        return DataError(f"{self.source}, row {self.rows[position]}, column '{name}': {shown!r} {problem}")

    def _shown(self, position: int) -> str:
        value = self.values.slice(position, 1)
        shown = (value.cast(pa.string()) if pa.types.is_temporal(value.type) else value)[0].as_py()
        return "" if shown is None else str(shown)

    @property
    def parts(self) -> list["Column"]:
        """The columns that it is built from. Empty for a single one."""
        if not (isinstance(self.name, Recipe) and pa.types.is_struct(self.values.type)):
            return []
        pairs = zip(self.name.choices[0], self.values.flatten(), strict=True)
        return [replace(self, name=str(name), values=values) for name, values in pairs]

    def reject(self, unreadable: Mask, problem: str) -> None:
        """Note these rows as unreadable. Where none may be, that is an error at once."""
        if unreadable.any():
            self.source.reject(
                self.faults,
                self.keys[unreadable].tolist(),
                str(self.error(int(unreadable.argmax()), problem)),
            )

    def take(self, keep: Mask) -> "Column":
        if keep.all():
            return self
        names = None if self.names is None else self.names[keep]
        return replace(
            self, values=self.values.filter(keep), rows=self.rows[keep], keys=self.keys[keep], names=names
        )


Batch = dict[str, Column]


def built(columns: Sequence[Column]) -> Column:
    """One column whose parts are these, which have the same rows."""
    parts = [part for column in columns for part in column.parts or [column]]
    return replace(
        parts[0],
        name=Recipe([part.name for part in parts]),
        values=pa.StructArray.from_arrays([part.values for part in parts], list(map(str, range(len(parts))))),
    )


@dataclass(frozen=True, eq=False)
class Source:
    """One table. `expected` column names help to find its header, and `siblings` are read with it."""

    member: Member
    reading: Reading
    expected: Collection[str] = ()
    siblings: Sequence["Source"] = ()
    facts: Facts = field(default_factory=dict)
    borrowed: dict[str, str] = field(default_factory=dict)
    """The order of day and month, by column, where it was taken from the siblings."""
    shared_rows: Index | None = None
    """The numbers of the rows that an earlier table has too, which are to be left out."""
    shelf: Shelf | None = None

    def __str__(self) -> str:
        return str(self.member)

    def recall(self, question: str, find_out: Callable[[], T]) -> T:
        if (key := f"{question} of {self.member.inner}") not in self.facts:
            with _reading(self, self.reading):
                self.facts[key] = find_out()
        answer: T = self.facts[key]
        return answer

    def spans(self) -> list[Span]:
        """They depend on the file alone. Only the first has its `rows_before` right."""
        if self.member.size < SMALL or self.shared_rows is not None:
            return [WHOLE]
        with _reading(self, self.reading):
            cuts = self.table.cuts()
        return list(map(Span, [0, *cuts], [*cuts, None]))

    @cached_property
    def table(self) -> Table:
        with _reading(self, self.reading):
            start = self.member.head(200)
            if is_parquet(start):
                return ParquetTable(self.member, self.reading)
            if start.startswith(b"PK\x03\x04"):
                return WorkbookTable(self.member, self.reading, self.expected)
            if is_vector(start):
                return VectorTable(self.member, self.reading)
            if is_json(start):
                return JsonTable(self.member)
            return TextTable(self.member, self.reading, self.expected)

    @cached_property
    def names(self) -> list[str]:
        """The table's columns, and those that folders such as `year=2024` stand for."""
        return [
            *self.table.names,
            *(name for name in partition_of(self.member.path) if name not in self.table.names),
        ]

    def find(self, *wanted: str) -> str | None:
        """The first of the wanted columns that exists, ignoring case and spacing if need be.

        For a recipe it is the choice that this table has, in the table's own names.
        """
        for name in wanted:
            for choice in choices_of(name):
                found = [own for part in choice if (own := self._part(part))]
                if len(found) == len(choice) or (len(found) == 1 and self._are_other_names(choice)):
                    return joined(found)
        return None

    def _part(self, part: Part) -> Part | None:
        if isinstance(part, FileName):
            return part if part.within(self.member.parts) else None
        return part if part in self.names else self._by_loose_name.get(loose(part))

    @cached_property
    def _by_loose_name(self) -> dict[str, str]:
        return {loose(name): name for name in reversed(self.names)}

    def _are_other_names(self, listed: Sequence[Part]) -> bool:
        """Whether a list names one column in several ways: no file has two of them, and not all the same."""
        found = [
            one.recall(
                f"which of {list(map(str, listed))}",
                lambda one=one: [str(part) for part in listed if one._part(part)],  # type: ignore[misc]
            )
            for one in self.siblings
        ]
        return all(len(own) <= 1 for own in found) and len({own[0] for own in found if own}) > 1

    def require(self, key: str, *wanted: str) -> str:
        """As `find`, with an error that names the config `key` which settles it."""
        found = self.find(*wanted)
        if found is None:
            raise DataError(f"{self}: {self._absence(key, wanted[0])}")
        if repeated := [part for part in parts_in([found]) if self.names.count(str(part)) > 1]:
            raise DataError(f"{self}: two columns are called '{repeated[0]}'. Rename one.")
        return found

    def _absence(self, key: str, wanted: str) -> str:
        lacking = next(part for part in choices_of(wanted)[0] if not self._part(part))
        if isinstance(lacking, FileName):
            return f"its name does not fit '{lacking.pattern}'. Correct the pattern in {key}."
        hint = suggest(lacking, self.names) if self.names else "The file is empty."
        other = f", or the archive's file in {self.reading.section}.member" if self.member.inner else ""
        if key.endswith(".site") and len(self.siblings) > 1:
            other += ', or take it from the file\'s name with {file: "{}.csv"}'
        if len(self.siblings) > 1 or isinstance(wanted, Recipe):
            other += "; {any: [one, other]} gives a column several names"
        return f"there is no column '{lacking}'. {hint} Name the column in {key}{other}."

    def batches(self, columns: Mapping[str, str], span: Span = WHOLE) -> Iterator[tuple[Batch, Faults]]:
        """The columns that `find` gave, under the keys of `columns`. The faults so far are overlong rows."""
        parts = list(dict.fromkeys(parts_in(columns.values())))
        stored = [part for part in parts if isinstance(part, str) and part in self.table.names]
        constants = {
            part: part.within(self.member.parts)
            if isinstance(part, FileName)
            else partition_of(self.member.path)[part]
            for part in parts
            if part not in stored
        }
        with _reading(self, self.reading):
            for piece in self._pieces(stored or self.table.names[:1], span):
                faults = Faults()
                if piece.overlong:
                    row, text = piece.overlong[0]
                    problem = (
                        "has more fields than the header. Put quotes around a value that holds the delimiter."
                    )
                    self.reject(
                        faults,
                        [row for row, _ in piece.overlong],
                        f"{self}, row {row}: {text[:80]!r} {problem}",
                    )
                values = {
                    part: pa.DictionaryArray.from_arrays(np.zeros(len(piece.rows), np.int8), [value])
                    for part, value in constants.items()
                } | dict(piece.columns)
                own = {
                    part: Column(self, str(part), values[part], piece.rows, faults, piece.rows)
                    for part in parts
                }
                wanted = {role: [own[part] for part in parts_in([name])] for role, name in columns.items()}
                yield (
                    {role: built(found) if found[1:] else found[0] for role, found in wanted.items()},
                    faults,
                )

    def _pieces(self, names: Sequence[str], span: Span) -> Iterable[Piece]:
        if self.shelf is None or span != WHOLE:
            return self.table.pieces(names, span)
        return self.shelf.pieces(self.member, self.table, names)

    def note(self, text: str) -> None:
        """For the user. Of notes that differ only after a semicolon, the first is kept."""
        if all(text.partition(";")[0] != said.partition(";")[0] for said in self.table.notes):
            self.table.notes.append(text)

    def reject(self, faults: Faults, rows: list[int], message: str) -> None:
        if not self.reading.unreadable:
            allowance = f" To drop such rows, allow a share of them: {self.reading.section}.unreadable: 0.01"
            raise DataError(message if self.reading.unreadable is None else message + allowance)
        faults.rows += rows
        faults.first = faults.first or message


def open_sources(
    files: Iterable[File],
    reading: Reading,
    expected: Iterable[str | None],
    notes: list[str],
    known: Mapping[File, Facts] | None = None,
    shelf: Shelf | None = None,
) -> list[Source]:
    """The tables in the files, each once however it is packed. `notes` is told what is passed over.

    What is `known` of a file is used and added to. It may hold the file's `sha256`.
    """
    sources: list[Source] = []
    parts, found = list(parts_in([*expected, *reading.where])), []
    names = [part for part in parts if isinstance(part, str)]
    for file in files:
        facts = known[file] if known else {}
        # An earlier release took an inner archive for a table.
        if "members" not in facts or any(str(one[1]).lower().endswith(".zip") for one in facts["members"]):
            with _reading(file, reading):
                facts["members"], facts["skipped"] = contents_of(file, reading.member)
        if facts.get("skipped"):
            notes.append(skipped_note(legible(file.name), facts["skipped"]))
        members = (Member(file, file.absolute(), *member) for member in facts["members"])
        found += [Source(member, reading, names, sources, facts, shelf=shelf) for member in members]
    sizes, contents = Counter(source.member.size for source in found), dict[object, str]()
    for source in found:
        member = source.member
        content = (
            _checksum(source) if sizes[member.size] > 1 else member,
            *partition_of(member.path).items(),
            *(part.within(member.parts) for part in parts if isinstance(part, FileName)),
        )
        if content in contents:
            notes.append(
                Minor(f"{member.name} has the very same content as {contents[content]}, and was read once")
            )
        elif len(found) > 1 and member.name.lower().endswith((".txt", ".dat")) and not _is_table(source):
            if not member.name.lower().rpartition("/")[2].startswith(("readme", "licen")):
                notes.append(f"{member.name} has none of the columns, and was passed over")
        else:
            contents[content] = member.name
            sources.append(source)
    return sources or found[:1]


def _checksum(source: Source) -> str:
    return (source.member.is_plain and source.facts.get("sha256")) or source.recall(
        "checksum", source.member.checksum
    )


def _is_table(source: Source) -> bool:
    return source.recall("columns", lambda: bool(source.find(*source.expected)))


@contextmanager
def _reading(where: object, reading: Reading) -> Iterator[None]:
    try:
        yield
    except (*DAMAGE, KeyError, RuntimeError) as error:  # the last two: no workbook in the zip, or a password
        reason = str(error).partition("\n")[0][:200]
        advice = (
            f"Check {reading.section}.encoding."
            if isinstance(error, UnicodeError)
            else "Is the file whole? If so, export it again."
        )
        raise DataError(f"{where}: cannot be read: {reason}. {advice}") from None
