"""Guessing what a table holds, from its column names and its first rows."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkrig_cli.methods.arrays import Index
from fkrig_cli.tables.covariates import NUMBER
from fkrig_cli.tables.places import LATITUDES, LONGITUDES
from fkrig_cli.tables.source import Source
from fkrig_cli.tables.values import MISSING, labels

DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?")
MOMENT = re.compile(rf"({DATE.pattern}),?[ T]+\d\d?:\d\d.*")
WORDS = {
    "x": (*LONGITUDES, "x", "easting"),
    "y": (*LATITUDES, "y", "northing"),
    "site": ("site", "target", "station", "sensor", "location", "place", "id", "name"),
    "t": (
        "t",
        "time",
        "hour",
        "doy",
        "day",
        "date",
        "datetime",
        "timestamp",
        "week",
        "month",
        "year",
        "depth",
    ),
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


class Glance:
    """The first batch of a file, with each column as codes into its distinct texts."""

    def __init__(self, source: Source) -> None:
        self.source = source
        names = [name for name in source.names if source.names.count(name) == 1 and name.strip()]
        batch = next(iter(source.batches({name: name for name in names})), {}) if names else {}
        self._columns: dict[str, tuple[Index, list[str]]] = {name: labels(one) for name, one in batch.items()}
        self.names = list(self._columns)

    def texts(self, name: str) -> list[str]:
        return self._columns[name][1]

    def is_complete(self, name: str) -> bool:
        return bool(self._columns[name][0].min() >= 0) and not any(
            text.lower() in MISSING for text in self.texts(name)
        )

    def is_number(self, name: str) -> bool:
        return self._all_match(name, NUMBER)

    def identifies_rows(self, *names: str) -> bool:
        codes = np.column_stack([self._columns[name][0] for name in names])
        codes = codes[codes.min(axis=1) >= 0]
        return len(np.unique(codes, axis=0)) == len(codes)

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
    def guess(self) -> Guess | None:
        if not self.names:
            return None
        others = [name for name in self.names if name not in self.position.values()]
        site = self.named("site") or next(iter(others), None)
        if self.position and (site is None or self.identifies_rows(site) or not self.named("site")):
            has_id = site is not None and self.identifies_rows(site)
            return Guess("places", self.position | ({"site": site} if site and has_id else {}))
        if site is None:
            return None
        moments = sorted((name for name in others if self._all_match(name, MOMENT)), key=_trip_end)
        columns = self._curve_columns(site, others)
        if columns and not (moments and (len(moments) > 1 or not self._is_regular(site, columns["t"]))):
            return Guess("curves", columns)
        return Guess("events", {"site": site, "time": moments[0]}) if moments else None

    def dated(self, role: str) -> str | None:
        return self.named(role, lambda name: self._all_match(name, DATE) or self._all_match(name, MOMENT))

    def _curve_columns(self, site: str, others: Sequence[str]) -> dict[str, str] | None:
        def is_time(name: str) -> bool:
            return any(self._all_match(name, pattern) for pattern in (NUMBER, DATE, MOMENT))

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
        value = self.named("value", self.is_number) or next(iter(measured), None)
        return columns | {"value": value} if value else None

    def _is_regular(self, site: str, time: str) -> bool:
        """Measurements share their times between sites. Events seldom do."""
        return len(self._columns[time][0]) >= 0.5 * len(self.texts(site)) * len(self.texts(time))

    def _all_match(self, name: str, pattern: re.Pattern[str]) -> bool:
        texts = [text for text in self.texts(name)[:200] if text.lower() not in MISSING]
        return sum(bool(pattern.fullmatch(text)) for text in texts) > 0.9 * len(texts)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _trip_end(name: str) -> int:
    return bool(_words(name) & END_WORDS) - bool(_words(name) & START_WORDS)
