"""From the `path` of a config section to files."""

import glob
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote, urlsplit

from fkrig_cli.errors import DataError, suggest
from fkrig_cli.tables.remote import Remote

File: TypeAlias = Path | Remote

TABLE_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".gz", ".bz2", ".xz", ".zip", ".xlsx", ".txt", ".dat")
HIDDEN = (".", "_", "~$")


def is_uri(name: str) -> bool:
    return bool(re.match(r"[A-Za-z][\w+.-]+://", name))


def located(uri: str) -> File:
    if uri.lower().startswith("file:"):
        return Path(re.sub(r"^/(?=[A-Za-z]:)", "", unquote(urlsplit(uri).path)))
    return Remote.at(uri)


def identity(file: File) -> object:
    """Equal for two names of one file."""
    return file.resolve() if isinstance(file, Path) else str(file)


def find_files(patterns: Iterable[File], key: str | None, besides: Collection[Path] = ()) -> list[File]:
    """The files that the given files, folders and globs name, each once, in a stable order.

    A folder or a glob does not take in the resolved paths `besides`.
    """
    found: dict[object, File] = {}
    for pattern in patterns:
        try:
            files = {identity(file): file for file in _files_of(pattern)}
        except OSError as error:
            raise DataError(
                f"{error.filename or pattern}: cannot be read: {error.strerror or error}. Check its "
                "permissions."
            ) from None
        files = {same: file for same, file in files.items() if file == pattern or same not in besides}
        if not files:
            hint = (
                f" Check {key}, which is relative to the config file."
                if key and isinstance(pattern, Path)
                else ""
            )
            raise DataError(f"{pattern}: {_absence(pattern)}{hint}")
        found |= {same: file for same, file in files.items() if same not in found}
    return list(found.values())


def partition_of(file: File) -> dict[str, str]:
    """The columns that the folders directly above a file stand for, as in `year=2024/site=7/part.parquet`."""
    folders = takewhile(lambda name: "=" in name[1:], reversed(file.parent.parts))
    pairs = (map(unquote, name.split("=", 1)) for name in folders)
    return {name: value.replace("__HIVE_DEFAULT_PARTITION__", "") for name, value in pairs}


def _files_of(pattern: File) -> Sequence[File]:
    if isinstance(pattern, Remote):
        return [file for file, below in pattern.matches() if not below or is_table(below)]
    return [file for match in _matches(pattern) for file in _tables_in(match)]


def _matches(pattern: Path) -> list[Path]:
    """Brackets in the name of an existing folder are not a glob."""
    if pattern.exists():
        return [pattern]
    root = next(parent for parent in pattern.parents if parent.exists())
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return sorted(root / name for name in names)


def is_table(parts: Sequence[str]) -> bool:
    """Whether a path within a folder or an archive names a table, and not a hidden or a working file."""
    return parts[-1].lower().endswith(TABLE_SUFFIXES) and not any(part.startswith(HIDDEN) for part in parts)


def _tables_in(path: Path, above: Collection[Path] = ()) -> list[Path]:
    """Links to folders are followed, unless they lead back."""
    if not path.is_dir():
        return [path]
    if path.resolve() in above:
        return []
    entries = (entry for entry in sorted(path.iterdir()) if not entry.name.startswith(HIDDEN))
    return [
        file
        for entry in entries
        if entry.is_dir() or is_table([entry.name])
        for file in _tables_in(entry, [*above, path.resolve()])
    ]


def _absence(pattern: File) -> str:
    if isinstance(pattern, Remote):
        return "no such file. Check the URI, and that your credentials may list it."
    if pattern.is_dir():
        return "this folder holds no Parquet, CSV or xlsx file."
    siblings = [file.name for file in pattern.parent.glob("*") if file.name.lower().endswith(TABLE_SUFFIXES)]
    return f"no such file. {suggest(pattern.name, sorted(siblings))}" if siblings else "no such file."
