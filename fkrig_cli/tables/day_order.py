"""Whether 3/4/2016 is in March or in April. It is never guessed."""

import re
from collections.abc import Iterable, Sequence
from weakref import WeakKeyDictionary

import pyarrow as pa
import pyarrow.compute as pc

from fkrig_cli.tables.source import Column, Source
from fkrig_cli.tables.spellings import DATE_AND_CLOCK, DAY_FIRST, MONTH_FIRST, read_date
from fkrig_cli.tables.values import distinct, is_text, plain

USUAL_FORMAT = re.compile(
    r"(%d\W%m\W%[Yy]|%m\W%d\W%[Yy]|%Y\W%m\W%d)([ T]%[HI]:%M(:%S(\.%f)?)?( ?%p)?( ?%z)?)?"
)
"""A `strptime` format that tells nothing but the order of day and month."""

_proofs: WeakKeyDictionary[Source, dict[str, str | None]] = WeakKeyDictionary()


def split_moments(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The date and the time of day in each text, either of which may be empty."""
    parts = pc.extract_regex(text, DATE_AND_CLOCK)
    return pc.struct_field(parts, "date"), pc.struct_field(parts, "clock")


def is_usual(spelling: str) -> bool:
    return bool(USUAL_FORMAT.fullmatch(spelling)) and "-%y" not in spelling


def order_proved_by(dates: Iterable[object]) -> str | None:
    """The order of the first date that is valid in only one."""
    readings = (read_date(str(text)) for text in dates)
    return next((next(iter(valid)) for valid in readings if len(valid) == 1), None)


def is_ambiguous(texts: Sequence[str]) -> bool:
    """Whether these times depend on an order that none of them proves."""
    dates = distinct(split_moments(pa.array(texts, pa.string()))[0])[1]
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
    if own := _proof_in(column.source, column.name) or order_proved_by(dates):
        return own
    others = {_proof_in(source, column.name) for source in column.source.siblings} - {None}
    return others.pop() if len(others) == 1 else None


def _proof_in(source: Source, name: str) -> str | None:
    """Read the column until a date proves the order, which most files do in their first batch."""
    known = _proofs.setdefault(source, {})
    if name not in known:
        found = source.find(name)
        columns = (plain(batch["time"]) for batch, _ in source.batches({"time": found})) if found else ()
        proofs = (order_proved_by(distinct(split_moments(text)[0])[1]) for text in columns if is_text(text))
        known[name] = next(filter(None, proofs), None)
    return known[name]
