"""From the `path` of a config section to files."""

import glob
from collections.abc import Iterable
from pathlib import Path

from fkrig_cli.errors import DataError, suggest

TABLE_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".csv.gz", ".tsv.gz")


def find_files(patterns: Iterable[Path], key: str | None) -> list[Path]:
    """The files that the given files, folders and globs name, each once, in a stable order."""
    found: dict[Path, Path] = {}
    for pattern in patterns:
        files = [file for match in _matches(pattern) for file in _tables_in(match)]
        if not files:
            hint = f" Check {key}, which is relative to the config file." if key else ""
            raise DataError(f"{pattern}: {_absence(pattern)}{hint}")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _matches(pattern: Path) -> list[Path]:
    """Brackets in the name of an existing folder are not a glob."""
    if pattern.exists():
        return [pattern]
    root = next(parent for parent in pattern.parents if parent.exists())
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return sorted(root / name for name in names)


def _tables_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(
        file
        for file in path.rglob("*")
        if file.is_file()
        and file.name.lower().endswith(TABLE_SUFFIXES)
        and not any(part.startswith((".", "_")) for part in file.relative_to(path).parts)
    )


def _absence(pattern: Path) -> str:
    if pattern.is_dir():
        return "this folder holds no Parquet or CSV file."
    siblings = [file.name for file in pattern.parent.glob("*") if file.name.lower().endswith(TABLE_SUFFIXES)]
    return f"no such file. {suggest(pattern.name, sorted(siblings))}" if siblings else "no such file."
