"""Texts such as `3/14/2016 9:26 PM`, split into their dates and times of day.

A column has few layouts of digits and few distinct dates. The common layouts are read straight from the
bytes, several times faster than a regular expression reads the others.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkrig_cli.methods.arrays import Array, Index, chunks
from fkrig_cli.tables.spellings import DATE_AND_CLOCK, read_clock
from fkrig_cli.tables.values import bytes_of, distinct

NONE = np.iinfo(np.int64).min
"""NaT as a number of microseconds. As an offset, it marks a time that has no zone."""
LAYOUT = re.compile(
    r"(?P<date>0{1,4}[-/.]00?[-/.]0{1,4}) (?P<hour>00?):(?P<minute>00)"
    r"(?::(?P<second>00)(?:\.(?P<fraction>0{1,6}))?)?(?: ?(?P<half>[AaPp])[Mm])?"
)
"""A text with 0 for each digit."""
MOST_LAYOUTS = 32
WIDEST = 32
ZERO = np.uint8(ord("0"))


@dataclass(frozen=True, eq=False)
class SplitMoments:
    """Each text's position in `dates` or −1, and its microseconds since midnight and from UTC, or NONE."""

    date_codes: Index
    dates: list[object]
    times: Index
    offsets: Index


def split_moments(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The date and the time of day in each text, either of which may be empty."""
    parts = pc.extract_regex(text, DATE_AND_CLOCK)
    return pc.struct_field(parts, "date"), pc.struct_field(parts, "clock")


def read_parts(text: pa.Array) -> SplitMoments:
    """`dates` come in order of appearance, those in the common layouts first."""
    keys, times, templates = _common_layouts(text)
    codes, found = distinct(pa.array(keys))
    dates: list[object] = [_spelt(key, templates) for key in np.array(found, np.int64).tolist()]
    codes, offsets = codes.astype(np.intp), np.full(len(text), NONE)
    if (rest := np.flatnonzero(keys < 0)).size:
        (date_codes, more), (clock_codes, clocks) = map(distinct, split_moments(text.take(rest)))
        parts = [read_clock(str(one)) or (NONE, None) for one in clocks]
        pairs = np.array(
            [*((time, NONE if offset is None else offset) for time, offset in parts), (NONE, NONE)]
        )
        times[rest], offsets[rest] = pairs[clock_codes].T
        codes[rest] = np.where(date_codes < 0, -1, len(dates) + date_codes)
        dates += more
    return SplitMoments(codes, dates, times, offsets)


def _common_layouts(text: pa.Array) -> tuple[Index, Index, list[str]]:
    """Each text's time of day, and a key made of its date's digits and layout, or −1 if it was not read."""
    keys, times, templates = np.full(len(text), -1), np.full(len(text), NONE), list[str]()
    letters, lengths = _letters(text)
    left = np.asarray(pc.is_valid(text)) & (lengths <= WIDEST) & (lengths > 0)
    while left.any() and len(templates) < MOST_LAYOUTS:
        example = int(left.argmax())
        spelling = re.sub("[0-9]", "0", letters[: lengths[example], example].tobytes().decode("latin-1"))
        alike = left & (lengths == len(spelling))
        for column, letter in zip(letters, spelling, strict=False):
            alike &= column - ZERO < 10 if letter == "0" else column == ord(letter)
        left &= ~alike
        layout = LAYOUT.fullmatch(spelling)
        if layout:
            rows: Any = slice(None) if alike.all() else np.flatnonzero(alike)
            dates, times[rows] = _read(
                layout, (letters if alike.all() else letters.take(rows, axis=1)) - ZERO
            )
            keys[rows] = np.where(times[rows] == NONE, -1, dates * MOST_LAYOUTS + len(templates))
        templates.append(layout["date"] if layout else "")
    return keys, times, templates


def _letters(text: pa.Array) -> tuple[Array, Index]:
    """The first bytes of each text, of shape (position, texts), and the texts' lengths."""
    content, bounds = bytes_of(text)
    lengths = np.diff(bounds)
    width = int(np.clip(lengths.max(initial=0), 1, WIDEST))
    padded = np.concatenate([content, np.zeros(width, np.uint8)])
    windows = np.ndarray(len(padded) - width + 1, f"V{width}", padded, strides=(1,))
    rows = padded[bounds[0] : bounds[-1]] if np.all(lengths == width) else windows[bounds[:-1]].view(np.uint8)
    letters = np.empty((width, len(text)), np.uint8)
    for part in chunks(len(text), width, 400_000):
        letters[:, part] = rows.reshape(-1, width)[part].T
    return letters, lengths


def _read(layout: re.Match[str], digits: Array) -> tuple[Index, Index]:
    """The date's digits as one number, and the time of day, from (position, texts) digits."""

    def number(part: str, kind: type = np.int32) -> Array:
        total: Array = np.zeros(digits.shape[1], kind)
        for position in range(*layout.span(part)):
            if layout.string[position] == "0":
                total *= 10
                total += digits[position]
        return total

    hour, minute, second = number("hour"), number("minute"), number("second")
    valid = (hour <= (12 if layout["half"] else 23)) & (minute < 60) & (second < 60)
    if layout["half"]:
        hour = hour % 12 + 12 * (layout["half"] in "Pp")
    times = np.int64(10**6) * (3600 * hour + 60 * minute + second)
    if layout["fraction"]:
        times += number("fraction") * 10 ** (6 - len(layout["fraction"]))
    return number("date", np.int32 if layout["date"].count("0") < 10 else np.int64).astype(
        np.int64
    ), np.where(valid, times, NONE)


def _spelt(key: int, templates: list[str]) -> str:
    if key < 0:
        return ""
    number, template = key // MOST_LAYOUTS, templates[key % MOST_LAYOUTS]
    return template.replace("0", "{}").format(*str(number).zfill(template.count("0")))
