"""Choosing rows, and accounting for the ones left out."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, SupportsInt

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.errors import DataError, counted
from fkrig_cli.methods.arrays import Mask
from fkrig_cli.tables.formats.base import WHOLE, Condition, Reading, Span
from fkrig_cli.tables.formats.header import loose
from fkrig_cli.tables.formats.parquet import ParquetTable
from fkrig_cli.tables.source import Batch, Column, Faults, Source
from fkrig_cli.tables.spellings import read_number
from fkrig_cli.tables.times import clock_times
from fkrig_cli.tables.values import edges, labels, numbers

UNREADABLE, SHARED = "unreadable", "in another file too"
FOOTERS = ("total", "totals", "grand total", "sum", "end")
LAST_SPREADSHEET_ROW = 1 << 20
ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d)?)?)?")


@dataclass(frozen=True)
class RowCounts:
    """`dropped` is by reason."""

    read: int
    used: int
    dropped: Mapping[str, int]


@dataclass
class Account:
    """Every row that was read is either used or dropped for one reason. `notes` are for the user."""

    read: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    first_fault: str = ""
    sources: list[Source] = field(default_factory=list)
    example: str = ""
    """Of what was dropped, as the end of a sentence."""

    @property
    def all_notes(self) -> list[str]:
        """With those of the files, which decoding can add to. Theirs may differ in the example alone."""
        of_files = [note for source in self.sources for note in source.table.notes]
        firsts = {note.partition(";")[0]: note for note in reversed(of_files)}
        return [*self.notes, *reversed(firsts.values())]

    def drop(self, reason: str, count: SupportsInt) -> None:
        if int(count):
            self.dropped[reason] += int(count)

    def keep(self, kept: Mask, wanted: Mask, reason: str) -> Mask:
        """Narrow `kept` to `wanted`, putting the rows lost down to `reason`."""
        self.drop(reason, np.count_nonzero(kept & ~wanted))
        return kept & wanted

    def keep_readable(self, column: Column) -> Mask:
        """The rows of the column's batch in which nothing has been found unreadable."""
        self.first_fault = self.first_fault or column.faults.first
        everything = np.ones(len(column.rows), bool)
        if not column.faults.rows:
            return everything
        return self.keep(everything, ~np.isin(column.keys, column.faults.rows), UNREADABLE)

    def absorb(self, other: "Account") -> None:
        """Of notes that differ only in their example, the first is kept."""
        self.read += other.read
        self.dropped += other.dropped
        said = {note.partition(";")[0] for note in self.notes}
        self.notes += [note for note in dict.fromkeys(other.all_notes) if note.partition(";")[0] not in said]
        self.first_fault = self.first_fault or other.first_fault

    def settle(self, reading: Reading) -> None:
        """Once all is read: unreadable rows are an error above the allowed share, and a note below it."""
        if count := self.dropped[UNREADABLE]:
            finding = f"{counted(count, 'row')} of {self.read:,} could not be read"
            if count > (allowed := reading.unreadable or 0) * self.read:
                raise DataError(
                    f"{finding}, and {reading.section}.unreadable allows {allowed:g} of them. "
                    f"The first: {self.first_fault}"
                )
            self.notes.append(f"{finding}, and went unused. The first: {self.first_fault}")

    def __str__(self) -> str:
        return "; ".join(
            [f"{self.read:,} read", *(f"{count:,} {why}" for why, count in self.dropped.items())]
        )

    def summary(self) -> RowCounts:
        return RowCounts(self.read, self.read - self.dropped.total(), dict(self.dropped))


def select(
    source: Source, columns: Mapping[str, str], account: Account, span: Span = WHOLE
) -> Iterator[Batch]:
    """Batches of the rows that hold something and meet every condition."""
    section, where = source.reading.section, source.reading.where
    account.sources.append(source)
    tested = {f"where {name}": source.require(f"{section}.where", name) for name in where}
    last = 0
    for batch, overlong in source.batches({**columns, **tested}, span):
        rows = next(iter(batch.values())).rows
        kept = np.ones(len(rows), bool)
        _count_overlong(account, overlong)
        account.read += len(kept)
        for reason, found in _blank_or_header(batch).items():
            kept = account.keep(kept, ~found, reason)
        if source.shared_rows is not None:
            kept = account.keep(kept, ~np.isin(rows, source.shared_rows), SHARED)
        for role, condition in zip(tested, where.values(), strict=True):
            meets = np.zeros(len(kept), bool)
            meets[kept] = _meets(batch[role].take(kept), condition)
            kept = account.keep(kept, meets, f"excluded by {section}.where")
        if kept.any():
            yield {role: batch[role].take(kept) for role in columns}
        last = int(rows[-1]) if len(rows) else last
    if (
        last == LAST_SPREADSHEET_ROW
        and (span.start, span.stop) == (0, None)
        and not isinstance(source.table, ParquetTable)
    ):
        source.note(
            Serious(
                f"a file ends at row {last:,}, where a spreadsheet cuts it off; it is {source}. Export it "
                "again without the spreadsheet"
            )
        )


def without_footer(batch: Batch, role: str, account: Account) -> Batch:
    """A spreadsheet's last row may sum the columns, and says so under `role`. `End` may close a table."""
    label = (batch[role].parts or [batch[role]])[0] if role in batch else None
    word = loose(str(label.values[-1])).rstrip(":") if label else ""
    if not label or word not in FOOTERS or (word, role) == ("end", "site"):
        return batch
    account.drop("closing row" if word == "end" else "total row", 1)
    if word != "end":
        account.notes.append(
            Minor(f"the last row of {label.source.member.name} is a total, and was left out")
        )
    kept = np.arange(len(label.rows)) < len(label.rows) - 1
    return {name: column.take(kept) for name, column in batch.items()}


def _count_overlong(account: Account, faults: Faults) -> None:
    account.read += len(faults.rows)
    account.drop(UNREADABLE, len(faults.rows))
    account.first_fault = account.first_fault or faults.first


def _blank_or_header(batch: Batch) -> dict[str, Mask]:
    """The rows in which every column of text is blank, and those in which each repeats its name."""
    columns = (part for column in batch.values() for part in column.parts or [column])
    stored = [column for column in columns if column.name in column.source.table.names]
    if not stored or any(column.values.type != pa.string() for column in stored):
        return {}
    blank, header = np.ones((2, len(stored[0].rows)), bool)
    for column in reversed(stored):
        first = edges(column.values)[0]
        if first.min() > ord(" ") and first.max() < min(column.name.strip().encode()[:1] + b"~"):
            return {}  # as in a column of numbers or dates, nothing starts like a blank or like the name
        trimmed = pc.utf8_trim(column.values, " \t\u00a0\ufeff")
        blank &= np.asarray(pc.equal(trimmed, "").fill_null(True))
        header &= np.asarray(pc.equal(trimmed, column.name.strip()).fill_null(False))
        if not (blank.any() or header.any()):
            return {}
    return {"empty row": blank, "repeated header": header}


def _meets(column: Column, condition: Condition) -> Mask:
    codes, names = labels(column)

    def among(listed: Sequence[str]) -> Mask:
        return np.array([*(any(_is(name, one) for one in listed) for name in names), False])[codes]

    meets = ~among(condition.unless) & (among(condition.equals) if condition.equals else True)
    for bound, sign in ((condition.start, 1), (condition.to, -1)):
        if bound is not None:
            meets &= sign * _order(column, bound) >= 0
    return meets


def _is(value: str, wanted: str) -> bool:
    """Text is matched exactly, so `0123` is not `123`; but `1.0` is `1`, and `True` is `true`."""
    first, second = (read_number(text.replace(",", "."), ".") for text in (value, wanted))
    if first is not None and second is not None and not (value + wanted).isdigit():
        return first == second
    return value == wanted or (value.lower() == wanted.lower() in ("true", "false"))


def _order(column: Column, bound: str) -> Any:
    """Positive where a value lies above the bound, and NaN where it is missing.

    The bound decides how they are compared: as numbers, as times to the bound's own precision, or as text.
    """
    if (limit := read_number(bound, ".")) is not None:
        return numbers(column) - limit
    if ISO_DATE.fullmatch(bound):
        try:
            moment = np.datetime64(bound)
        except ValueError:
            raise DataError(
                f"'{bound}' in {column.source.reading.section}.where is not a date. Correct it."
            ) from None
        times = clock_times(column).astype(moment.dtype)
        return np.where(np.isnat(times), np.nan, (times > moment).astype(float) - (times < moment))
    codes, names = labels(column)
    return np.array(
        [*((name[: len(bound)] > bound) - (name[: len(bound)] < bound) for name in names), np.nan]
    )[codes]
