"""Files that appear whole, and checksums that are not computed twice."""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from io import BufferedReader
from pathlib import Path
from typing import Any, cast

from fkrig_cli.errors import StoreError
from fkrig_cli.tables.paths import File, is_uri
from fkrig_cli.tables.remote import Status

LOCK = ".fkrig.lock"
PARTIAL = ".fkrig-partial-"
WORTH_THREADS_BYTES = 50_000_000


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure to write under `path` as the user's to mend."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"{path}: cannot write: {error.strerror or error}. Check the free space and the permissions, or "
            "point `store` and `output.dir` elsewhere. Earlier results are untouched."
        ) from None


@contextmanager
def exclusively(folder: Path, wait: float, on_wait: Callable[[str], None]) -> Iterator[None]:
    """Hold a folder against other runs. The system frees the lock of a run that dies."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            try:
                lock.acquire(timeout=0)
            except Timeout:
                on_wait(f"another run is using {folder}; waiting up to {wait:g} s")
                lock.acquire(timeout=wait)
        except Timeout:
            raise StoreError(
                f"{folder}: another run is using this folder. Try later, or raise --wait."
            ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` if the block succeeds."""
    partial = path.with_name(f"{PARTIAL}{os.getpid()}-{path.name}")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove(path: Path) -> None:
    """Delete a folder of the store, or whatever has taken its place."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_json(path: Path, value: Any) -> None:
    """Write the file, unless it already says this."""
    text = json.dumps(value, indent=1)
    if read_json(path) != json.loads(text) or not path.exists():
        with replacing(path) as partial:
            partial.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """The file's object, or an empty one if the file is absent or damaged."""
    try:
        value = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return value if isinstance(value, dict) else {}


def write_sealed(path: Path, name: str, value: dict[str, Any]) -> None:
    write_json(path, {"format": 1, name: value, "seal": digest(value)})


def read_sealed(path: Path, name: str) -> dict[str, Any]:
    """What `write_sealed` wrote, or nothing if any of it has changed."""
    content = read_json(path)
    return content[name] if name in content and content.get("seal") == digest(content[name]) else {}


def digest(value: Any) -> str:
    """A hash of JSON data that ignores the order of keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


class Checksums:
    """SHA-256 of files, remembered for as long as a file's size, inode and times stay the same.

    The change time cannot be set back, so it betrays an edit that restores the modification time.
    """

    def __init__(self, memory: Path) -> None:
        self._memory = memory
        self._known = read_json(memory)
        self._has_learnt = False

    def of(self, path: File) -> str:
        known, stamp, status = self._recalled(path)
        if known:
            return known
        # A file changed within the clock's last tick could change again without its times moving.
        tick = 20_000_000 if status.st_ctime_ns % 10**9 else 2 * 10**9
        settled = time.time_ns() - status.st_ctime_ns > tick
        checksum = _sha256(path, status.st_size)
        if settled:
            self._known[_address(path)], self._has_learnt = stamp + checksum, True
        return checksum

    def vouch(self, path: Path, checksum: str) -> None:
        """For a file that this run has just written, and that nothing else is writing."""
        self._known[_address(path)], self._has_learnt = self._recalled(path)[1] + checksum, True

    def learn(self, paths: Sequence[File], meanwhile: Callable[[], object]) -> None:
        """If there is much to hash, do it on other threads while this one does something else."""
        with suppress(OSError):  # it will come up again, where it can be explained
            unknown = [path for path in paths if not self._recalled(path)[0]]
            if sum(path.stat().st_size for path in unknown) > WORTH_THREADS_BYTES:
                from concurrent.futures import ThreadPoolExecutor

                pool = ThreadPoolExecutor(2)
                try:
                    checksums = pool.map(self.of, unknown)
                    meanwhile()
                    list(checksums)
                finally:
                    pool.shutdown(cancel_futures=True)

    def matches(self, path: Path, checksum: object) -> bool:
        try:
            return self.of(path) == checksum
        except OSError:
            return False

    def save(self) -> None:
        if self._has_learnt:
            kept = {
                name: known for name, known in self._known.items() if is_uri(name) or os.access(name, os.F_OK)
            }
            write_json(self._memory, kept)

    def _recalled(self, path: File) -> tuple[str, str, os.stat_result | Status]:
        """The checksum if it is known, with the stamp that vouches for it."""
        status, known = path.stat(), str(self._known.get(_address(path), ""))
        stamp = f"{status.st_size} {status.st_ino} {status.st_mtime_ns} {status.st_ctime_ns} "
        return known.removeprefix(stamp) if known.startswith(stamp) else "", stamp, status


def _address(path: File) -> str:
    return str(path.absolute()) if isinstance(path, Path) else path.address


def _sha256(path: File, size: int) -> str:
    """In long stretches, after each of which this thread must wait for the interpreter."""
    checksum, buffer = hashlib.sha256(), memoryview(bytearray(min(size + 1, 1 << 22)))
    with path.open("rb") as file:
        while length := cast(BufferedReader, file).readinto(buffer):
            checksum.update(buffer[:length])
    return checksum.hexdigest()
