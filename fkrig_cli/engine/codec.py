"""Stage results as JSON and NumPy files.

A result is a tree of dataclasses, dicts, tuples, arrays, scalars and paths of its own entry's files. A
dataclass is tagged with its bare name, which no other class has, so moving it to another module changes
nothing. Loading runs no code from the file: a tag can stand only for one of our own dataclasses.

A large array that an earlier stage has stored is not stored again, but named by its file's checksum.
"""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from types import ModuleType
from typing import Any

import numpy as np

from fkrig_cli.engine.store import Entry

PACKAGE = "fkrig_cli"
INDEX = "result.json"
SHARED_BYTES = 50_000


class OutdatedResult(Exception):
    """It holds a class that this release does not have in that form, or names an array that is gone."""


class SharedArrays:
    """The large arrays of some entries. Each is loaded once."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._entries = entries
        self._loaded: dict[str, np.ndarray] = {}

    def at(self, path: Path) -> np.ndarray:
        if path.stat().st_size >= SHARED_BYTES and (checksum := dict(self._files()).get(path)):
            return self.with_checksum(checksum)
        return np.asarray(np.load(path, allow_pickle=False))

    def with_checksum(self, checksum: str) -> np.ndarray:
        if checksum not in self._loaded:
            if not (path := next((file for file, own in self._files() if own == checksum), None)):
                raise OutdatedResult(checksum)
            self._loaded[checksum] = np.load(path, allow_pickle=False)
        return self._loaded[checksum]

    def checksum_of(self, array: np.ndarray) -> str | None:
        """If it is one of those that were loaded, or all of one in another shape."""

        def memory(one: np.ndarray) -> tuple[object, ...]:
            return one.ctypes.data, one.nbytes, one.dtype, one.flags.c_contiguous or id(one)

        return next(
            (checksum for checksum, one in self._loaded.items() if memory(one) == memory(array)), None
        )

    def _files(self) -> Iterator[tuple[Path, str]]:
        return (
            (one.folder / name, checksum) for one in self._entries for name, checksum in one.checksums.items()
        )


def save_result(result: Any, folder: Path, shared: SharedArrays | None = None) -> None:
    """An array or a dataclass that comes twice is written once, and is one object again when loaded."""
    saved: dict[int, str] = {}
    numbers: dict[int, int] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if shared and (checksum := shared.checksum_of(value)):
                return {"shared": checksum, "shape": value.shape}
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


def load_result(folder: Path, module: str = PACKAGE, shared: SharedArrays | None = None) -> Any:
    """`module` is that of the stage, which may have classes of its own."""
    loaded: dict[str, Any] = {}
    built: list[Any] = []
    arrays = shared or SharedArrays()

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
        if "shared" in value:
            array = arrays.with_checksum(value["shared"])
            return array if list(array.shape) == value["shape"] else array.reshape(value["shape"])
        if name := value.get("array"):
            if name not in loaded:
                loaded[name] = arrays.at(folder / Path(name).name)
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
