"""Columns as labels and as numbers. A missing value stays missing, and an unreadable one is a fault."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkrig_cli.encoding import decode_unmarked
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.tables.formats.base import Table
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.spellings import MISSING, decimal_marks, read_number

LARGEST = 1e30
REFUSALS = (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError)
FILL_VALUES = (9.96921e36, 3.40282e38, 1.70141e38)
"""What NetCDF, rasters and grids write where there is no value."""


def plain(column: Column) -> pa.Array:
    """The values without dictionary encoding; text is trimmed, and null where it spells a missing value."""
    values = decoded(column.values)
    if not is_text(values):
        return values
    values = values.cast(pa.string())
    if not all(edge.min() > ord(" ") and edge.max() <= ord("~") for edge in edges(values)):
        values = pc.utf8_trim_whitespace(values)
    missing = [*MISSING, *(text.lower() for text in column.source.reading.missing)]
    if (pc.min(pc.binary_length(values)).as_py() or 0) > max(len(text.encode()) for text in missing):
        return values
    return pc.if_else(pc.is_in(pc.utf8_lower(values), pa.array(missing)), None, values)


def bytes_of(text: pa.Array) -> tuple[Array, Index]:
    """The content of a column of strings, and the position of each text in it, with the end last."""
    _, offsets, content = text.buffers()
    bounds = np.frombuffer(offsets or bytes(4), np.int32)[text.offset : text.offset + len(text) + 1]
    return np.frombuffer(content or b"", np.uint8), bounds


def edges(text: pa.Array) -> tuple[Array, Array]:
    """The first and the last byte of each text; or a space alone, if any text is empty or null."""
    content, bounds = bytes_of(text)
    if text.null_count or not len(text) or not np.diff(bounds).all():
        return np.array([ord(" ")]), np.array([ord(" ")])
    return content.take(bounds[:-1]), content.take(bounds[1:] - 1)


def decoded(values: pa.Array) -> pa.Array:
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def is_text(values: pa.Array) -> bool:
    return values.type in (pa.string(), pa.large_string(), pa.string_view(), pa.binary())


def is_present(values: pa.Array) -> Mask:
    return np.asarray(pc.is_valid(values))


def distinct(values: pa.Array) -> tuple[Index, list[object]]:
    """Each row's position in a list of the distinct values, or −1 where it is null."""
    encoded = values if pa.types.is_dictionary(values.type) else pc.dictionary_encode(values)
    codes = encoded.indices.cast(pa.int32())
    return np.asarray(codes.fill_null(-1) if codes.null_count else codes), encoded.dictionary.to_pylist()


def labels(column: Column) -> tuple[Index, list[str]]:
    """Each row's position in a list of distinct texts, or −1 where it is blank. `NA` is a label like any."""
    if parts := column.parts:
        return _joined_labels(parts)
    if pa.types.is_nested(column.values.type):
        raise column.error(
            0, f"is of type {column.values.type}, which cannot be a label. Check the column's name."
        )
    codes, values = distinct(column.values)
    texts = list(map(_as_typed, values))
    positions = {text: position for position, text in enumerate(dict.fromkeys(filter(None, texts)))}
    return np.array([*(positions.get(text, -1) for text in texts), -1]).take(codes), list(positions)


def used_labels(column: Column) -> tuple[Index, list[str]]:
    """Without those that no row has, which a filtered categorical column keeps."""
    codes, names = labels(column)
    is_used = np.bincount(codes + 1, minlength=len(names) + 1)[1:] > 0
    return np.append(np.cumsum(is_used) - 1, -1)[codes], list(compress(names, is_used))


def _joined_labels(parts: Sequence[Column]) -> tuple[Index, list[str]]:
    """As `17-031-0001`. It is blank if any part is."""
    codes, names = labels(parts[0])
    for more_codes, more in map(labels, parts[1:]):
        pairs = codes.astype(np.int64) * len(more) + more_codes
        codes, found = distinct(pa.array(pairs, mask=(codes < 0) | (more_codes < 0)))
        halves = (divmod(pair, len(more)) for pair in np.array(found).tolist())
        names = [f"{names[first]}-{more[second]}" for first, second in halves]
    return codes, names


def texts(column: Column) -> list[str]:
    """Each row as text, empty where it is blank."""
    codes, names = labels(column)
    names.append("")
    return [names[code] for code in codes]


def numbers(column: Column) -> Array:
    """Finite numbers, with NaN for what is missing or unreadable."""
    if column.parts:
        raise column.error(0, "is built from several columns, and one number is needed. Name one column.")
    values, reading = plain(column), column.source.reading
    table = column.source.table
    doubt_dots = is_text(values) and (
        reading.decimal == "," or "," in table.decimal_marks or table.has_semicolons
    )
    try:
        result = np.array(values.cast(pa.float64(), safe=False).fill_null(np.nan))
        if doubt_dots and pc.any(pc.match_substring(values, ".")).as_py():
            result = _from_spelling(column, values)
    except REFUSALS:
        if not is_text(values):
            raise column.error(
                0, f"is of type {values.type}, and not a number. Check the column's name."
            ) from None
        result = _from_spelling(column, values)
    codes = np.array([read_number(text, ".") for text in reading.missing], float)
    result[np.isin(result, codes.astype(np.float32) if values.type == pa.float32() else codes)] = np.nan
    huge = np.abs(result) > LARGEST
    is_fill = huge.copy()
    is_fill[huge] = np.isclose(np.abs(result[huge, None]), FILL_VALUES, rtol=1e-3).any(axis=1)
    if is_fill.any():
        column.source.note(
            f"{result[is_fill][0]:g} is taken for a missing value; list it in {reading.section}.missing to "
            "confirm that"
        )
    column.reject(
        huge & ~is_fill, f"is too large. Give a finite value, or list it in {reading.section}.missing."
    )
    return np.where(huge, np.nan, result)


def required_numbers(column: Column) -> Array:
    values = numbers(column)
    if np.isnan(values).any():
        raise column.error(int(np.isnan(values).argmax()), "is missing. Fill it in, or leave out the row.")
    return values


def _from_spelling(column: Column, values: pa.Array) -> Array:
    """Numbers with decimal commas or grouped thousands. The column's own values best show which."""
    codes, found = distinct(values)
    spelt, reading = list(map(str, found)), column.source.reading
    by_mark = {
        mark: np.array([*(read_number(text, mark) for text in spelt), None], float)[codes] for mark in ".,"
    }
    mark = reading.decimal
    if not mark and decimal_marks(spelt):
        mark = min(by_mark, key=lambda mark: np.isnan(by_mark[mark]).sum())
    if not mark and (doubtful := (by_mark["."] < by_mark[","]) | (by_mark["."] > by_mark[","])).any():
        example = int(doubtful.argmax())
        mark = "," if "," in spelt[codes[example]] else "."
        is_decimal = _is_decimal(mark, column.source.table, spelt)
        if reading.are_counts and not is_decimal:
            column.source.note(
                f"counts are taken to have their thousands grouped by '{mark}'; {reading.section}.decimal "
                "can say otherwise"
            )
            mark = "." if mark == "," else ","
        elif not is_decimal:
            raise column.error(
                example,
                "may be a fraction, or have its thousands grouped. "
                f'Set {reading.section}.decimal to "." or ",".',
            )
    result = by_mark[mark or "."]
    column.reject(
        np.isnan(result) & (codes >= 0),
        f"is not a number. Correct it or, if it marks a missing value, list it in {reading.section}.missing.",
    )
    return result


def _is_decimal(mark: str, table: Table, spelt: list[str]) -> bool:
    """Whether the rest of the file vouches for a mark that is always followed by three digits.

    Semicolons suggest a decimal comma. But 987 beside 1,008 looks like grouped thousands, with either mark.
    """
    if len(table.decimal_marks) == 1:
        return mark in table.decimal_marks
    looks_grouped = any(text.isdigit() and len(text) == 3 for text in spelt)
    return table.has_semicolons and not looks_grouped


def _as_typed(value: object) -> str:
    """An id as text. A whole number that passed through a float column loses its `.0`."""
    if isinstance(value, str):
        return value.strip().lstrip("\ufeff")
    if value is None or value != value:
        return ""
    if isinstance(value, Decimal) and value == value.to_integral_value():
        value = int(value)
    if isinstance(value, bytes):
        return _as_typed(decode_unmarked(value))
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
