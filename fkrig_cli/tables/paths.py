"""From the `path` of a config section to files."""

import glob
import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote, urlsplit

from fkrig_cli.errors import DataError, some, suggest
from fkrig_cli.tables.logged import without_superseded
from fkrig_cli.tables.remote import Remote

File: TypeAlias = Path | Remote

TABLE_SUFFIXES = (
    *(".parquet", ".pq", ".csv", ".tsv", ".xlsx", ".txt", ".dat"),
    *(".gz", ".bz2", ".xz", ".zst", ".zip"),
)
WITH_COMPANIONS = (".shp", ".gpkg", ".tif", ".tiff", ".asc", ".bil", ".img", ".nc", ".png", ".jp2")
COMPANIONS = (".dbf", ".shx", ".prj", ".cpg", ".tfw", ".pgw", ".wld", ".hdr")
HIDDEN = (".", "_", "~$")
WORKING = re.compile(
    r"(?i).*(\.(tmp|temp|part|partial|crdownload|bak|swp|lock|crc|md|ya?ml)|~)|thumbs\.db|desktop\.ini"
    r"|(readme|licen[sc]e)(\.txt|\.pdf)?"
)
"""Unfinished downloads, backups, configs and notes. They are passed over without a word."""
DOCUMENTS = (".pdf", ".html", ".htm", ".doc", ".docx", ".png", ".jpg", ".svg", ".log", ".py", ".sh", ".r")
"""A glob takes a file of any name but these."""


def is_uri(name: str) -> bool:
    return bool(re.match(r"[A-Za-z][\w+.-]+://", name))


def located(uri: str) -> File:
    if uri.lower().startswith("file:"):
        return Path(re.sub(r"^/(?=[A-Za-z]:)", "", unquote(urlsplit(uri).path)))
    return Remote.at(uri)


def identity(file: File) -> object:
    """Equal for two names of one file."""
    return file.resolve() if isinstance(file, Path) else file.address


def find_files(
    patterns: Iterable[File], key: str | None, besides: Collection[Path] = ()
) -> tuple[list[File], list[File]]:
    """The files that the given files, folders and globs name, each once, in a stable order.

    Also gives those that were skipped for not being tables. A folder or a glob passes over working files,
    and the resolved paths `besides`.
    """
    found: dict[object, File] = {}
    skipped: dict[object, File] = {}
    for pattern in patterns:
        try:
            tables, others = _files_of(pattern)
        except OSError as error:
            raise DataError(
                f"{error.filename or pattern}: cannot be read: {error.strerror or error}. Check its "
                "permissions."
            ) from None
        files = {identity(file): file for file in tables if file == pattern or identity(file) not in besides}
        skipped |= {identity(file): file for file in others if identity(file) not in besides}
        if not files:
            hint = (
                f" Check {key}, which is relative to the config file."
                if key and isinstance(pattern, Path)
                else ""
            )
            raise DataError(f"{pattern}: {_absence(pattern)}{hint}")
        found |= {same: file for same, file in files.items() if same not in found}
    return list(found.values()), [file for same, file in skipped.items() if same not in found]


def companions_of(file: File) -> list[Path]:
    """The files beside a shapefile or a raster that GDAL reads with it."""
    if not (isinstance(file, Path) and file.suffix.lower() in WITH_COMPANIONS):
        return []
    beside = [file.with_suffix(form(suffix)) for suffix in COMPANIONS for form in (str.lower, str.upper)]
    beside += [file.with_name(file.name + suffix) for suffix in (".aux.xml", ".msk", "-wal")]
    return [one for one in beside if one.is_file()]


def skipped_note(holder: str, names: Iterable[str]) -> str:
    return f"files in {holder} that are not named as tables were passed over: {some(names)}"


def partition_of(file: File) -> dict[str, str]:
    """The columns that the folders directly above a file stand for, as in `year=2024/site=7/part.parquet`."""
    folders = takewhile(lambda name: "=" in name[1:], reversed(file.parent.parts))
    pairs = (map(unquote, name.split("=", 1)) for name in folders)
    return {name: value.replace("__HIVE_DEFAULT_PARTITION__", "") for name, value in pairs}


def is_working_file(parts: Sequence[str]) -> bool:
    """Whether a path within a folder or an archive is hidden, or that of a file that holds no data."""
    return any(part.startswith(HIDDEN) for part in parts) or bool(WORKING.fullmatch(parts[-1]))


def is_table(parts: Sequence[str]) -> bool:
    return parts[-1].lower().endswith(TABLE_SUFFIXES) and not is_working_file(parts)


def _files_of(pattern: File) -> tuple[list[File], list[File]]:
    """The tables, and the other files that are worth naming."""
    tables: list[File] = []
    others: list[File] = []
    matches = pattern.matches() if isinstance(pattern, Remote) else _matches(pattern)
    # A pattern such as `_*.csv` or `*.bak` asks for what a plain `*` passes over.
    asked = [part for part in (*pattern.parent.parts, pattern.name) if is_working_file([part])]
    for file, by_glob, below in matches:
        unasked = [
            part for part in by_glob if not any(fnmatchcase(part, one) or part == one for one in asked)
        ]
        if (parts := [*unasked, *below]) and is_working_file(parts):
            continue
        is_document = bool(by_glob) and file.name.lower().endswith(DOCUMENTS) and pattern.name.endswith("*")
        (tables if (is_table(below) if below else not is_document) else others).append(file)
    return tables if tables == [pattern] else without_superseded(tables), others


def _matches(pattern: Path) -> list[tuple[Path, tuple[str, ...], tuple[str, ...]]]:
    """Each file, with the parts of its path that a glob matched, and those below the folder that did.

    Brackets in the name of an existing folder are not a glob.
    """
    root = next(path for path in (pattern, *pattern.parents) if path.exists())
    names = [""]
    if root != pattern:
        names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return [
        (file, Path(name).parts, file.relative_to(root / name).parts)
        for name in sorted(names, key=Path)
        for file in _files_in(root / name)
    ]


def _files_in(path: Path, above: Collection[Path] = ()) -> list[Path]:
    """Links to folders are followed, unless they lead back."""
    if not path.is_dir():
        return [path]
    if path.resolve() in above:
        return []
    entries = (entry for entry in sorted(path.iterdir()) if not entry.name.startswith(HIDDEN))
    return [file for entry in entries for file in _files_in(entry, [*above, path.resolve()])]


def _absence(pattern: File) -> str:
    if isinstance(pattern, Remote):
        return "no such file. Check the URI, and that your credentials may list it."
    if pattern.is_dir():
        return "this folder holds no Parquet, CSV or xlsx file."
    siblings = [file.name for file in pattern.parent.glob("*") if file.name.lower().endswith(TABLE_SUFFIXES)]
    return f"no such file. {suggest(pattern.name, sorted(siblings))}" if siblings else "no such file."
