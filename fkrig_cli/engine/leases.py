"""Entries that a running program can still read through a `Result`, although its run has ended.

Each program holds a lock of its own in the store, which the system frees when it ends, however that happens.
"""

import os
import weakref
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from fkrig_cli.engine.files import read_json, write_json

if TYPE_CHECKING:
    from filelock import BaseFileLock

FOLDER = "leases"
_locks: "weakref.WeakValueDictionary[Path, BaseFileLock]" = weakref.WeakValueDictionary()
_numbers = count()


def lease(store: Path, entries: Collection[str], holder: object) -> None:
    """Keep these entries for as long as `holder` exists. The store must be locked."""
    from filelock import FileLock

    path = store.resolve() / FOLDER / f"{_token(os.getpid())}.lock"
    path.parent.mkdir(exist_ok=True)
    if not (path.exists() and (lock := _locks.get(path))):
        lock = _locks[path] = FileLock(path, thread_local=False)
        lock.acquire()
    listing = path.with_suffix(f".{next(_numbers)}.json")
    write_json(listing, {"entries": sorted(entries)})
    weakref.finalize(holder, _end, listing, os.getpid(), lock)


def leased(store: Path) -> set[str]:
    """The leases of programs that have ended are cleared away. The store must be locked."""
    from filelock import FileLock, Timeout

    folder, entries = store.resolve() / FOLDER, set[str]()
    for token in {file.name.partition(".")[0] for file in folder.glob("*")}:
        path = folder / f"{token}.lock"
        with suppress(Timeout):
            if path not in _locks:
                FileLock(path).acquire(timeout=0).lock.release()
                for file in folder.glob(f"{token}.*"):
                    file.unlink(missing_ok=True)
        for listing in folder.glob(f"{token}.*.json"):
            entries.update(read_json(listing).get("entries", ()))
    return entries


@cache
def _token(process: int) -> str:
    """A process's number may be another's on a second machine."""
    return f"{process}-{os.urandom(6).hex()}"


def _end(listing: Path, process: int, lock: "BaseFileLock") -> None:
    """The lock lasts as long as any lease holds it. A forked child leaves its parent's leases alone."""
    if os.getpid() == process:
        with suppress(OSError):
            listing.unlink()
