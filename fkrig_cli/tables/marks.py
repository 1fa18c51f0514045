"""Measured values, which may carry a detection limit or a flag: `<16`, `23.3*`, `+0123,1`."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import some
from fkrig_cli.methods.arrays import Array
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.spellings import is_number
from fkrig_cli.tables.values import REFUSALS, distinct, is_text, numbers, plain

SHARES = {"zero": 0.0, "half": 0.5, "limit": 1.0}
"""Of its limit, for a value below it."""
BELOW, ABOVE = ("<", "≤"), (">", "≥")
UNDETECTED = re.compile(r"(?i)<? ?(n\.?d\.?|bdl|lod|loq|m?dl|t|tr|trace)")
FLAGGED = re.compile(r"([-+−]?[\d.,]*\d) ?([^\d\s.,:/+−-]\D{0,5}|[+])")
WITH_CODE = re.compile(r"([-+]?\d{3,6}),(\w(?:,\w+)*)")
"""A value of fixed width, a comma and a quality code."""
LONGEST = 40


def split_marks(spelt: list[str]) -> list[tuple[str, str, str]]:
    """Each text's sign of a limit, number and flag. Any other text comes back as the number."""
    coded = [found for text in spelt if (found := WITH_CODE.fullmatch(text))]
    digits = [found[1].lstrip("+-") for found in coded]
    has_codes = len(set(map(len, digits))) == 1 and any(one.startswith("0") for one in digits)

    def split(text: str) -> tuple[str, str, str]:
        if len(text) > LONGEST:
            return "", text, ""
        if UNDETECTED.fullmatch(text):
            return "<", "0", ""
        sign, rest = (text[0], text[1:].lstrip("= ")) if text.startswith(BELOW + ABOVE) else ("", text)
        found = (has_codes and WITH_CODE.fullmatch(rest)) or FLAGGED.fullmatch(rest)
        number, flag = found.groups() if found else (rest, "")
        return (sign, number, flag) if is_number(number) else ("", text, "")

    return list(map(split, spelt))


def measurements(column: Column) -> Array:
    """As `numbers`, with limits and flags taken as the section says. Several columns are added up."""
    if parts := column.parts:
        return np.asarray(np.sum([measurements(part) for part in parts], axis=0))
    values = plain(column)
    if not is_text(values):
        return numbers(column)
    with suppress(*REFUSALS):
        values.cast(pa.float64())
        return numbers(column)
    codes, found = distinct(values)
    signs, bare, flags = zip(*split_marks(list(map(str, found))), ("", "", ""), strict=True)
    codes = np.where(codes < 0, len(found), codes)
    result = numbers(replace(column, values=pa.array(bare, pa.string()).take(codes)))
    result *= _limit_factors(column, np.array(signs)[codes])
    result *= _flag_factors(column, np.array(flags)[codes])
    return result


def _limit_factors(column: Column, signs: Array) -> Array:
    reading, is_limit = column.source.reading, signs != ""
    if not is_limit.any():
        return np.ones(len(signs))
    if reading.censored is None:
        column.reject(
            is_limit,
            f"is beyond a detection limit. Set {reading.section}.censored to half (of the limit), zero or "
            "limit; to drop such values would bias the result.",
        )
        return np.where(is_limit, np.nan, 1)
    column.source.note(
        f"values below a detection limit count as {SHARES[reading.censored]:g} times that limit"
    )
    return np.where(np.isin(signs, BELOW), SHARES[reading.censored], 1)


def _flag_factors(column: Column, flags: Array) -> Array:
    reading, is_flagged = column.source.reading, flags != ""
    if not is_flagged.any():
        return np.ones(len(flags))
    if reading.flags is None:
        column.reject(
            is_flagged,
            f"is not a number, but a value and a flag or a quality code. Set {reading.section}.flags to keep "
            "(the value) or drop.",
        )
    else:
        outcome = "kept" if reading.flags == "keep" else "taken as missing"
        column.source.note(
            f"values with a flag were {outcome}; the flags are {some(np.unique(flags[is_flagged]), 9)}"
        )
    return np.where(is_flagged & (reading.flags != "keep"), np.nan, 1)
