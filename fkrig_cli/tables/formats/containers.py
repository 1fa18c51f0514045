"""Plain, compressed and zipped files, told apart by their first bytes."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import shutil
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import pyarrow as pa

from fkrig_cli.encoding import legible
from fkrig_cli.errors import DataError, some
from fkrig_cli.tables.paths import File, is_table, is_working_file

GZIP = b"\x1f\x8b"
COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    GZIP: gzip.open,
    rb"BZh\d1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
MOST_EXPANSION = 200
ALWAYS_ALLOWED = 64 << 20
"""An archive may expand to 200 times its size, or to this many bytes if that is more."""
WITHIN = "!/"
"""Stands between the name of an inner archive and that of a file in it."""
DEEPEST, MOST_ENTRIES = 3, 100_000
"""Archives within each other, and files in all of them."""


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
        return legible(f"{self.path} ({self.inner})" if self.inner else str(self.path))

    @property
    def name(self) -> str:
        return legible(self.inner or self.path.name)

    @property
    def parts(self) -> list[str]:
        """Its folders, archives and name, from the outermost."""
        own = [*self.absolute.parent.parts, self.path.name, *re.split("!?/", self.inner or "")]
        return [legible(part) for part in own if part]

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self.absolute.open("rb"))
            for depth, name in enumerate(self.inner.split(WITHIN) if self.inner else ()):
                archive = zipfile.ZipFile(stack.enter_context(_seekable(stream)) if depth else stream)
                stream = stack.enter_context(stack.enter_context(archive).open(name))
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


def contents_of(path: File, wanted: Sequence[str]) -> tuple[list[tuple[int, str | None, bool]], list[str]]:
    """The `size`, `inner` and `is_plain` of each member; and the files of an archive that are no tables.

    A zip archive holds its tables, or the files that match a `wanted` glob. A workbook is one table.
    """
    with path.open("rb") as file:
        start, size = file.read(8), file.seek(0, io.SEEK_END)
        if start.startswith(GZIP):
            file.seek(max(size - 4, 0))
            size = int.from_bytes(file.read(), "little")
        if not start.startswith(b"PK") or not zipfile.is_zipfile(file):
            return [(size % 2**32, None, not any(re.match(magic, start) for magic in COMPRESSIONS))], []
        sizes: dict[str, int] = {}
        _list_archive(path, file, "", sizes)
    if "[Content_Types].xml" in sizes:
        return [(size, None, True)], []
    files = {
        name: re.split("!?/", name) for name in sorted(sizes) if not name.lower().endswith(("/", ".zip"))
    }
    names = [name for name, parts in files.items() if is_table(parts)]
    skipped = [name for name, parts in files.items() if not is_table(parts) and not is_working_file(parts)]
    if shapefiles := [name for name in skipped if name.lower().endswith(".shp")]:
        names, skipped = shapefiles, []
    if wanted:
        names = [name for name in [*names, *skipped] if _is_wanted(name, wanted, is_table=name in names)]
    if not names:
        raise DataError(
            f"{path}: holds no {some(wanted) or 'CSV, Parquet or xlsx file'}, only: {some(sizes)}. Check "
            "the archive."
        )
    return [(sizes[name] % 2**32, name, False) for name in names], [] if wanted else skipped


def _is_wanted(name: str, globs: Sequence[str], *, is_table: bool) -> bool:
    """A table may also be named by the inner archive that holds it."""
    holders = name.split(WITHIN)[:-1] if is_table else []
    paths = [PurePosixPath(one) for one in (name.replace(WITHIN, "/"), *holders)]
    return name in globs or any(path.match(one) for one in globs if is_table for path in paths)


def _list_archive(path: File, stream: IO[bytes], prefix: str, sizes: dict[str, int]) -> None:
    """Add the sizes of its files, and of those in its own archives. Nothing past a limit is unpacked."""
    with zipfile.ZipFile(stream) as archive:
        sizes |= {prefix + entry.filename: entry.file_size for entry in archive.infolist()}
        check_expansion(path, sum(sizes.values()))
        inner = [
            one for one in archive.namelist() if one.lower().endswith(".zip") and is_table(one.split("/"))
        ]
        if len(sizes) > MOST_ENTRIES or (inner and prefix.count(WITHIN) + 1 >= DEEPEST):
            raise DataError(
                f"{path}: an archive may hold {MOST_ENTRIES:,} files, and archives {DEEPEST} deep, which is "
                "the limit. If it is sound, unpack it and give the folder."
            )
        for name in inner:
            with archive.open(name) as packed, _seekable(packed) as copy:
                _list_archive(path, copy, prefix + name + WITHIN, sizes)


@contextmanager
def _seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """An archive is read from its end, and an inner one would be unpacked anew at each step back."""
    with SpooledTemporaryFile(16 << 20) as copy:
        shutil.copyfileobj(stream, copy)
        yield copy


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
