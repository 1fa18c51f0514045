"""From a file and `--set` options to checked settings."""

import os
import typing
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from fkrig_cli.config.document import Document, Key, parse_document
from fkrig_cli.config.scalars import AtKey
from fkrig_cli.config.schema import Settings
from fkrig_cli.errors import ConfigError, suggest

LARGEST_FILE = 1 << 20
EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "one piece of text",
    "model": "`key: value` pairs",
    "dict": "`key: value` pairs",
    "too": "at least one value",
}


@dataclass(frozen=True)
class Config:
    """Checked settings, and the file that their paths are relative to."""

    path: Path
    settings: Settings
    document: Document

    def resolve(self, path: str) -> Path:
        """Backslashes separate folders on any system, so that a config written on Windows works."""
        return self.path.parent / os.path.expanduser(path.replace("\\", "/"))  # noqa: PTH111

    def error(self, dotted: str, problem: str) -> ConfigError:
        """For a problem with a setting that shows only once the data are read."""
        return ConfigError(self.document.message(tuple(dotted.split(".")), problem))


def load_config(path: str | Path, overrides: Iterable[str] = ()) -> Config:
    """Read a config. Each override is `key.path=value`, as for `--set`."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ConfigError(
            f"{path}: cannot read the config: {error.strerror}. Give its path, or write one with "
            "`fkrig init` or `fkrig simulate`."
        ) from None
    if len(content) > LARGEST_FILE:
        raise ConfigError(f"{path}: over 1 MB, which is too large for a config. Is this a data file?")
    document = parse_document(content, str(path))
    for assignment in overrides:
        document.override(assignment)
    try:
        return Config(path, Settings.model_validate(_without_blanks(document.data)), document)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, so unknown keys come first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        # A list whose only item is wrong is also reported as empty.
        problems = [problem for problem in problems if problem["type"] != "too_short"] or problems
        raise ConfigError(
            "\n".join(document.message(*_explain(problem)) for problem in problems[:10])
        ) from None


def _without_blanks(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without_blanks(item) for key, item in value.items() if item is not None}


def _explain(problem: Mapping[str, Any]) -> tuple[Key, str]:
    key: Key = problem["loc"]
    cause = problem.get("ctx", {}).get("error")
    if cause is not None:
        return (*key, *(cause.key if isinstance(cause, AtKey) else ())), str(cause)
    if problem["type"] == "extra_forbidden":
        return key, f"unknown key. {_suggest_key(key)}"
    if problem["type"] == "missing":
        return key, "is required. Add it."
    if problem["type"] == "too_long":
        return key, f"can have at most {problem['ctx']['max_length']} values."
    if expected := EXPECTED.get(problem["type"].split("_")[0]):
        return key, f"expected {expected}, and found {problem['input']!r}."
    return key, f"{problem['msg'].removeprefix('Input ')}, and is {problem['input']}."


def _suggest_key(key: Key) -> str:
    """The nearest key of the same section, or else the section where this very key belongs."""
    name, known = str(key[-1]), list(_keys(Settings))
    parent = [part for part in key[:-1] if isinstance(part, str)]
    if parent[:1] == ["covariates"]:
        del parent[2:3]  # the covariate's own name
    if parent[-2:-1] == ["where"]:
        return suggest(name, ["equals", "except", "from", "to"])
    hint = suggest(name, [other[-1] for other in known if list(other[:-1]) == parent])
    elsewhere = [".".join(other) for other in known if other[-1] == name]
    return f"Did you mean '{elsewhere[0]}'?" if len(elsewhere) == 1 and "Did you" not in hint else hint


def _keys(annotation: Any, prefix: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """Every key path under a type."""
    if (
        typing.get_origin(annotation) is None
        and isinstance(annotation, type)
        and issubclass(annotation, BaseModel)
    ):
        for name, field in annotation.model_fields.items():
            key = (*prefix, field.alias or name)
            yield key
            yield from _keys(field.annotation, key)
    else:
        for argument in typing.get_args(annotation):
            yield from _keys(argument, prefix)
