"""The checked settings as plain data, which is all that planning needs.

Checking a config takes longer than all the rest of a run that has nothing to do. So the store remembers
the outlines of the last few configs that passed.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fkrig_cli.config.load import Config
from fkrig_cli.pipeline.files import digest, read_sealed, write_sealed, writing
from fkrig_cli.tables.paths import File, is_uri, located
from fkrig_cli.version import VERSION

REMEMBERED = 20


@dataclass(frozen=True)
class Outline:
    """`settings` by their dotted keys, and the keys of the sections that name files."""

    settings: dict[str, Any]
    inputs: list[str]

    def patterns(self, config: Config, key: str) -> list[File]:
        return [
            located(path) if is_uri(path) else config.resolve(path) for path in self.settings[f"{key}.path"]
        ]


def outline_of(config: Config) -> Outline:
    if known := read_sealed(_memory(config), "outlines").get(_key(config)):
        return Outline(**known)
    settings = config.settings
    return Outline(dict(_flatten(settings.model_dump(mode="json", by_alias=True))), list(settings.inputs))


def remember_outline(config: Config, outline: Outline) -> None:
    """Not one with a URI, which may hold a password."""
    known, key = read_sealed(_memory(config), "outlines"), _key(config)
    paths = (path for section in outline.inputs for path in outline.settings[f"{section}.path"])
    if key not in known and not any(map(is_uri, paths)):
        with writing(_memory(config)):
            latest = dict(list(known.items())[-REMEMBERED:])
            write_sealed(_memory(config), "outlines", latest | {key: asdict(outline)})


def _memory(config: Config) -> Path:
    return config.resolve(str(config.document.data.get("store") or ".fkrig")) / "fkrig-outlines.json"


def _key(config: Config) -> str:
    """The schema's own files count too, since they can change within a version."""
    schema = sorted(file.stat().st_mtime_ns for file in Path(__file__).parents[1].glob("config/*.py"))
    return digest([VERSION, schema, repr(config.document.data)])


def _flatten(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
