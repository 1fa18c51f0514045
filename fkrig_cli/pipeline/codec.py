"""Stage results as JSON and NumPy files.

A result is a tree of this package's dataclasses, dicts, tuples, arrays and scalars. Loading one runs
no code from the file: it can name only dataclasses of this package.
"""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

PACKAGE = "fkrig_cli."
INDEX = "result.json"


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
            kind = type(value)
            state = {field.name: encode(getattr(value, field.name)) for field in fields(value) if field.init}
            numbers[id(value)] = len(numbers)
            return {"class": f"{kind.__module__.removeprefix(PACKAGE)}:{kind.__name__}", "fields": state}
        if isinstance(value, Mapping):
            return {"dict": {key: encode(item) for key, item in value.items()}}
        if isinstance(value, tuple | list):
            return [encode(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    (folder / INDEX).write_text(json.dumps(encode(result)), encoding="utf-8")


def load_result(folder: Path) -> Any:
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
        if name := value.get("array"):
            if name not in loaded:
                loaded[name] = np.load(folder / Path(name).name, allow_pickle=False)
            return loaded[name]
        module, name = value["class"].split(":")
        kind: Any = getattr(import_module(PACKAGE + module), name)
        if not (isinstance(kind, type) and is_dataclass(kind) and kind.__module__.startswith(PACKAGE)):
            raise TypeError(f"{value['class']} is not a result type")
        built.append(kind(**{key: decode(item) for key, item in value["fields"].items()}))
        return built[-1]

    return decode(json.loads((folder / INDEX).read_text(encoding="utf-8")))
