"""Plain, compressed and zipped files, told apart by their first bytes."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from fkrig_cli.errors import DataError, some

COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
MEMBER_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
MOST_EXPANSION = 200
ALWAYS_ALLOWED = 64 << 20
"""An archive may expand to 200 times its size, or to this many bytes if that is more."""


@dataclass(frozen=True)
class Member:
    """The bytes of one table: a whole file, or the file `inner` of a zip archive."""

    path: Path
    inner: str | None = None

    def __str__(self) -> str:
        return f"{self.path} ({self.inner})" if self.inner else str(self.path)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
            start = stream.read(6)
            stream.seek(0)
            if self.inner:
                stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(self.inner))
            for magic, decompress in COMPRESSIONS.items():
                if start.startswith(magic):
                    stream = io.BufferedReader(_Limited(stack.enter_context(decompress(stream)), self.path))
            yield stream

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def members_of(path: Path) -> list[Member]:
    """A zip archive holds its tables, or failing those its .txt files. A workbook is one table."""
    if Member(path).head(2) != b"PK" or not zipfile.is_zipfile(path):
        return [Member(path)]
    with zipfile.ZipFile(path) as archive:
        check_expansion(path, sum(entry.file_size for entry in archive.infolist()))
        names = sorted(archive.namelist())
    if "[Content_Types].xml" in names:
        return [Member(path)]
    visible = [
        name for name in names if not any(part.startswith((".", "__")) for part in PurePosixPath(name).parts)
    ]
    for suffixes in (MEMBER_SUFFIXES, (".txt",)):
        if tables := [Member(path, name) for name in visible if name.lower().endswith(suffixes)]:
            return tables
    raise DataError(
        f"{path}: holds no CSV, Parquet or xlsx file, only: {some(names)}. Unpack or export it first."
    )


def check_expansion(path: Path, size: int) -> None:
    if size > ALWAYS_ALLOWED and size > MOST_EXPANSION * path.stat().st_size:
        raise DataError(
            f"{path}: expands to over {MOST_EXPANSION} times its size, which is the limit. If it is sound, "
            "unpack it and give the result."
        )


class _Limited(io.RawIOBase):
    """A decompressing stream, which cannot say beforehand how long it is."""

    def __init__(self, stream: IO[bytes], path: Path) -> None:
        self._stream, self._path, self._size = stream, path, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        content = self._stream.read(len(buffer))
        self._size += len(content)
        check_expansion(self._path, self._size)
        buffer[: len(content)] = content
        return len(content)
