"""Whether 3/4/2016 is in March or in April. It is never guessed."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from fkrig_cli.cautions import Minor
from fkrig_cli.tables.moment_texts import read_parts
from fkrig_cli.tables.source import Column, Source
from fkrig_cli.tables.spellings import DAY_FIRST, MONTH_FIRST, read_date
from fkrig_cli.tables.values import is_text, plain

USUAL_FORMAT = re.compile(
    r"(%d\W%m\W%[Yy]|%m\W%d\W%[Yy]|%Y\W%m\W%d)([ T]%[HI]:%M(:%S(\.%f)?)?( ?%p)?( ?%z)?)?"
)
"""A `strptime` format that tells nothing but the order of day and month."""


def is_usual(spelling: str) -> bool:
    return bool(USUAL_FORMAT.fullmatch(spelling)) and "-%y" not in spelling


def order_proved_by(dates: Iterable[object]) -> str | None:
    """The order of the first date that is valid in only one."""
    readings = (read_date(str(text)) for text in dates)
    return next((next(iter(valid)) for valid in readings if len(valid) == 1), None)


def is_ambiguous(texts: Sequence[str]) -> bool:
    """Whether these times depend on an order that none of them proves."""
    dates = read_parts(pa.array(texts, pa.string())).dates
    return not order_proved_by(dates) and any(len(set(read_date(str(one)).values())) == 2 for one in dates)


def day_order(column: Column, dates: Sequence[object]) -> str | None:
    """What `time_format` says; or what this file proves; or what all other files that prove one agree on."""
    formats = column.source.reading.time_format
    given = {
        order
        for order, start in ((DAY_FIRST, "%d"), (MONTH_FIRST, "%m"))
        for one in formats
        if one.startswith(start)
    }
    if len(given) == 1:
        return given.pop()
    if _may_start_with_year(dates):
        raise column.error(
            0,
            f"may start with the year. Give its spelling in {column.source.reading.section}.time_format, "
            'such as "%y/%m/%d %H:%M".',
        )
    if own := _proof_in(column.source, column.name) or order_proved_by(dates):
        return own
    if not (order := order_of_siblings(column.source, column.name)):
        return None
    readings = [one for one in map(read_date, map(str, dates)) if len(one) == 2]
    spans = {name: np.ptp([one[name] for one in readings]) for name in (DAY_FIRST, MONTH_FIRST) if readings}
    if spans and spans[order] > min(spans.values()):
        return None  # their order would scatter this file's dates over the year
    column.source.borrowed[column.name] = order
    column.source.table.notes.append(
        Minor(f"files in which no date shows the order were read {order}, like all the others")
    )
    return order


def order_of_siblings(source: Source, name: str) -> str | None:
    orders = {_proof_in(sibling, name) for sibling in source.siblings} - {None}
    return orders.pop() if len(orders) == 1 else None


def _may_start_with_year(dates: Sequence[object]) -> bool:
    """In 16/03/01, 16/03/02 and so on, the last part changes too often to be a year."""
    parts = [found.groups() for one in dates if (found := re.fullmatch(r"(\d\d)\D\d\d?\D(\d\d)", str(one)))]
    return len({last for _, last in parts}) > max(len({first for first, _ in parts}), 2)


def _proof_in(source: Source, name: str) -> str | None:
    """Read the column until a date proves the order, which most files do in their first batch."""

    def read() -> str | None:
        found = source.find(name)
        columns = (plain(batch["time"]) for batch, _ in source.batches({"time": found})) if found else ()
        proofs = (order_proved_by(read_parts(text).dates) for text in columns if is_text(text))
        return next(filter(None, proofs), None)

    return source.recall(f"order in {name}", read)
