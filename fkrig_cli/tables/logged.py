"""Table formats with a log, whose folders also hold files that no longer count."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from urllib.parse import unquote

from fkrig_cli.errors import DataError
from fkrig_cli.tables.remote import Remote

DELTA_LOG = "_delta_log"
LOGS = {
    DELTA_LOG: "a Delta table",
    ".hoodie": "a Hudi table",
    "_spark_metadata": "the output of a Spark stream",
    "metadata": "an Iceberg table",
}


def without_superseded(files: Sequence[Path | Remote]) -> list[Path | Remote]:
    """A local Delta table is read by its log. Any other table with a log is refused."""
    roots = {root: file for file in files if ".p" in file.name for root in _possible_roots(file.parent)}
    kept = list(files)
    for root, file in roots.items():
        for log, kind in LOGS.items():
            names = file.names_in(root / log) if isinstance(file, Remote) else _names_in(Path(root, log))
            if not any(log != "metadata" or ".metadata.json" in name for name in names):
                continue
            if log != DELTA_LOG or isinstance(file, Remote):
                raise _refusal(root, kind)
            live = _live_files(Path(root))
            kept = [one for one in kept if root not in (one.parent, *one.parent.parents) or one in live]
    return kept


def _possible_roots(folder: PurePath) -> Iterable[PurePath]:
    """The folder and those above it, for as long as they are partitions or a table's `data`."""
    yield folder
    if "=" in folder.name or folder.name == "data":
        yield from _possible_roots(folder.parent)


def _names_in(folder: Path) -> list[str]:
    return [entry.name for entry in folder.iterdir()] if folder.is_dir() else []


def _live_files(root: Path) -> set[Path]:
    """Replay every commit. A log that was shortened, or that hides rows or renames columns, is refused."""
    commits = sorted(file for file in (root / DELTA_LOG).glob("*.json") if file.stem.isdigit())
    live: set[Path] = set()
    is_plain = bool(commits) and [int(file.stem) for file in commits] == list(range(len(commits)))
    try:
        for line in (line for file in commits for line in file.read_bytes().splitlines() if line.strip()):
            action = json.loads(line)
            if added := action.get("add"):
                live.add(root / unquote(added["path"]))
                is_plain &= not added.get("deletionVector")
            if removed := action.get("remove"):
                live.discard(root / unquote(removed["path"]))
            options = (action.get("metaData") or {}).get("configuration") or {}
            is_plain &= options.get("delta.columnMapping.mode", "none") == "none"
    except (ValueError, KeyError, TypeError, AttributeError):
        is_plain = False
    if not (is_plain and all(file.is_file() for file in live)):
        raise _refusal(root, LOGS[DELTA_LOG])
    return live


def _refusal(root: PurePath, kind: str) -> DataError:
    return DataError(
        f"{root}: is {kind}, whose log fkrig cannot follow. Its folder may hold rows that no longer count, "
        "so export the table as plain Parquet first."
    )
