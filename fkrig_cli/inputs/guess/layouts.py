"""Whether a table holds events, counts or curves, and in which columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fkrig_cli.inputs.curves.wide import SITE_COLUMNS, TIME_COLUMNS, times_in_header
from fkrig_cli.inputs.guess import words
from fkrig_cli.inputs.guess.glance import Glance
from fkrig_cli.inputs.guess.when import dated_column, has_clock, is_time_like
from fkrig_cli.inputs.guess.words import WORDS, has_word
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.tables.missing_codes import find_codes
from fkrig_cli.tables.recipes import FileName, Recipe, parts_in
from fkrig_cli.tables.time_parts import HOUR, part_named


@dataclass(frozen=True)
class Layout:
    """`kind` is events, counts or curves. `columns` maps the roles of its section to names.

    In a wide `form`, the `values` are in several columns.
    """

    kind: str
    columns: dict[str, str]
    form: str | None = None
    values: Sequence[str] = field(default=(), compare=False)

    @property
    def section(self) -> str:
        return "curves" if self.kind == "curves" else "events"

    @property
    def time(self) -> str | None:
        return self.columns.get("t") or self.columns.get("time")


def layout_of(glance: Glance, site: str | None) -> Layout | None:
    """`site` is the column of sites, or None where each site has a column."""
    dated = dated_column(glance)
    taken = {*map(str, parts_in([site, dated])), *glance.position.values()}
    others = [name for name in glance.names if name not in taken]
    if site is None:
        return _by_site(glance, dated, others)
    if len(headers := times_in_header(others)) >= 5:
        return _by_time(glance, site, dated, list(headers))
    t = dated or glance.named("t", lambda name: is_time_like(glance, name), taken)
    t = t or next((name for name in others if is_time_like(glance, name)), None)
    if t is None:
        return None
    columns = {"site": site, "t": t}
    for role in ("variable", "replicate"):
        found = glance.named(role, besides=[*taken, *columns.values()])
        if found and role == "variable" and glance.is_number(found):
            found = glance.named(role, lambda name: not glance.is_number(name), taken) or found
        is_needed = not (role == "replicate" and dated) and not glance.identifies_rows(*_stored(columns))
        if found and (found.lower() == role or is_needed):
            columns[role] = found
    return _long(
        glance, columns, [name for name in others if name not in columns.values()], is_dated=bool(dated)
    )


def _long(glance: Glance, columns: dict[str, str], others: Sequence[str], *, is_dated: bool) -> Layout | None:
    """Rows at exact times are events, unless a column is named as their value, or they come like readings."""
    site, t = columns["site"], columns["t"]
    times = glance.times(t) if is_dated and has_clock(glance, t) else None
    sites = glance.codes(site) if site in _stored(columns) else np.zeros(glance.rows, np.intp)
    is_regular = (
        times is not None
        and _is_regular(sites, times)
        and glance.identifies_rows(*_stored(columns), share=0.9)
    )
    is_stepped = is_regular or (times is not None and bool(np.all(~(times % (HOUR // 12) > 0))))
    count = glance.named("count", lambda name: name in others and _are_counts(glance.values(name)))
    if count and times is not None and (is_stepped or count.lower() == "count"):
        return Layout("counts", {"site": site, "time": t, "count": count})
    named = glance.named("value", lambda name: name in others and glance.is_measured(name))
    value = named or next(iter(_measured(glance, sites, others)), None)
    if times is not None and not (value and (named or is_regular)):
        return Layout("events", {"site": site, "time": t})
    if value is None:
        return None
    is_unnamed = value.lower() == "value" and "variable" not in columns
    if times is not None and is_unnamed and _follow_the_day(glance.values(value), times // HOUR % 24):
        return Layout("counts", {"site": site, "time": t, "count": value}, values=[value])
    return Layout("curves", columns | {"value": value}, values=[value])


def _by_site(glance: Glance, dated: str | None, others: Sequence[str]) -> Layout | None:
    t = dated or glance.named("t", lambda name: is_time_like(glance, name)) or glance.names[0]
    columns = {"t": t}
    if not dated and not glance.identifies_rows(t) and (replicate := glance.named("replicate", besides=[t])):
        columns["replicate"] = replicate
    values = [name for name in others if name not in columns.values() and glance.is_measured(name)]
    if not values or not (dated or is_time_like(glance, t)):
        return None
    if dated and has_clock(glance, dated) and (times := glance.times(dated)) is not None:
        cells = np.concatenate([glance.values(name) for name in values[:50]])
        if _follow_the_day(
            cells, np.tile(times // HOUR % 24, len(values[:50])), is_hinted=_is_named_as_counts(glance)
        ):
            return Layout("counts", {"time": t}, SITE_COLUMNS, values)
    return Layout("curves", columns, SITE_COLUMNS, values)


def _by_time(glance: Glance, site: str, dated: str | None, headers: Sequence[str]) -> Layout:
    """Hours across complete a date down the side, and days across a year and a month."""
    if dated and len(headers) >= 23 and not has_clock(glance, dated):
        cells = np.concatenate([glance.values(name) for name in headers])
        hours = np.repeat(np.arange(len(headers)) * 24 // len(headers), glance.rows)
        if _follow_the_day(cells, hours, is_hinted=_is_named_as_counts(glance)):
            return Layout("counts", {"site": site, "time": dated}, TIME_COLUMNS, headers)
        return Layout("curves", {"site": site, "t": dated}, TIME_COLUMNS, headers)
    parts = {part_named(name): name for name in reversed(glance.names) if name not in headers}
    if "year" in parts and "month" in parts:
        t = Recipe([parts["year"], parts["month"]])
        return Layout("curves", {"site": site, "t": t}, TIME_COLUMNS, headers)
    replicate = glance.named("replicate", besides=[site, *headers])
    is_needed = replicate and not (_stored({"site": site}) and glance.identifies_rows(site))
    return Layout(
        "curves",
        {"site": site} | ({"replicate": replicate} if replicate and is_needed else {}),
        TIME_COLUMNS,
        headers,
    )


def _stored(columns: dict[str, str]) -> list[str]:
    """Those that are not from the file's name."""
    return [
        name for name in columns.values() if not any(isinstance(one, FileName) for one in parts_in([name]))
    ]


def _measured(glance: Glance, sites: Index, names: Sequence[str]) -> list[str]:
    """The columns of numbers that change within a site, those with a likely name first."""
    unlikely = (
        WORDS["site"],
        WORDS["t"],
        words.ENDS,
        words.CODES,
        words.QUALITIES,
        words.OF_PLACES,
    )

    def changes(name: str) -> bool:
        pairs = sites.astype(np.int64) * (len(glance.texts(name)) + 1) + glance.codes(name)
        return len(np.unique(pairs)) > len(np.unique(sites))

    numeric = [name for name in names if name.strip() and glance.is_measured(name) and changes(name)]
    numeric = [name for name in numeric if not (has_word(name, words.OF_TRIPS) or part_named(name) == "hour")]
    return sorted(numeric, key=lambda name: has_word(name, *unlikely) or name.startswith("Unnamed"))


def _is_regular(sites: Index, times: Array) -> bool:
    """Readings come at a steady step, or at times that the sites share. Events do neither."""
    order = np.lexsort((times, sites))
    gaps = np.diff(times[order])[np.diff(sites[order]) == 0]
    gaps = gaps[gaps > 0]
    is_steady = gaps.size and np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.1) > 0.5
    count = len(np.unique(sites))
    return bool(is_steady or (count > 2 and len(times) >= 0.5 * count * len(np.unique(times))))


def _are_counts(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and np.mean(known % 1 == 0) > 0.9 and np.mean(known >= 0) > 0.3)


def _is_named_as_counts(glance: Glance) -> bool:
    return has_word(
        glance.source.member.name, WORDS["count"], {"pedestrian", "counter", "counters", "bike", "metro"}
    )


def _follow_the_day(values: Array, hours: Array, *, is_hinted: bool = False) -> bool:
    """Whole numbers that all but vanish at some hour, as traffic does at night, and readings seldom do."""
    is_known = np.isfinite(values + hours) & ~np.isin(values, find_codes(values)[0])
    values, hours = values[is_known], hours[is_known].astype(np.intp)
    if not values.size or np.any(values % 1) or np.mean(values < 0) > 0.05:
        return False
    means = np.bincount(hours, values, 24) / np.maximum(np.bincount(hours, minlength=24), 1)
    return is_hinted or bool(np.sort(means)[2] < 0.15 * means.max() and len(np.unique(hours)) >= 12)
