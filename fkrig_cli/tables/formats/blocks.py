"""Cutting a stream of text into blocks of whole lines, as bytes that Arrow owns."""

import io
import re
from collections.abc import Iterator
from typing import IO, Any, cast

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import DataError

BLOCK_SIZE = 1 << 23
LONGEST_LINE = 1 << 23
AS_BYTES = "latin-1"
"""Maps each byte to one character, so that rows of unknown encoding can be split before they are decoded."""


def is_readable_as_bytes(head: bytes, encoding: str | None) -> bool:
    """Whether a file that starts so needs no recoding: it may be UTF-8, and each line ends in a line feed."""
    return encoding in (None, "utf-8") and not re.search(b"\r[^\n]", head)


def recoded(raw: IO[bytes], encoding: str | None) -> IO[bytes]:
    """The stream with line feeds for its line ends, and in UTF-8 if its encoding is known."""
    text = io.TextIOWrapper(raw, encoding or AS_BYTES, newline=None)
    return io.BufferedReader(_Encoded(text, "utf-8" if encoding else AS_BYTES))


class Blocks:
    """The stream up to the position `stop`, which is at a line's end, or up to its own end."""

    def __init__(self, stream: IO[bytes], name: str, stop: int | None = None) -> None:
        self._stream, self._name, self._stop = cast(io.BufferedReader, stream), name, stop

    def __iter__(self) -> Iterator[pa.Buffer]:
        """Each ends in a line feed."""
        while size := self._allowed(BLOCK_SIZE):
            block = pa.allocate_buffer(size + 4096, resizable=True)
            size = self._stream.readinto(memoryview(block)[:size])
            content = np.frombuffer(block, np.uint8)[:size]
            rest = self.line() if size and content[-1] != ord("\n") else b""
            if not rest.endswith(b"\n"):  # the end of a file may be padded
                rest = rest.rstrip(b"\x1a\0")
                if size and not rest and content[-1] in b"\x1a\0":
                    size = len(content.tobytes().rstrip(b"\x1a\0"))
                if rest or (size and content[size - 1] != ord("\n")):
                    rest += b"\n"
            if not size + len(rest):
                return
            block.resize(size + len(rest))
            np.frombuffer(block, np.uint8)[size:] = np.frombuffer(rest, np.uint8)
            yield block

    def line(self) -> bytes:
        line = self._stream.readline(self._allowed(LONGEST_LINE))
        if len(line) == LONGEST_LINE:
            raise DataError(f"{self._name}: has a line of over {LONGEST_LINE >> 20} MB. Is it a table?")
        return line

    def _allowed(self, size: int) -> int:
        return size if self._stop is None else min(size, self._stop - self._stream.tell())


class _Encoded(io.RawIOBase):
    def __init__(self, text: IO[str], encoding: str) -> None:
        self._text, self._encoding, self._ready = text, encoding, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._ready:
            self._ready = memoryview(self._text.read(1 << 18).encode(self._encoding))
        given, self._ready = self._ready[: len(buffer)], self._ready[len(buffer) :]
        memoryview(buffer).cast("B")[: len(given)] = given
        return len(given)
