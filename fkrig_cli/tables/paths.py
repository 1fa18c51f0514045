"""From the `path` of a config section to files."""

import glob
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from fkrig_cli.errors import DataError, suggest

TABLE_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".gz", ".bz2", ".xz", ".zip", ".xlsx", ".txt", ".dat")
HIDDEN = (".", "_", "~$")


def find_files(patterns: Iterable[Path], key: str | None, besides: Collection[Path] = ()) -> list[Path]:
    """The files that the given files, folders and globs name, each once, in a stable order.

    A folder or a glob does not take in the resolved paths `besides`.
    """
    found: dict[Path, Path] = {}
    for pattern in patterns:
        try:
            files = [file for match in _matches(pattern) for file in _tables_in(match)]
        except OSError as error:
            raise DataError(
                f"{error.filename or pattern}: cannot be read: {error.strerror}. Check its permissions."
            ) from None
        files = [file for file in files if file == pattern or file.resolve() not in besides]
        if not files:
            hint = f" Check {key}, which is relative to the config file." if key else ""
            raise DataError(f"{pattern}: {_absence(pattern)}{hint}")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def partition_of(file: Path) -> dict[str, str]:
    """The columns that the folders directly above a file stand for, as in `year=2024/site=7/part.parquet`."""
    folders = takewhile(lambda name: "=" in name[1:], reversed(file.parent.parts))
    pairs = (map(unquote, name.split("=", 1)) for name in folders)
    return {name: value.replace("__HIVE_DEFAULT_PARTITION__", "") for name, value in pairs}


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


def _absence(pattern: Path) -> str:
    if pattern.is_dir():
        return "this folder holds no Parquet, CSV or xlsx file."
    siblings = [file.name for file in pattern.parent.glob("*") if file.name.lower().endswith(TABLE_SUFFIXES)]
    return f"no such file. {suggest(pattern.name, sorted(siblings))}" if siblings else "no such file."
