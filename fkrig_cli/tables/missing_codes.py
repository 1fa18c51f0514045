"""Numbers that stand for a missing value, such as −999. They are found at any share of the values."""

import re
from collections.abc import Collection
from itertools import takewhile

import numpy as np

from fkrig_cli.methods.arrays import Array

LONG_CODE = re.compile(
    r"99(9*\.?9*|9+[0-8]|9\.(25|99?))|8{3,}\.?8*|7{3,}\.?7*|6{4,}|3276[678]|65535|2\.147484e\+09|.*e\+[12]\d"
)
"""Without its sign, to seven digits."""
SHORT_CODES = (-1, -9, -9.9, -9.99)
MOST_CODES = 4
"""At either end of the values."""
FAR_CODE = re.compile(r"-\d+|\d?99+0?|(\d)\1\1+")
"""A whole number that is a code once it stands far apart."""
FAR, FEWEST_LEVELS = 5, 20
"""Times the span of the other values, and how many different ones show that span."""


def find_codes(values: Array, genuine: Collection[float] = ()) -> tuple[list[float], list[float]]:
    """The values that must be codes, and those that may be. The `genuine` ones are neither."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    far = [one for one in _far_and_repeated(levels, counts) if one not in genuine]
    is_near = ~np.isin(levels, far)
    codes, doubtful = _usual_codes(levels[is_near], counts[is_near], genuine)
    for value in far:
        is_code = FAR_CODE.fullmatch(f"{value:.15g}") or LONG_CODE.fullmatch(f"{value:.7g}")
        (codes if is_code else doubtful).append(value)
    return codes, doubtful


def _far_and_repeated(levels: Array, counts: Array) -> list[float]:
    """Whole numbers at either end. No measurement comes again and again with nothing near it."""
    if len(levels) < FEWEST_LEVELS + 2 * MOST_CODES:
        return []
    low, high = levels[MOST_CODES], levels[-1 - MOST_CODES]
    reach = FAR * (high - low)
    is_far = (levels < min(low - reach, -10)) | (levels > high + reach)
    is_code = is_far & (counts >= 3) & (levels % 1 == 0)
    return [float(one) for one in levels[is_code] if np.sum(np.abs(levels[~is_code] - one) < reach) == 0]


def _usual_codes(levels: Array, counts: Array, genuine: Collection[float]) -> tuple[list[float], list[float]]:
    """Spelt like a code, the least or the greatest value but for other codes, and apart from the rest."""

    def is_suspect(at: int) -> bool:
        value = float(f"{levels[at]:.7g}")
        is_round = value <= -100 and value % 100 == 0 and counts[at] >= 3
        is_spelt = value in SHORT_CODES or is_round or LONG_CODE.fullmatch(f"{abs(value):.7g}")
        return bool(is_spelt) and value not in genuine

    lows = [at for at in takewhile(is_suspect, range(len(levels))[:MOST_CODES]) if levels[at] < 0]
    highs = [at for at in takewhile(is_suspect, range(len(levels))[::-1][:MOST_CODES]) if levels[at] > 0]
    first, last = len(lows), len(levels) - len(highs) - 1
    if first > last:
        return [float(one) for one in levels if abs(one) > 900], []
    span, codes, doubtful = levels[last] - levels[first], [], []
    for end, judge in ((lows, _is_low_code), (highs, _is_high_code)):
        while end and not (verdict := judge(levels, counts, end[-1], span)):
            doubtful += [end[-1]] if verdict is None else []
            end.pop()
        codes += end
    return levels[codes].tolist(), levels[doubtful].tolist()


def _is_low_code(levels: Array, counts: Array, at: int, span: float) -> bool | None:
    """None if that is in doubt. A short code must be the only negative value, and no natural tail."""
    value, gap, is_alone = levels[at], levels[at + 1] - levels[at], levels[at + 1] >= 0
    if value < -10:
        return bool(gap > span if value % 100 == 0 else is_alone or gap > 0.25 * span)
    if not is_alone or len(levels) < at + 4:
        return False
    has_floor = levels[at + 1] == 0 and counts[at + 1] > max(1.5 * counts[at + 2], 5)
    is_tail = gap <= 1.5 * (levels[at + 2] - levels[at + 1]) and counts[at] <= counts[at + 1 : at + 3].max()
    if has_floor or (counts[at] >= 2 and not is_tail):
        return True
    return None if counts[at] >= 5 else False


def _is_high_code(levels: Array, counts: Array, at: int, span: float) -> bool | None:
    """A single 99 or 999 may well be the largest of some skewed whole numbers."""
    value, gap = levels[at], levels[at] - levels[at - 1]
    if gap > span and (counts[at] >= 2 or value > 9000 or value % 1) and (span or value > 900):
        return True
    return None if counts[at] >= 5 and gap > 0.25 * span else False
