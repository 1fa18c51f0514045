"""Whether numbers are counts of events, and in which columns they and their devices are."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from fkrig_cli.inputs.curves.qualifiers import is_unit, qualifying_columns, stated_unit
from fkrig_cli.inputs.guess.glance import Glance
from fkrig_cli.inputs.guess.words import DIRECTIONS, OF_READINGS, WORDS, has_word
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.smoothing.intervals import share_falling
from fkrig_cli.tables.formats.header import words_of
from fkrig_cli.tables.missing_codes import find_codes
from fkrig_cli.tables.recipes import Recipe, joined

MOST_CANDIDATES = 6
"""Of the columns that may tell devices apart."""


def are_counts(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and np.mean(known % 1 == 0) > 0.9 and np.mean(known >= 0) > 0.3)


def is_reading(glance: Glance, name: str) -> bool:
    """By a unit of measurement, or by what the column or the file is called."""
    column = qualifying_columns(glance.source, {"value": name}).get("unit")
    units = glance.sample(column) if column in glance.names and column else []
    is_measured = any(
        is_unit(unit) and not re.search(r"(?i)/ ?(h|\d* ?min)", unit)
        for unit in (stated_unit(glance.source, name), *units)
    )
    return is_measured or has_word(name, OF_READINGS)


def is_named_as_counts(glance: Glance) -> bool:
    return has_word(
        glance.source.member.name, WORDS["count"], {"pedestrian", "counter", "counters", "bike", "metro"}
    )


def follow_the_day(values: Array, hours: Array, *, is_hinted: bool = False) -> bool:
    """Whole numbers that all but vanish at some hour, as traffic does at night, and readings seldom do."""
    is_known = np.isfinite(values + hours) & ~np.isin(values, find_codes(values)[0])
    values, hours = values[is_known], hours[is_known].astype(np.intp) % 24
    if not values.size or np.any(values % 1) or np.mean(values < 0) > 0.05:
        return False
    sums, rows = np.bincount(hours, values, 24), np.bincount(hours, minlength=24)
    leaves_out_zeros = values.min() == 1 and np.mean(values == 1) > 0.02
    levels = np.sort((sums if leaves_out_zeros else sums / np.maximum(rows, 1))[rows > 0])
    return is_hinted or bool(len(levels) >= 12 and levels[2 if len(levels) > 21 else 0] < 0.15 * levels[-1])


def hardly_fall(values: Array, groups: Index, times: Array) -> bool:
    """As running totals do."""
    order = np.lexsort((times, groups))
    order = order[np.isfinite(values + times)[order]]
    return share_falling(groups[order], values[order]) < 0.02


def with_directions(glance: Glance, count: str, others: Sequence[str]) -> str:
    """If the column is that of one direction: their total, or else all of them."""
    stem = words_of(count) - DIRECTIONS
    counts = [name for name in others if glance.is_number(name) and are_counts(glance.values(name))]
    parts = [name for name in counts if has_word(name, DIRECTIONS) and words_of(name) - DIRECTIONS == stem]
    if count not in parts or len(parts) < 2:
        return count
    total = np.nansum([glance.values(name) for name in parts], axis=0)
    totals = (name for name in counts if name not in parts and np.mean(glance.values(name) == total) > 0.9)
    return next(totals, Recipe(parts))


def device_column(
    glance: Glance, count: str, sites: Index, times: Array, others: Sequence[str]
) -> str | None:
    """The fewest columns under which the counts are running totals, if they are none by site alone."""
    values = glance.values(count)
    candidates = [
        name
        for name in others
        if 1 < len(glance.texts(name)) <= glance.rows / 8 and glance.codes(name).min() >= 0
    ][:MOST_CANDIDATES]
    for names in (chosen for size in range(4) for chosen in combinations(candidates, size)):
        own = glance.codes(joined(names)) if names else 0
        if hardly_fall(values, sites.astype(np.int64) * glance.rows + own, times):
            return joined(names) if names else None
    return None
