"""Times on the local clock."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fkrig_cli.tables.source import Column
from fkrig_cli.tables.values import converted, is_present, is_text, plain

ClockTimes = NDArray[Any]
"""An array of `datetime64`."""

OFFSET = r"(:\d\d(?:\.\d+)?) ?(Z|[+-]\d\d(?::?\d\d)?)$"
NAIVE, ZONED = pa.timestamp("us"), pa.timestamp("us", "UTC")


def clock_times(column: Column, formats: Sequence[str] = (), zone: str | None = None) -> ClockTimes:
    """What the wall clock showed, to the microsecond, with NaT for missing values.

    Times with a zone or an offset are converted to `zone`; without one they keep the clock they were
    written on. Text is read by the first of the `strptime` formats that fits, or else as ISO 8601.
    """
    values = plain(column)
    if pa.types.is_null(values.type):
        values = values.cast(NAIVE)
    elif is_text(values):
        values = _parse(column, values, formats, zone)
    elif not (pa.types.is_timestamp(values.type) or pa.types.is_date(values.type)):
        raise column.error(0, f"is of type {values.type}, and not a date and time. Check the column's name.")
    return np.asarray(_on_clock(values, zone))


def _on_clock(values: pa.Array, zone: str | None) -> pa.Array:
    if getattr(values.type, "tz", None):
        values = pc.local_timestamp(values.cast(pa.timestamp(values.type.unit, zone or values.type.tz)))
    return values.cast(NAIVE, safe=False)


def _parse(column: Column, text: pa.Array, formats: Sequence[str], zone: str | None) -> pa.Array:
    parsed = pa.nulls(len(text), NAIVE)
    for spelling in formats:
        parsed = pc.coalesce(parsed, _by_format(text, spelling, zone))
        text = pc.if_else(is_present(parsed), None, text)
    if text.null_count == len(text):
        return parsed
    if formats:
        problem = f"is not a valid time in the format {' or '.join(formats)}. Correct it, or add its format."
    else:
        problem = (
            "is not a valid time of the form 2024-03-31 17:05:00. Correct it or, for "
            "events, give the spelling "
            'in events.time_format, such as "%m/%d/%Y %H:%M" (month first) or "%d/%m/%Y %H:%M" (day first).'
        )
    return pc.coalesce(parsed, converted(column, text, lambda part: _from_iso(part, zone), problem))


def _from_iso(text: pa.Array, zone: str | None) -> pa.Array:
    try:
        return text.cast(NAIVE)
    except pa.ArrowInvalid:
        text = pc.replace_substring_regex(text, r"(\.\d{6})\d+", r"\1")
    if zone is None:
        return pc.replace_substring_regex(text, OFFSET, r"\1").cast(NAIVE)
    has_offset = pc.match_substring_regex(text, OFFSET)
    zoned = pc.replace_substring_regex(pc.if_else(has_offset, text, None), OFFSET, r"\1\2").cast(ZONED)
    return pc.coalesce(_on_clock(zoned, zone), pc.if_else(has_offset, None, text).cast(NAIVE))


def _by_format(text: pa.Array, spelling: str, zone: str | None) -> pa.Array:
    """Null where the text does not fit.

    Arrow's parser is fast, but it reads 30 February as 1 March and knows no fractions or offsets.
    Python's decides the rows where that could matter.
    """
    if re.search("%[fzZ]", spelling):
        parsed, doubtful = pa.nulls(len(text), NAIVE), is_present(text)
    else:
        parsed = pc.strptime(text, spelling, "us", error_is_null=True)
        may_have_rolled = pc.and_(
            pc.less_equal(pc.day(parsed), 3), pc.match_substring_regex(text, "29|30|31")
        )
        doubtful = np.asarray(pc.or_(may_have_rolled, pc.less(pc.year(parsed), 1000)).fill_null(False))
    if not doubtful.any():
        return parsed
    distinct = pc.dictionary_encode(text.filter(doubtful))
    exact = pa.array([_strptime(item, spelling, zone) for item in distinct.dictionary.to_pylist()], NAIVE)
    return pc.replace_with_mask(parsed, doubtful, exact.take(distinct.indices))


def _strptime(text: str, spelling: str, zone: str | None) -> datetime | None:
    try:
        moment = datetime.strptime(text, spelling)
    except (ValueError, re.error):
        return None
    return (moment.astimezone(ZoneInfo(zone)) if moment.tzinfo and zone else moment).replace(tzinfo=None)
