"""Stage results as JSON and NumPy files.

A result is a tree of dataclasses, dicts, tuples, arrays, scalars and paths of its own entry's files. A
dataclass is tagged with its bare name, which no other class has, so moving it to another module changes
nothing. Loading runs no code from the file: a tag can stand only for one of our own dataclasses.
"""

import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from types import ModuleType
from typing import Any

import numpy as np

PACKAGE = "fkrig_cli"
INDEX = "result.json"


class OutdatedResult(Exception):
    """It holds a class that this release does not have in that form."""


def save_result(result: Any, folder: Path) -> None:
    """An array or a dataclass that comes twice is written once, and is one object again when loaded."""
    saved: dict[int, str] = {}
    numbers: dict[int, int] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if id(value) not in saved:
                saved[id(value)] = f"array-{len(saved)}.npy"
                np.save(folder / saved[id(value)], value, allow_pickle=False)
            return {"array": saved[id(value)]}
        if is_dataclass(value):
            if id(value) in numbers:
                return {"same": numbers[id(value)]}
            state = {field.name: encode(getattr(value, field.name)) for field in fields(value) if field.init}
            numbers[id(value)] = len(numbers)
            return {"tag": type(value).__name__, "fields": state}
        if isinstance(value, Path):
            return {"file": value.relative_to(folder).as_posix()}
        if isinstance(value, Mapping):
            return {"dict": {key: encode(item) for key, item in value.items()}}
        if isinstance(value, tuple | list):
            return [encode(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    (folder / INDEX).write_text(json.dumps(encode(result)), encoding="utf-8")


def load_result(folder: Path, module: str = PACKAGE) -> Any:
    """`module` is that of the stage, which may have classes of its own."""
    loaded: dict[str, Any] = {}
    built: list[Any] = []

    def decode(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(decode, value))
        if not isinstance(value, dict):
            return value
        if "dict" in value:
            return {key: decode(item) for key, item in value["dict"].items()}
        if "same" in value:
            return built[value["same"]]
        if "file" in value:
            return folder / value["file"]
        if name := value.get("array"):
            if name not in loaded:
                loaded[name] = np.load(folder / Path(name).name, allow_pickle=False)
            return loaded[name]
        kind, state = _tagged(value.get("tag", ""), module), value["fields"]
        if state.keys() != {field.name for field in fields(kind) if field.init}:
            raise OutdatedResult(kind.__name__)
        built.append(kind(**{key: decode(item) for key, item in state.items()}))
        return built[-1]

    return decode(json.loads((folder / INDEX).read_text(encoding="utf-8")))


@cache
def _tagged(tag: str, module: str) -> Any:
    for place in _modules(module):
        kind = vars(place).get(tag)
        if isinstance(kind, type) and is_dataclass(kind) and kind.__module__ == place.__name__:
            return kind
    raise OutdatedResult(tag)


def _modules(first: str) -> Iterator[ModuleType]:
    """That one and those that are loaded; then the methods, which the registry imports only on demand."""
    yield import_module(first)
    yield from [module for name, module in sys.modules.copy().items() if name.startswith(f"{PACKAGE}.")]
    methods = import_module(f"{PACKAGE}.methods")
    yield from (import_module(one.name) for one in walk_packages(methods.__path__, f"{methods.__name__}."))
