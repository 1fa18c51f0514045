"""Tables of sampled curves."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import DataError, counted, some, suggest
from fkrig_cli.inputs.curves.wide import LONG, form_of, melted
from fkrig_cli.inputs.names import SITES, TIMES
from fkrig_cli.methods.arrays import Array, Index, Mask, ordering
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.paths import File
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import Batch, Column, Source, open_sources
from fkrig_cli.tables.spellings import is_number, read_clock, read_date
from fkrig_cli.tables.time_axis import UNITS, TimeAxis, axis_for, far_in_time
from fkrig_cli.tables.times import read_moments, zone_of
from fkrig_cli.tables.values import distinct, is_text, labels, numbers, plain


@dataclass(frozen=True)
class CurveLayout:
    """`columns` maps site, t, value, replicate and variable to names. The last two may be None."""

    reading: Reading
    columns: Mapping[str, str | None]
    sites: Collection[str]
    """The known ids, by which a wide table is recognised."""
    variable: str | None = None
    form: str = "auto"
    average_repeats: bool = False
    transform: Transform = field(default_factory=Transform)
    axis: TimeAxis | None = None
    """The axis to put dates on, where other curves have settled it."""


@dataclass(frozen=True, eq=False)
class CurveTable:
    """One entry per usable row. `sites` and `replicates` are positions in the lists of ids."""

    site_ids: list[str]
    replicate_ids: list[str]
    sites: Index
    replicates: Index
    times: Array
    values: Array
    axis: TimeAxis | None = None


class Labels(dict[str, int]):
    """Numbers the labels of a column across batches and files."""

    def codes(self, column: Column) -> Index:
        codes, names = labels(column)
        return np.array([*(self.setdefault(name, len(self)) for name in names), -1])[codes]


def read_curves(files: Sequence[File], layout: CurveLayout, account: Account) -> CurveTable:
    sites, replicates, variables = Labels(), Labels(), Labels()
    parts, origins, dated, section = [], [], set(), layout.reading.section
    for source in open_sources(
        files, layout.reading, [*layout.columns.values(), *SITES, *TIMES], account.notes
    ):
        for batch in _batches(source, layout, account):
            if "variable" in batch:
                codes = variables.codes(batch["variable"])
                if layout.variable:
                    wanted = codes == variables.get(layout.variable, -2)
                    account.drop("another variable", np.count_nonzero(~wanted))
                    batch = {role: column.take(wanted) for role, column in batch.items()}
            site, (times, is_dated), values = (
                sites.codes(batch["site"]),
                _times(batch["t"]),
                _values(batch["value"], layout),
            )
            replicate = replicates.codes(batch["replicate"]) if "replicate" in batch else np.zeros_like(site)
            kept = account.keep(account.keep_readable(batch["t"]), site >= 0, "missing site")
            kept = account.keep(kept, replicate >= 0, "missing replicate")
            kept = account.keep(kept, ~np.isnan(times), "missing t")
            kept = account.keep(kept, ~np.isnan(values), "missing value")
            if kept.any():
                parts.append((site[kept], replicate[kept], times[kept], values[kept]))
                origins.append(batch["t"].take(kept))
                dated.add(is_dated)
            if len(dated) > 1:
                raise origins[-1].error(
                    0, "is a number where earlier rows have dates, or the reverse. Use one kind."
                )

    account.settle(layout.reading)
    _check_variable(files[0], layout, list(variables))
    if not parts:
        raise DataError(
            f"{files[0]}: no row has a site, a t and a value ({account}). Check {section}.columns."
        )
    site, replicate, times, values = map(np.concatenate, zip(*parts, strict=True))
    table = CurveTable(list(sites), list(replicates) or ["1"], site, replicate, times, values)
    table = _without_repeats(table, origins, layout, account, dated=True in dated)
    if True not in dated:
        return table
    if (stray := far_in_time(table.times)).any():
        account.drop("stray date", stray.sum())
        account.notes.append(
            f"dropped {counted(stray.sum(), 'value')} dated far from all others, such as "
            f"{np.datetime64(int(table.times[stray][0] // UNITS['days']), 'D')}"
        )
        columns = {name: getattr(table, name)[~stray] for name in ("sites", "replicates", "times", "values")}
        table = replace(table, **columns)
    microseconds = np.round(table.times).astype(np.int64)
    axis = layout.axis or axis_for(microseconds, table.replicates)
    return replace(table, times=axis.numbers(microseconds, table.replicates), axis=axis)


def variables_in(files: Sequence[File], layout: CurveLayout) -> list[str]:
    """The names in the variable column, in alphabetical order."""
    found, wanted = set[str](), layout.columns["variable"] or "variable"
    for source in open_sources(files, layout.reading, [*layout.columns.values(), *SITES, *TIMES], []):
        if column := source.find(wanted):
            others = {
                role: name for role in ("site", "t") if (name := source.find(layout.columns[role] or role))
            }
            for batch in select(source, {"variable": column, **others}, Account()):
                found.update(labels(batch["variable"])[1])
    return sorted(found)


def _batches(source: Source, layout: CurveLayout, account: Account) -> Iterator[Batch]:
    """The optional columns are used unasked when they carry their role's name."""
    if not source.names:
        account.notes.append(f"{source.member.name} is empty")
        return iter(())
    form = form_of(source, layout.columns, layout.sites) if layout.form == "auto" else layout.form
    if form != LONG:
        return melted(source, form, layout.columns, layout.sites, account)
    columns = {
        role: source.require(f"{layout.reading.section}.columns.{role}", name or role)
        for role, name in layout.columns.items()
        if name or source.find(role) or (role == "variable" and layout.variable)
    }
    return select(source, columns, account)


def _times(column: Column) -> tuple[Array, bool]:
    """Numbers; hours, for a time of day; or microseconds since 1970, which is what the flag says.

    Times with a zone go on the clock of `timezone`, or else on UTC, so that no hour comes twice.
    """
    values = plain(column)
    if pa.types.is_time(values.type):
        values = values.cast(pa.string())
    if pa.types.is_duration(values.type):
        return np.asarray(values.cast(pa.duration("us"), safe=False).cast(pa.int64()), float) / UNITS[
            "hours"
        ], False
    if not (pa.types.is_temporal(values.type) or column.source.reading.time_format):
        codes, spelt = distinct(values)
        first = [str(text) for text in spelt[:50]]
        if is_text(values) and 2 * sum(":" in text and bool(read_clock(text)) for text in first) > len(first):
            hours = np.array([*((read_clock(str(text)) or [np.nan])[0] for text in spelt), np.nan])[codes]
            column.reject(np.isnan(hours) & (codes >= 0), "is not a time of day. Correct it.")
            return hours / UNITS["hours"], False
        compact = all(re.fullmatch(r"(19|20)\d{6}", text) and read_date(text) for text in first)
        if not (first and compact) and not any(
            not is_number(text) and re.search(r"\d\W+\w+\W+\d|\d{4}-\d\d|\d{8}T", text) for text in first
        ):
            return numbers(column), False
    times = read_moments(column).on_clock(zone_of(column) or UTC)
    return np.where(np.isnat(times), np.nan, times.view(np.int64)), True


def _values(column: Column, layout: CurveLayout) -> Array:
    values = numbers(column)
    transformed = layout.transform.forward(values)
    if (outside := ~np.isfinite(transformed) & ~np.isnan(values)).any():
        raise column.error(
            int(outside.argmax()),
            f"has no {layout.transform.name}. Set curves.offset above {-np.nanmin(values):g}, or remove "
            "curves.transform.",
        )
    return transformed


def _check_variable(path: File, layout: CurveLayout, present: list[str]) -> None:
    wanted, key = layout.variable, f"{layout.reading.section}.variable"
    if wanted is None and len(present) > 1:
        raise DataError(f"{path}: there are several variables ({some(present)}). Choose one in {key}.")
    if wanted is not None and wanted not in present:
        raise DataError(f"{path}: no row has the variable '{wanted}' of {key}. {suggest(wanted, present)}")


def _without_repeats(
    table: CurveTable, origins: Sequence[Column], layout: CurveLayout, account: Account, *, dated: bool
) -> CurveTable:
    """One value per curve and time. Unequal ones are averaged on request, or if the clocks went back."""
    keys = (table.sites * len(table.replicate_ids) + table.replicates, table.times)
    order = ordering(*keys)
    is_new = np.concatenate([[True], np.any([np.diff(key[order]) != 0 for key in keys], axis=0)])
    if is_new.all():
        return table
    group, firsts = np.cumsum(is_new) - 1, order[is_new]
    differing = order[table.values[order] != table.values[firsts][group]]
    zone = layout.reading.timezone if dated else None
    conflicts = differing[~_came_twice(table.times[differing], zone)]
    if conflicts.size and not layout.average_repeats:
        raise _repeat_error(table, origins, int(conflicts.min()), layout.reading.section)
    account.drop("repeated site and t", np.count_nonzero(~is_new))
    if differing.size:
        account.notes.append(
            f"{counted(differing.size, 'value')} at a time that a curve already had were averaged with it"
        )
    means = np.bincount(group, table.values[order]) / np.bincount(group)
    return replace(
        table,
        sites=table.sites[firsts],
        replicates=table.replicates[firsts],
        times=table.times[firsts],
        values=means,
    )


def _came_twice(microseconds: Array, zone: str | None) -> Mask:
    if not zone:
        return np.zeros(len(microseconds), bool)
    clocks: list[datetime] = microseconds.astype(np.int64).view("datetime64[us]").tolist()
    offsets = [
        {one.replace(tzinfo=ZoneInfo(zone), fold=fold).utcoffset() for fold in (0, 1)} for one in clocks
    ]
    return np.array([len(both) == 2 for both in offsets], bool)


def _repeat_error(table: CurveTable, origins: Sequence[Column], position: int, section: str) -> DataError:
    starts = np.cumsum([0, *(len(column.rows) for column in origins)])
    batch = int(np.searchsorted(starts, position, "right")) - 1
    return origins[batch].error(
        position - int(starts[batch]),
        f"is a time at which site '{table.site_ids[table.sites[position]]}' already has another value. If "
        "the rows are different years or days, name that column in curves.columns.replicate. To average "
        f"them, set {section}.repeats to mean.",
    )
