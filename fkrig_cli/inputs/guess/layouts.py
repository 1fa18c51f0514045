"""Whether a table holds events, counts or curves, and in which columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fkrig_cli.inputs.curves.wide import SITE_COLUMNS, TIME_COLUMNS, times_in_header
from fkrig_cli.inputs.guess import counts, words
from fkrig_cli.inputs.guess.glance import Glance
from fkrig_cli.inputs.guess.when import dated_column, has_clock, is_time_like
from fkrig_cli.inputs.guess.words import WORDS, has_word
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.tables.recipes import FileName, Recipe, parts_in
from fkrig_cli.tables.spellings import read_clock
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
    taken = set(map(str, parts_in([site, dated, *glance.position.values()])))
    others = [name for name in glance.names if name not in taken]
    if site is None:
        return _by_site(glance, dated, others)
    if len(headers := times_in_header(others)) >= 5:
        return _by_time(glance, site, dated, headers)
    temperatures = [name for name in others if re.fullmatch(r"(?i)t_?\d.*", name)]
    t = dated or glance.named("t", lambda name: is_time_like(glance, name), [*taken, *temperatures])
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

    def may_be_counts(name: str) -> bool:
        """An empty column beside stepped times holds missing counts. Its rows are no events."""
        is_empty = is_stepped and not any(text.strip() for text in glance.texts(name))
        return (is_empty or counts.are_counts(glance.values(name))) and not counts.is_reading(glance, name)

    count = glance.named("count", lambda name: name in others and may_be_counts(name))
    are_trips = not is_regular and any(
        has_word(name, {"trip", "ride", "rental"}) for name in (t, *others) if name != count
    )

    def as_counts(name: str, times: Array) -> Layout:
        name = counts.with_directions(glance, name, others)
        device = counts.device_column(glance, name, sites, times, others)
        return Layout(
            "counts",
            {"site": site, "time": t, "count": name} | ({"device": device} if device else {}),
            values=list(map(str, parts_in([name]))),
        )

    if count and times is not None and ((is_stepped and not are_trips) or count.lower() == "count"):
        return as_counts(count, times)
    named = glance.named("value", lambda name: name in others and glance.is_measured(name))
    value = named or next(iter(_measured(glance, sites, others, t)), None)
    is_sparse = is_stepped and not are_trips and glance.identifies_rows(*_stored(columns))
    if times is not None and value and (named or is_regular or is_sparse):
        may_count = "variable" not in columns and not counts.is_reading(glance, value)
        if may_count and counts.follow_the_day(glance.values(value), times // HOUR):
            return as_counts(value, times)
    if times is not None and not (value and (named or is_regular)):
        return Layout("events", {"site": site, "time": t})
    if value is None:
        return None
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
        times, sites = np.tile(times, len(values[:50])), np.arange(len(cells)) // glance.rows
        are_totals = counts.are_counts(cells) and counts.hardly_fall(cells, sites, times)
        if counts.follow_the_day(
            cells, times // HOUR, is_hinted=are_totals or counts.is_named_as_counts(glance)
        ):
            return Layout("counts", {"time": t}, SITE_COLUMNS, values)
    return Layout("curves", columns, SITE_COLUMNS, values)


def _by_time(glance: Glance, site: str, dated: str | None, spelt: Mapping[str, str]) -> Layout:
    """Hours across complete a date down the side, and days across a year and a month."""
    headers = list(spelt)
    are_hours = len(headers) >= 12 and all(map(read_clock, spelt.values()))
    if dated and (are_hours or len(headers) >= 23) and not has_clock(glance, dated):
        cells = np.concatenate([glance.values(name) for name in headers])
        steps = np.arange(len(headers))
        hours = np.repeat(steps * min(24, len(headers)) // len(headers), glance.rows)
        if counts.follow_the_day(cells, hours, is_hinted=counts.is_named_as_counts(glance)):
            return Layout("counts", {"site": site, "time": dated}, TIME_COLUMNS, headers)
        if len(headers) >= 23:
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


def _measured(glance: Glance, sites: Index, names: Sequence[str], t: str) -> list[str]:
    """The columns of numbers that change within a site, the likeliest first.

    One that numbers the rows, or that all sites share as they do a weekday, is unlikely.
    """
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

    def is_bookkeeping(name: str) -> bool:
        is_shared = (
            sites.max() > 0 and glance.combinations(t, name)[0] == glance.combinations(t)[0] < glance.rows / 2
        )
        return is_shared or bool(np.mean(np.diff(glance.values(name)) == 1) > 0.9)

    return sorted(
        numeric,
        key=lambda name: (is_bookkeeping(name), has_word(name, *unlikely) or name.startswith("Unnamed")),
    )


def _is_regular(sites: Index, times: Array) -> bool:
    """Readings come at a steady step, or at times that the sites share. Events do neither."""
    order = np.lexsort((times, sites))
    gaps = np.diff(times[order])[np.diff(sites[order]) == 0]
    gaps = gaps[gaps > 0]
    is_steady = gaps.size and np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.1) > 0.5
    count = len(np.unique(sites))
    return bool(is_steady or (count > 2 and len(times) >= 0.5 * count * len(np.unique(times))))
