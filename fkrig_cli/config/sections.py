"""Sections as a whole: joining them into one schema, and taking some keys out of them."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import takewhile
from typing import Any

from pydantic import model_validator

from fkrig_cli.config.scalars import Section, Several, Text


class Files(Section):
    """A section that may name input files. They count by their content."""

    path: Several[Text] = ()
    """A file, a folder, a pattern such as `trips/*.csv`, a URI, or a list of these."""

    @property
    def name_depth(self) -> int:
        """How many of the last parts of a file's path count too, since a column is taken from them."""
        return 0

    @model_validator(mode="before")
    @classmethod
    def _shorthands(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | list) else value


@cache
def combined(*parts: type[Section]) -> type[Section]:
    """One schema with the fields and the rules of all the parts, some of which may extend others."""
    outermost = [
        part for part in dict.fromkeys(parts) if not any(part in other.__mro__[1:] for other in parts)
    ]

    def reduce(settings: Section) -> tuple[Any, ...]:
        """No module holds this class, so a pickle says how to make it again."""
        return _blank, parts, settings.__getstate__()

    return type("Settings", tuple(reversed(outermost)), {"__module__": __name__, "__reduce__": reduce})


def _blank(*parts: type[Section]) -> Section:
    return combined(*parts).model_construct()


def file_sections(value: Any, prefix: str = "") -> Iterator[tuple[str, Files]]:
    """Every section that names files, with its dotted key."""
    if isinstance(value, Files) and value.path:
        yield prefix.removesuffix("."), value
    if isinstance(value, Section):
        for key, name in _attributes(value).items():
            yield from file_sections(getattr(value, name), f"{prefix}{key}.")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from file_sections(item, f"{prefix}{key}.")


def select_keys(settings: Section, keys: str | Sequence[str]) -> Any:
    """The value at one dotted key; or, for a tuple, the section that holds them, with no other key in it."""
    paths = [key.split(".") for key in ([keys] if isinstance(keys, str) else keys)]
    parents = paths if isinstance(keys, str) else [path[:-1] for path in paths]
    shared = [
        level[0] for level in takewhile(lambda level: len(set(level)) == 1, zip(*parents, strict=False))
    ]
    value: Any = settings
    for key in shared:
        value = None if value is None else getattr(value, _attributes(value)[key])
    return _narrowed(value, [path[len(shared) :] for path in paths])


def _narrowed(section: Any, paths: Sequence[Sequence[str]]) -> Any:
    """Reading any other key of the copy raises AttributeError."""
    if section is None or not all(paths):
        return section
    copy, attributes = section.model_copy(), _attributes(section)
    vars(copy).clear()
    for key in {path[0] for path in paths}:
        below = [path[1:] for path in paths if path[0] == key]
        vars(copy)[attributes[key]] = _narrowed(getattr(section, attributes[key]), below)
    return copy


def _attributes(section: Section) -> dict[str, str]:
    """By their keys, which differ where a key is a reserved word."""
    return {field.alias or name: name for name, field in type(section).model_fields.items()}
