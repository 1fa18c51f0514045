"""The checked settings as plain data, which is all that planning needs.

Checking a config takes longer than all the rest of a run that has nothing to do. So the store remembers
the outlines of the last few configs that passed.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fkrig_cli.config.load import ConfigFile
from fkrig_cli.engine.catalogue import Catalogue
from fkrig_cli.engine.declarations import is_under
from fkrig_cli.engine.files import digest, read_sealed, write_sealed, writing
from fkrig_cli.tables.paths import File, is_uri, located
from fkrig_cli.version import VERSION

if TYPE_CHECKING:
    from fkrig_cli.config.scalars import Section

REMEMBERED = 20
SCHEMA_FILES = (
    "config/*.py",
    "inputs/*settings.py",
    "inputs/*/settings.py",
    "analyses/*/*settings.py",
    "methods/registry.py",
    "tables/recipes.py",
)


@dataclass(frozen=True)
class Outline:
    """`settings` by their dotted keys, and the sections that name files, each with its `name_depth`."""

    settings: dict[str, Any]
    inputs: dict[str, int]

    def patterns(self, config: ConfigFile, key: str) -> list[File]:
        return [
            located(path) if is_uri(path) else config.resolve(path) for path in self.settings[f"{key}.path"]
        ]

    def gives(self, key: str) -> bool:
        """Whether there is a value at or below this key, if only a default."""
        return any(value is not None and is_under(name, key) for name, value in self.settings.items())


def outline_from(settings: "Section") -> Outline:
    from fkrig_cli.config.sections import file_sections

    plain = settings.model_dump(mode="json", by_alias=True)
    return Outline(dict(_flatten(plain)), {key: own.name_depth for key, own in file_sections(settings)})


def given_sections(config: ConfigFile, outline: Outline) -> set[str]:
    """Those written down. One that is left blank counts if it has defaults."""
    return set(filter(outline.gives, config.document.data))


def recall_outline(config: ConfigFile, catalogue: Catalogue) -> Outline | None:
    known = read_sealed(_memory(config), "outlines").get(_key(config, catalogue))
    return Outline(**known) if known else None


def remember_outline(config: ConfigFile, catalogue: Catalogue, outline: Outline) -> None:
    """Not one with a URI, which may hold a password."""
    known, key = read_sealed(_memory(config), "outlines"), _key(config, catalogue)
    paths = (path for section in outline.inputs for path in outline.settings[f"{section}.path"])
    if key not in known and not any(map(is_uri, paths)):
        with writing(_memory(config)):
            latest = dict(list(known.items())[-REMEMBERED:])
            write_sealed(_memory(config), "outlines", latest | {key: asdict(outline)})


def _memory(config: ConfigFile) -> Path:
    return config.resolve(str(config.document.data.get("store") or ".fkrig")) / "fkrig-outlines.json"


def _key(config: ConfigFile, catalogue: Catalogue) -> str:
    """The schema's own files count too, since they can change within a version."""
    return digest([VERSION, _schema_times(), list(catalogue.stages), repr(config.document.data)])


@cache
def _schema_times() -> list[int]:
    package = Path(__file__).parents[1]
    return sorted(file.stat().st_mtime_ns for pattern in SCHEMA_FILES for file in package.glob(pattern))


def _flatten(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
