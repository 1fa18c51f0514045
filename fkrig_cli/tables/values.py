"""Giving columns their types. A missing value stays missing, and an unreadable one is an error."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.tables.source import Column

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none")
LARGEST = 1e30


def plain(column: Column) -> pa.Array:
    """The values without dictionary encoding; text is trimmed, and null where it spells a missing value."""
    values = column.values
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if not is_text(values):
        return values
    values = pc.utf8_trim_whitespace(values)
    return pc.if_else(pc.is_in(pc.utf8_lower(values), pa.array(MISSING, values.type)), None, values)


def is_text(values: pa.Array) -> bool:
    return bool(pa.types.is_string(values.type) or pa.types.is_large_string(values.type))


def is_present(values: pa.Array) -> Mask:
    return np.asarray(pc.is_valid(values))


def labels(column: Column) -> tuple[Index, list[str]]:
    """Each row's position in a list of distinct texts, or −1 where it is blank. `NA` is a label like any."""
    values = column.values
    encoded = values if pa.types.is_dictionary(values.type) else pc.dictionary_encode(values)
    texts = [_as_typed(value) for value in encoded.dictionary.to_pylist()]
    positions = {text: position for position, text in enumerate(dict.fromkeys(filter(None, texts)))}
    recoded = np.array([*(positions.get(text, -1) for text in texts), -1])
    return recoded[np.asarray(encoded.indices.cast(pa.int32()).fill_null(-1))], list(positions)


def texts(column: Column) -> list[str]:
    """Each row as text, empty where it is blank."""
    codes, names = labels(column)
    names.append("")
    return [names[code] for code in codes]


def numbers(column: Column) -> Array:
    """Finite numbers, with NaN for missing values."""
    problem = "is not a number. Correct it, or leave it empty if it is missing."
    values = converted(column, plain(column), lambda part: part.cast(pa.float64(), safe=False), problem)
    result = np.asarray(values.fill_null(np.nan))
    if (huge := np.abs(result) > LARGEST).any():
        raise column.error(
            int(huge.argmax()), "is too large. Correct it, or leave it empty if it is missing."
        )
    return result


def required_numbers(column: Column) -> Array:
    values = numbers(column)
    if np.isnan(values).any():
        raise column.error(int(np.isnan(values).argmax()), "is missing. Fill it in, or leave out the row.")
    return values


def converted(
    column: Column, values: pa.Array, convert: Callable[[pa.Array], pa.Array], problem: str
) -> pa.Array:
    """`convert(values)`, or an error at the first row that it refuses, found by bisection."""
    refusals = (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError)
    try:
        return convert(values)
    except refusals:
        good, bad = 0, len(values)
    while bad - good > 1:
        middle = (good + bad) // 2
        try:
            convert(values[good:middle])
            good = middle
        except refusals:
            bad = middle
    raise column.error(good, problem)


def _as_typed(value: object) -> str:
    """An id as text. A whole number that passed through a float column loses its `.0`."""
    if value is None or value != value:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()
