"""Finding the header among a file's first rows, below any title."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

Rows = Sequence[Sequence[str]]
LOOKED_AT = 200


def loose(name: str) -> str:
    """A column's name without case, and with any run of spaces, hyphens and underscores as one space."""
    return re.sub(r"[\s_\-\ufeff]+", " ", name).strip().casefold()


def find_header(rows: Rows, expected: Collection[str]) -> tuple[int, tuple[int, bool, float]]:
    """The header's position, and a score by which to compare other ways of reading the file.

    It is the first row with most of the `expected` names; failing two of those, the first that is about
    as full as the fullest.
    """
    if not rows:
        return 0, (0, False, 0.0)
    wanted = set(map(loose, expected))
    matches = [len(wanted.intersection(map(loose, row))) for row in rows[: LOOKED_AT // 2]]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if max(matches) >= 2:
        position = matches.index(max(matches))
    else:
        full = max(filled)
        position = next(
            number for number, count in enumerate(filled) if count >= max(0.75 * full, min(full, 2))
        )
        if position and filled[position - 1] == full - 1 and rows[position - 1][:1] == [""]:
            position -= 1  # a table whose first column has no name
    widths = Counter(len(row) for row, count in zip(rows[position:], filled[position:], strict=True) if count)
    width = len(rows[position])
    return position, (max(matches), width > 1, widths[width] / max(widths.total(), 1))
