"""Finding the header among a file's first rows, below any title."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import zip_longest

from fkrig_cli.errors import some
from fkrig_cli.tables.spellings import MISSING

Rows = Sequence[Sequence[str]]
LOOKED_AT = 200
MOST_UNIT_ROWS = 3
STARTS_AS_NUMBER = re.compile(r"[-+−<>.,( ]*\d")


@lru_cache(1 << 12)
def loose(name: str) -> str:
    """A column's name without case or a comment's `#`, and with spaces, hyphens and underscores alike."""
    return re.sub(r"^#+ ?(?=.)", "", re.sub(r"[\s_\-\ufeff]+", " ", name).strip()).casefold()


def words_of(name: str) -> set[str]:
    """`CheckoutDateLocal` and `checkout_date_local` have the same three."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def rows_of_units(body: Rows) -> int:
    """How many of the rows below a header have words in the columns that hold numbers or dates."""
    columns = zip_longest(*body[MOST_UNIT_ROWS:], fillvalue="")
    numeric = [at for at, cells in enumerate(columns) if _share_of_numbers(cells) >= 0.8]
    count = 0
    for number, row in enumerate(body[:MOST_UNIT_ROWS] if len(numeric) >= 2 else (), 1):
        cells = [row[at] for at in numeric if at < len(row)]
        if _share_of_numbers(cells) > 1 / 3 or (count == 0 and not _filled(cells)):
            break
        count = number if _filled(cells) else count
    return count


def units_note(name: str, row: int, cells: Sequence[str]) -> str:
    return f"a row of units was passed over; row {row} of {name} has {some(_filled(cells), 4)}"


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip().lower() not in MISSING]


def _share_of_numbers(cells: Sequence[str]) -> float:
    filled = _filled(cells)
    return sum(bool(STARTS_AS_NUMBER.match(cell)) for cell in filled) / max(len(filled), 1)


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
