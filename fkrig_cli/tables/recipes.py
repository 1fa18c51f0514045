"""Columns that are built from several others, go by several names, or come from the file's name."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class FileName:
    """The part of a file's name that `{}` stands for in `pattern`. `*` stands for anything."""

    pattern: str

    def __str__(self) -> str:
        return f"file({self.pattern})"

    @property
    def depth(self) -> int:
        """How many parts of a path it spans: the name, and the folders above it."""
        return self.pattern.count("/") + 1

    def within(self, path: Sequence[str]) -> str | None:
        spelt = re.escape(self.pattern).replace(r"\*", "[^/]*").replace(r"\{\}", "([^/]+?)")
        found = re.fullmatch(spelt, "/".join(path[-self.depth :]), re.IGNORECASE)
        return found[1] if found else None


Part = str | FileName


class Recipe(str):
    """Stands wherever a column's name does, and reads as `date + hour` or `starttime | started_at`.

    A table gives the first of the `choices` whose parts it has.
    """

    choices: tuple[tuple[Part, ...], ...]

    def __new__(cls, *choices: Sequence[Part]) -> Self:
        recipe = super().__new__(cls, " | ".join(" + ".join(map(str, parts)) for parts in choices))
        recipe.choices = tuple(map(tuple, choices))
        return recipe

    def __reduce__(self) -> tuple[Any, ...]:
        return Recipe, self.choices


def choices_of(name: str) -> tuple[tuple[Part, ...], ...]:
    return name.choices if isinstance(name, Recipe) else ((name,),)


def joined(parts: Sequence[Part]) -> str:
    """A column's plain name, if that is all there is."""
    return parts[0] if len(parts) == 1 and isinstance(parts[0], str) else Recipe(parts)


def parts_in(names: Iterable[str | None]) -> Iterator[Part]:
    return (part for name in names if name for parts in choices_of(name) for part in parts)


def recipe_from(setting: Any) -> str:
    """From a name, a list of parts, `{file: PATTERN}`, or `{any: [...]}` of those."""
    if isinstance(setting, dict) and setting.keys() == {"any"}:
        listed = setting["any"] if isinstance(setting["any"], list) else [setting["any"]]
        choices = [_parts(one) for one in listed or [None]]
        return Recipe(*choices) if len(choices) > 1 else joined(choices[0])
    return setting if isinstance(setting, Recipe) else joined(_parts(setting))


def _parts(setting: Any) -> list[Part]:
    return [_part(one) for one in (setting if isinstance(setting, list) and setting else [setting])]


def _part(setting: Any) -> Part:
    if isinstance(setting, str) and setting:
        return setting
    pattern = setting.get("file") if isinstance(setting, dict) and len(setting) == 1 else None
    if isinstance(pattern, str) and pattern.count("{}") == 1 and pattern.count("*") <= 4:
        return FileName(pattern)
    raise ValueError(
        "expected a column's name; a list of columns to put together, as in [date, hour]; other names for "
        'it, as in {any: [start, started_at]}; or a part of the file\'s name, as in {file: "{}.csv"}.'
    )
