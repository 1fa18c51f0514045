"""Inputs named by URI, such as `s3://bucket/trips/*.parquet`, read through PyArrow's filesystems."""

import io
import re
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from pathlib import PurePath, PurePosixPath
from typing import IO, Any, NamedTuple, Self
from urllib.parse import quote

from fkrig_cli.errors import DataError


class Status(NamedTuple):
    """What a remote file has of `os.stat_result`."""

    st_size: int
    st_mtime_ns: int
    st_ctime_ns: int
    st_ino: int = 0


@dataclass(frozen=True)
class Remote:
    """The part of `Path` that reading needs. `key` is the path within the filesystem that `uri` opens."""

    uri: str
    key: PurePosixPath

    @classmethod
    def at(cls, uri: str) -> Self:
        return cls(uri, PurePosixPath(_connect(uri)[1]))

    def __str__(self) -> str:
        """Without the credentials and options that the URI may hold."""
        return f"{self.uri.partition(':')[0]}://{self.key}"

    @property
    def address(self) -> str:
        """With the server, where the URI names one, since two servers may have the same bucket."""
        return "?".join([str(self), *re.findall(r"endpoint_override=[^&]*", self.uri)])

    @property
    def name(self) -> str:
        return self.key.name

    @property
    def parent(self) -> PurePosixPath:
        return self.key.parent

    def absolute(self) -> Self:
        return self

    def open(self, mode: str = "rb") -> IO[bytes]:
        return io.BufferedReader(self.native(), 1 << 20)

    def native(self) -> Any:
        """A file that Arrow can read without the interpreter."""
        return _connect(self.uri)[0].open_input_file(str(self.key))

    def stat(self) -> Status:
        info = _connect(self.uri)[0].get_file_info(str(self.key))
        if not info.is_file:
            raise FileNotFoundError(f"{self} is gone")
        return Status(info.size, info.mtime_ns or 0, info.mtime_ns or 0)

    def names_in(self, folder: PurePath) -> list[str]:
        """Of another folder in the same filesystem; none if there is no such folder."""
        from pyarrow.fs import FileSelector

        filesystem = _connect(self.uri)[0]
        if filesystem.get_file_info(str(folder)).is_file:
            return []
        listing = filesystem.get_file_info(FileSelector(str(folder), allow_not_found=True))
        return [info.base_name for info in listing]

    def matches(self) -> list[tuple[Self, tuple[str, ...], tuple[str, ...]]]:
        """Each file, with the parts of its path that a glob matched, and those below the folder that did."""
        from pyarrow.fs import FileSelector

        filesystem, parts = _connect(self.uri)[0], self.key.parts
        fixed = next((at for at, part in enumerate(parts) if re.search(r"[*\[]", part)), len(parts))
        if fixed == len(parts) and filesystem.get_file_info(str(self.key)).is_file:
            return [(self, (), ())]
        listing = FileSelector(str(PurePosixPath(*parts[:fixed])), allow_not_found=True, recursive=True)
        keys = sorted(PurePosixPath(info.path) for info in filesystem.get_file_info(listing) if info.is_file)
        below = ((key, _below(key.parts[fixed:], parts[fixed:])) for key in keys)
        return [
            (replace(self, key=key), key.parts[fixed : len(key.parts) - len(rest)], rest)
            for key, rest in below
            if rest is not None
        ]


def _below(parts: tuple[str, ...], pattern: tuple[str, ...]) -> tuple[str, ...] | None:
    """What is left of a path once the pattern has matched its start. `**` stands for any folders."""
    if not pattern:
        return parts
    if pattern[0] == "**":
        rests = (_below(parts[skipped:], pattern[1:]) for skipped in range(len(parts)))
        return next((rest for rest in rests if rest is not None), None)
    return _below(parts[1:], pattern[1:]) if parts and fnmatchcase(parts[0], pattern[0]) else None


@cache
def _connect(uri: str) -> tuple[Any, str]:
    from pyarrow import ArrowException
    from pyarrow.fs import FileSystem

    try:
        filesystem, key = FileSystem.from_uri(quote(uri, safe="!#$%&'()*+,/:;=?@~"))
    except (ArrowException, OSError, ValueError, ImportError) as error:
        shown = re.sub(r"(?<=://)\S*@|\?\S*", "", f"{uri} cannot be opened: {error}")
        raise DataError(
            f"{shown}. Give a URI that PyArrow opens, such as s3://bucket/trips.parquet."
        ) from None
    return filesystem, key
