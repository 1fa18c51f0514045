"""Plain, compressed and zipped files, told apart by their first bytes."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO, Any

from fkrig_cli.errors import DataError, some
from fkrig_cli.tables.paths import File, is_table

GZIP = b"\x1f\x8b"
COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    GZIP: gzip.open,
    rb"BZh\d1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
MOST_EXPANSION = 200
ALWAYS_ALLOWED = 64 << 20
"""An archive may expand to 200 times its size, or to this many bytes if that is more."""


@dataclass(frozen=True)
class Member:
    """The bytes of one table: a whole file, or the file `inner` of a zip archive.

    `size` is that of the content, as far as the packing tells it, modulo 2³². A plain member is the
    file itself, with no packing. `absolute` finds the file from a worker in another folder.
    """

    path: File
    absolute: File
    size: int
    inner: str | None
    is_plain: bool

    def __str__(self) -> str:
        return f"{self.path} ({self.inner})" if self.inner else str(self.path)

    @property
    def name(self) -> str:
        return self.inner or self.path.name

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.absolute.open("rb"))
            if self.inner:
                stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(self.inner))
            start = stream.read(8)
            stream.seek(0)
            for magic, decompress in COMPRESSIONS.items():
                if re.match(magic, start):
                    stream = io.BufferedReader(
                        _Limited(stack.enter_context(decompress(stream)), self.absolute)
                    )
            yield stream

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def checksum(self) -> str:
        digest = hashlib.sha256()
        with self.open() as stream:
            while content := stream.read(1 << 20):
                digest.update(content)
        return digest.hexdigest()


def contents_of(path: File, wanted: Sequence[str]) -> list[tuple[int, str | None, bool]]:
    """The `size`, `inner` and `is_plain` of each member.

    A zip archive holds its tables, or the files that match a `wanted` glob. A workbook is one table.
    """
    with path.open("rb") as file:
        start, size = file.read(8), file.seek(0, io.SEEK_END)
        if start.startswith(GZIP):
            file.seek(max(size - 4, 0))
            size = int.from_bytes(file.read(), "little")
        if not start.startswith(b"PK") or not zipfile.is_zipfile(file):
            return [(size % 2**32, None, not any(re.match(magic, start) for magic in COMPRESSIONS))]
        with zipfile.ZipFile(file) as archive:
            sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    check_expansion(path, sum(sizes.values()))
    if "[Content_Types].xml" in sizes:
        return [(size, None, True)]
    names = [name for name in sorted(sizes) if is_table(PurePosixPath(name).parts)]
    if wanted:
        names = [
            name for name in names if any(name == one or PurePosixPath(name).match(one) for one in wanted)
        ]
    if not names:
        raise DataError(
            f"{path}: holds no {some(wanted) or 'CSV, Parquet or xlsx file'}, only: {some(sizes)}. Check "
            "the archive."
        )
    return [(sizes[name] % 2**32, name, False) for name in names]


def check_expansion(path: File, size: int) -> None:
    if size > ALWAYS_ALLOWED and size > MOST_EXPANSION * path.stat().st_size:
        raise DataError(
            f"{path}: expands to over {MOST_EXPANSION} times its size, which is the limit. If it is sound, "
            "unpack it and give the result."
        )


class _Limited(io.RawIOBase):
    """A decompressing stream, which cannot say beforehand how long it is."""

    def __init__(self, stream: IO[bytes], path: File) -> None:
        self._stream, self._path, self._size = stream, path, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        content = self._stream.read(len(buffer))
        self._size += len(content)
        check_expansion(self._path, self._size)
        buffer[: len(content)] = content
        return len(content)
