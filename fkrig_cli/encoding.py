"""Telling how a text file is encoded. The config and the tables share this."""

import codecs

WESTERN = "cp1252"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that UTF-16's zero bytes betray."""
    if declared := next((name for mark, name in MARKS.items() if head.startswith(mark)), None):
        return declared
    even, odd = head[:400:2], head[1:400:2]
    for name, zeros, letters in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * zeros.count(0) > len(zeros) and 10 * letters.count(0) < len(letters):
            return name
    return None


def decode_unmarked(content: bytes) -> str:
    """UTF-8 if it is valid as such, and otherwise Western European Windows."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode(WESTERN, "replace")


def legible(name: str) -> str:
    """A file's name as text that can be written down, even if the name is not UTF-8."""
    return name if name.isascii() else decode_unmarked(name.encode(errors="surrogateescape"))
