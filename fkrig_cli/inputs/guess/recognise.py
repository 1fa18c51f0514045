"""Guessing what a table holds, from its column names and its first rows."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa

from fkrig_cli.inputs.curves.wide import LONG, SITE_COLUMNS, TIME_COLUMNS, times_in_header
from fkrig_cli.inputs.names import EASTINGS, LATITUDES, LONGITUDES, NORTHINGS, TIMES
from fkrig_cli.methods.arrays import Index
from fkrig_cli.tables.source import Source
from fkrig_cli.tables.spellings import DATE_AND_CLOCK, MISSING, is_number, read_clock, read_date
from fkrig_cli.tables.values import labels

WORDS = {
    "x": (*LONGITUDES, *EASTINGS),
    "y": (*LATITUDES, *NORTHINGS),
    "site": ("site", "target", "station", "sensor", "location", "place", "id", "name"),
    "t": (*TIMES, "depth"),
    "value": ("value", "measurement", "reading"),
    "variable": ("variable", "parameter", "pollutant"),
    "replicate": ("replicate", "year", "date", "day", "week"),
    "opened": ("opened", "online", "install", "installed", "installation"),
    "closed": ("closed", "removed", "removal"),
}
"""The words that suggest each role in a column's name, likeliest first."""
START_WORDS, END_WORDS = (
    {"start", "starttime", "started", "from", "origin"},
    {"end", "ended", "stop", "stoptime", "to", "dest"},
)


@dataclass(frozen=True)
class Guess:
    """`kind` is events, curves or places, and `columns` maps roles to names."""

    kind: str
    columns: dict[str, str]
    form: str = LONG


UNKNOWN = Guess("unknown", {})


class Glance:
    """The first batch of a file, with each column as codes into its distinct texts."""

    def __init__(self, source: Source) -> None:
        self.source, self.path = source, Path(str(source.member.path))
        names = [name for name in source.names if source.names.count(name) == 1 and name.strip()]
        batch = (
            next((batch for batch, _ in source.batches({name: name for name in names})), {}) if names else {}
        )
        self._columns: dict[str, tuple[Index, list[str]]] = {
            name: labels(one)
            for name, one in batch.items()
            if len(one.rows) and not pa.types.is_nested(one.values.type)
        }
        self.names = list(self._columns)

    def texts(self, name: str) -> list[str]:
        return self._columns[name][1]

    def is_complete(self, name: str) -> bool:
        return bool(self._columns[name][0].min() >= 0) and not any(
            text.lower() in MISSING for text in self.texts(name)
        )

    def is_number(self, name: str) -> bool:
        return self._all_match(name, is_number)

    def identifies_rows(self, *names: str) -> bool:
        different, rows = self._combinations(*names)
        return different == rows

    def is_code(self, name: str) -> bool:
        """Whether the name suggests that its numbers are labels."""
        return bool(_words(name) & {"id", "code", "zip", "postcode", "no", "number", "key"})

    def _combinations(self, *names: str) -> tuple[int, int]:
        """How many different rows these columns have, and how many that are filled in."""
        codes = np.column_stack([self._columns[name][0] for name in names])
        codes = codes[codes.min(axis=1) >= 0]
        return len(np.unique(codes, axis=0)), len(codes)

    def named(
        self, role: str, fits: Callable[[str], bool] = bool, besides: Iterable[str | None] = ()
    ) -> str | None:
        """The fitting column whose name best suggests the role. The start of a trip goes before its end."""

        def rank(name: str) -> tuple[int, int, bool]:
            words = _words(name)
            first = min(WORDS[role].index(word) for word in words if word in WORDS[role])
            return _trip_end(name), first, "name" in words

        taken = set(besides)
        hinted = [name for name in self.names if _words(name) & set(WORDS[role]) and name not in taken]
        return min(filter(fits, hinted), key=rank, default=None)

    @cached_property
    def position(self) -> dict[str, str]:
        x, y = self.named("x", self.is_number), self.named("y", self.is_number)
        return {"x": x, "y": y} if x and y and x != y else {}

    @cached_property
    def guess(self) -> Guess:
        if not self.names:
            return UNKNOWN
        others = [name for name in self.names if name not in self.position.values()]
        site = self.named("site") or next(iter(others), None)
        if self.position and (site is None or self.identifies_rows(site) or not self.named("site")):
            has_id = site is not None and self.identifies_rows(site)
            return Guess("places", self.position | ({"site": site} if site and has_id else {}))
        time = self.source.find(*TIMES)
        if time in others and not self.named("site") and self._is_one_row_per_time([time, *others]):
            return Guess("curves", {"t": time}, SITE_COLUMNS)
        if len(times_in_header(others)) >= 5:
            return Guess("curves", {"site": site or others[0]}, TIME_COLUMNS)
        if site is None:
            return UNKNOWN
        if site == others[0] and not self.named("site") and self._is_one_row_per_time(others):
            return Guess("curves", {"t": others[0]}, SITE_COLUMNS)
        moments = sorted((name for name in others if self._all_match(name, _is_moment)), key=_trip_end)
        columns = self._curve_columns(site, others)
        if columns and not (moments and (len(moments) > 1 or not self._is_regular(site, columns["t"]))):
            return Guess("curves", columns)
        return Guess("events", {"site": site, "time": moments[0]}) if moments else UNKNOWN

    @property
    def site_ids(self) -> list[str]:
        """Of a table of events or curves."""
        if self.guess.form == SITE_COLUMNS:
            return [name.strip() for name in self.names]
        return self.texts(self.guess.columns["site"])

    def _is_one_row_per_time(self, names: Sequence[str]) -> bool:
        is_time = any(self._all_match(names[0], fits) for fits in (is_number, _has_date, read_clock))
        return is_time and self.identifies_rows(names[0]) and sum(map(self.is_number, names[1:])) >= 3

    def dated(self, role: str) -> str | None:
        return self.named(role, lambda name: self._all_match(name, _has_date))

    def _curve_columns(self, site: str, others: Sequence[str]) -> dict[str, str] | None:
        def is_time(name: str) -> bool:
            return any(self._all_match(name, fits) for fits in (is_number, _has_date, read_clock))

        t = self.named("t", is_time, [site]) or next(
            (name for name in others if name != site and is_time(name)), None
        )
        if t is None:
            return None
        columns = {"site": site, "t": t}
        for role in ("variable", "replicate"):
            found = self.named(role, besides=columns.values())
            if found and (found.lower() == role or not self.identifies_rows(*columns.values())):
                columns[role] = found
        numeric = [name for name in others if name not in columns.values() and self.is_number(name)]
        measured = [name for name in numeric if not _words(name) & {*WORDS["site"], *WORDS["t"], *END_WORDS}]
        varying = (name for name in measured if self._combinations(site, name)[0] > len(self.texts(site)))
        value = self.named("value", self.is_number) or next(varying, None)
        return columns | {"value": value} if value else None

    def _is_regular(self, site: str, time: str) -> bool:
        """Measurements share their times between sites. Events seldom do."""
        return len(self._columns[time][0]) >= 0.5 * len(self.texts(site)) * len(self.texts(time))

    def _all_match(self, name: str, fits: Callable[[str], object]) -> bool:
        texts = [text for text in self.texts(name)[:200] if text.lower() not in MISSING]
        return sum(bool(fits(text)) for text in texts) > 0.9 * len(texts)


def _has_date(text: str) -> bool:
    parts = re.match(DATE_AND_CLOCK, text)
    return bool(parts and not text.isdigit() and read_date(parts["date"]))


def _is_moment(text: str) -> bool:
    """A date with a time of day, or seconds or milliseconds since 1970."""
    return bool(re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", text)) or (":" in text and _has_date(text))


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _trip_end(name: str) -> int:
    return bool(_words(name) & END_WORDS) - bool(_words(name) & START_WORDS)
