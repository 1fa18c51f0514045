"""The first rows of a table, and what they show of its columns."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import DataError
from fkrig_cli.inputs.curves.t_column import dates_behind, read_t
from fkrig_cli.inputs.guess.words import CODES, WORDS, has_word, rank
from fkrig_cli.inputs.names import POINTS
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.tables.marks import measurements, split_marks
from fkrig_cli.tables.positions import HEMISPHERES, read_degrees, read_point
from fkrig_cli.tables.recipes import Recipe, joined, parts_in
from fkrig_cli.tables.rows import Account, without_footer
from fkrig_cli.tables.source import Column, Source, built
from fkrig_cli.tables.spellings import MISSING, is_number
from fkrig_cli.tables.values import distinct, used_labels

MOST_TEXTS = 200
"""Of a column's distinct texts, by which its kind is judged."""


class Glance:
    """The first batch of a table. A recipe of its columns serves wherever a column's name does."""

    def __init__(self, source: Source) -> None:
        # Nothing is refused here for being unreadable or ambiguous: the run will say so.
        lenient = replace(source.reading, unreadable=1.0, censored="half", flags="keep", are_counts=True)
        self.source, self.path = replace(source, reading=lenient), Path(str(source.member.path))
        names = [name for name in self.source.names if self.source.names.count(name) == 1 and name.strip()]
        batches = self.source.batches({name: name for name in names}) if names else ()
        batch = next((batch for batch, _ in batches), {})
        if batch and len(batch[names[0]].rows) > 1:
            batch = without_footer(batch, names[0], Account())
        self._columns = {
            name: one
            for name, one in batch.items()
            if len(one.rows) and not pa.types.is_nested(one.values.type)
        }
        self._labels: dict[str, tuple[Index, list[str]]] = {}
        self.names, self.are_areas = list(self._columns), False
        self.rows = len(self._columns[self.names[0]].rows) if self.names else 0

    def __str__(self) -> str:
        return str(self.source)

    def column(self, name: str) -> Column:
        parts = [self._columns[str(part)] for part in parts_in([name])]
        return built(parts) if parts[1:] else parts[0]

    def codes(self, name: str) -> Index:
        if name not in self._labels:
            self._labels[name] = used_labels(self.column(name))
        return self._labels[name][0]

    def texts(self, name: str) -> list[str]:
        self.codes(name)
        return self._labels[name][1]

    def sample(self, name: str) -> list[str]:
        """Some of its distinct texts that are not missing."""
        texts = self.texts(name)
        return [text for text in texts[:: 1 + len(texts) // MOST_TEXTS] if text.lower() not in MISSING]

    def mostly(self, name: str, fits: Callable[[str], object]) -> bool:
        texts = self.sample(name)
        return sum(len(text) < 200 and bool(fits(text)) for text in texts) > 0.9 * len(texts)

    def is_complete(self, name: str) -> bool:
        return bool(self.codes(name).min() >= 0) and not any(
            text.lower() in MISSING for text in self.texts(name)
        )

    def is_number(self, name: str) -> bool:
        return self.mostly(name, is_number)

    def is_measured(self, name: str) -> bool:
        """Numbers, some of which may have a detection limit or a flag."""
        found = split_marks(self.sample(name))
        return sum(is_number(number) for _, number, _ in found) > 0.8 * len(found)

    def values(self, name: str) -> Array:
        with suppress(DataError):
            return measurements(self.column(name))
        return np.full(self.rows, np.nan)

    def times(self, name: str) -> Array | None:
        """Microseconds since 1970, if the column has dates. Where nothing proves an order, days go first."""
        for formats in ((), ("%d/%m/%Y",), *([("%y%m%d",), ("%d%m%y",)] if isinstance(name, Recipe) else [])):
            source = replace(self.source, reading=replace(self.source.reading, time_format=formats), facts={})
            column = replace(self.column(name), source=source)
            with suppress(DataError):
                found = read_t(column, as_written=True)
                if (is_known := ~np.isnan(found.values)).any():
                    known = dates_behind(
                        replace(found, values=found.values[is_known]), column, [], as_written=True
                    )
                    found.values[is_known] = known.values
                    return found.values if known.are_dates else None
        return None

    def combinations(self, *names: str) -> tuple[int, int]:
        """How many different rows these columns have, and how many that are filled in."""
        joint = self.codes(Recipe([*parts_in(names)]) if names[1:] else names[0])
        return int(joint.max(initial=-1)) + 1, int(np.sum(joint >= 0))

    def identifies_rows(self, *names: str, share: float = 1.0) -> bool:
        different, rows = self.combinations(*names)
        return different >= share * rows > 0

    def named(self, role: str, fits: Callable[[str], bool] = bool, besides: Iterable[str] = ()) -> str | None:
        """The fitting column whose name best suggests the role."""
        taken = set(besides)
        hinted = [name for name in self.names if has_word(name, WORDS[role]) and name not in taken]
        return min(filter(fits, hinted), key=lambda name: rank(role, name), default=None)

    @cached_property
    def position(self) -> dict[str, str]:
        """The columns `x` and `y`, or else the `point`; or nothing."""

        def is_coordinate(name: str) -> bool:
            return self.mostly(name, lambda text: is_number(text) or read_degrees(text))

        def is_point(name: str) -> bool:
            points = [read_point(one) for one in distinct(self.column(name).values[:20])[1] if one]
            is_pair = name == self.source.find(*POINTS) or has_word(name, POINTS, WORDS["x"], WORDS["y"])
            fitting = sum(bool(one and (one[2] or is_pair)) for one in points)
            return fitting > 0.7 * len(points) and not self.is_number(name)

        x, y = self.named("x", is_coordinate), self.named("y", is_coordinate)
        point = next(filter(is_point, self.names), None)
        if x and y and x != y and not (point and self.source.table.crs):
            return {"x": self._whole_angle("x", x), "y": self._whole_angle("y", y)}
        return {"point": point} if point else {}

    def take_as_areas(self) -> None:
        """From here on, its column of polygons is its `position`."""
        self.are_areas, self.position = True, {"point": str(self.source.find(*POINTS))}

    def _whole_angle(self, axis: str, name: str) -> str:
        """With the columns that follow it and hold its minutes, its seconds and its hemisphere."""
        parts, following = [name], self.names[self.names.index(name) + 1 :]
        for unit in ({"min", "minutes", "minute", "m"}, {"sec", "seconds", "second", "s"}):
            is_next = following and has_word(following[0], unit) and has_word(following[0], WORDS[axis])
            if is_next and not np.any(self.values(parts[-1]) % 1 > 0) and self.is_number(following[0]):
                parts.append(following.pop(0))
        letters = set(self.texts(following[0])) if following else set()
        if letters and letters <= set(HEMISPHERES[axis]) and not np.any(self.values(name) < 0):
            parts.append(following[0])
        return joined(parts)

    @cached_property
    def joined_ids(self) -> list[Recipe]:
        """Ids that the first few columns may make together, as a state, a county and a number do."""
        leading = list(takewhile(lambda name: has_word(name, CODES, {"usaf", "wban"}), self.names))[:4]
        return [Recipe(leading[:count]) for count in range(2, len(leading) + 1)]
