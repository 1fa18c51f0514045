"""From a statistic at each time to the raw and the adjusted p-value function (equations 10.6 to 10.8)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array, Index, Mask, chunks, runs

MOST_BLOCKS = 750
"""In a longer record, intervals begin and end at the edges of this many blocks of times."""
TIE = 1e-9
"""A statistic that falls short of the observed one by this share equals it, but for rounding."""
IN_CACHE = 60_000
"""Numbers that are compared again and again."""
WORD = 8


@dataclass(frozen=True, eq=False)
class NullDraws:
    """`statistics` leads from values (units, times, channels) to a statistic (times, `count`).

    Its first column is the observed one, and the others are draws from the null hypothesis. If they are
    `enumerated`, they are all the arrangements that there are. `effect` (·, units) has the weighted sums
    of the units that are tested for being zero.
    """

    statistics: Callable[[Array], Array]
    count: int
    effect: Array
    enumerated: bool = False


@dataclass(frozen=True, eq=False)
class PValueFunctions:
    """`raw` and `adjusted` (times,), and the p-value of the `whole` domain."""

    raw: Array
    adjusted: Array
    whole: float


def interval_wise(null: NullDraws, values: Array, widths: Array, *, wrap: bool) -> PValueFunctions:
    """adjusted(t) is the largest p-value of any interval that holds t, with ∫ statistic as its test.

    `values` is (units, times, channels), and each time stands for its one of the `widths`. With `wrap`,
    intervals also run over the end of the domain to its start.
    """
    count = len(widths)
    block_of = np.arange(count) * min(count, MOST_BLOCKS) // count
    raw, sums = np.empty(count), np.zeros((block_of[-1] + 1, null.count))
    for part in chunks(count, max(null.count, len(values)) * values.shape[2]):
        statistics = null.statistics(values[:, part])
        excess = statistics - (1 - TIE) * statistics[:, :1]
        raw[part] = np.count_nonzero(excess >= 0, axis=1) / null.count
        excess *= widths[part, None]
        blocks, starts = np.unique(block_of[part], return_index=True)
        sums[blocks] += excess if count <= MOST_BLOCKS else np.add.reduceat(excess, starts)
    adjusted = _most_exceeding(sums, wrap=wrap)[block_of] / null.count
    return PValueFunctions(raw, np.maximum(adjusted, raw), float(np.mean(sums.sum(axis=0) >= 0)))


def _most_exceeding(excess: Array, *, wrap: bool) -> Index:
    """For each block, the most draws whose excess (blocks, draws) sums to ≥ 0 over an interval around it."""
    blocks = len(excess)
    counts = _exceeding(excess, wrap=wrap)
    # reach[start, k] is the most among the intervals from `start` that hold the block start + k.
    reach = np.maximum.accumulate(counts[:, ::-1], axis=1)[:, ::-1]
    offsets = np.arange(blocks)
    return reach[(offsets[:, None] - offsets) % blocks, offsets].max(axis=1)


def _exceeding(excess: Array, *, wrap: bool) -> Index:
    """(start, length − 1). A sum is ≥ 0 where the running sum has not fallen, which is one comparison."""
    blocks = len(excess)
    counts = np.zeros((blocks, blocks), np.int64)
    counts += np.count_nonzero(excess.min(axis=0) >= 0)
    is_undecided = (excess.min(axis=0) < 0) & (excess.max(axis=0) >= 0)
    excess = excess[:, is_undecided]
    draws = excess.shape[1]
    width = WORD * min(max(IN_CACHE // blocks // WORD, 1), 31)
    for first in range(0, draws, width):
        own = excess[:, first : first + width]
        # The draws that fill the last word always fall.
        own = np.pad(own, ((0, 0), (0, -own.shape[1] % WORD)), constant_values=-1)
        running = np.cumsum(np.vstack([np.zeros_like(own[:1]), own, own[: blocks * wrap]]), axis=0)
        running = np.ascontiguousarray(running)
        for start in range(blocks):
            has_not_fallen = running[start + 1 : start + 1 + blocks] >= running[start]
            counts[start, : len(has_not_fallen)] += _true_in_rows(has_not_fallen)
    if not wrap:
        counts[np.add.outer(np.arange(blocks), np.arange(blocks)) >= blocks] = 0
    return counts


def _true_in_rows(flags: Mask) -> Index:
    """Under 256 flags in a row are summed eight at a time; the product gathers the sum in its top byte."""
    words = np.einsum("ij->i", flags.view(np.uint64))
    return (words * np.uint64(0x0101010101010101) >> np.uint64(56)).view(np.int64)


def holm(raw: Array) -> Array:
    """Adjusted p-values for tests that have no order, and so no intervals."""
    order = np.argsort(raw, kind="stable")
    stepped = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return np.minimum(stepped, 1)[np.argsort(order)]


def selected_runs(is_selected: Mask, *, wrap: bool) -> Index:
    """The first and the last position of each run, (runs, 2). One that wraps ends before it starts."""
    found = runs(is_selected)
    found[:, 1] -= 1
    if wrap and len(found) > 1 and is_selected[0] and is_selected[-1]:
        found[-1, 1] = found[0, 1]
        return found[1:]
    return found
