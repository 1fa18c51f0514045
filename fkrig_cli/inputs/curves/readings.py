"""The rows of tables of curves or counts, long or wide, as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import Self

import numpy as np

from fkrig_cli.errors import DataError, counted, some, suggest
from fkrig_cli.inputs.curves.layout import CurveLayout
from fkrig_cli.inputs.curves.qualifiers import Qualifiers, qualifying_columns
from fkrig_cli.inputs.curves.t_column import ReadTimes, dates_behind, read_t
from fkrig_cli.inputs.curves.wide import LONG, form_of, melted
from fkrig_cli.inputs.names import SITES, TIMES
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.marks import measurements
from fkrig_cli.tables.missing_codes import find_codes
from fkrig_cli.tables.paths import File
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import Batch, Column, Source, open_sources
from fkrig_cli.tables.time_axis import UNITS, far_in_time
from fkrig_cli.tables.values import used_labels

MISSING_VALUE = "missing value"


class Labels(dict[str, int]):
    """Numbers the labels of a column across batches and files."""

    def codes(self, column: Column) -> Index:
        codes, names = used_labels(column)
        return np.array([*(self.setdefault(name, len(self)) for name in names), -1])[codes]


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry for each row that has a site and a t. `sites` and `replicates` are positions among the ids.

    A value is NaN where it is missing. `positions` are among the rows of the `origins`, end to end.
    """

    site_ids: list[str]
    replicate_ids: list[str]
    sites: Index
    replicates: Index
    t: ReadTimes
    values: Array
    positions: Index
    origins: Sequence[Batch]

    def take(self, rows: Mask | Index) -> Self:
        columns = {name: getattr(self, name)[rows] for name in ("sites", "replicates", "values", "positions")}
        return replace(self, t=replace(self.t, values=self.t.values[rows]), **columns)

    @property
    def tables(self) -> Index:
        """For each row, a number for the table that it is from."""
        is_new = [one["t"].source is not other["t"].source for one, other in pairwise(self.origins)]
        return np.asarray(np.cumsum([0, *is_new])[self._batches(self.positions)])

    def error(self, role: str, row: int, problem: str) -> DataError:
        batch = int(self._batches(self.positions[row]))
        before = sum(len(one["t"].rows) for one in self.origins[:batch])
        return self.origins[batch][role].error(int(self.positions[row]) - before, problem)

    def _batches(self, positions: Index) -> Index:
        return np.searchsorted(np.cumsum([len(one["t"].rows) for one in self.origins]), positions, "right")


def read_readings(files: Sequence[File], layout: CurveLayout, account: Account) -> Readings:
    """With codes and invalid values as NaN, in one unit, and without stray dates."""
    sites, replicates, variables, qualifiers = Labels(), Labels(), Labels(), Qualifiers(layout)
    parts, origins, kinds = [], [], list[ReadTimes]()
    for batch in (
        one for source in _sources(files, layout, account) for one in _batches(source, layout, account)
    ):
        if "variable" in batch:
            codes = variables.codes(batch["variable"])
            if layout.variable:
                wanted = codes == variables.get(layout.variable, -2)
                account.drop("another variable", np.count_nonzero(~wanted))
                batch = {role: column.take(wanted) for role, column in batch.items()}
        site, t = sites.codes(batch["site"]), read_t(batch["t"], as_written=layout.are_counts)
        values = measurements(batch["value"])
        replicate = replicates.codes(batch["replicate"]) if "replicate" in batch else np.zeros_like(site)
        kept = account.keep(account.keep_readable(batch["t"]), site >= 0, "missing site")
        kept = account.keep(kept, replicate >= 0, "missing replicate")
        kept = account.keep(kept, ~np.isnan(t.values), "missing t")
        if kept.any():
            parts.append((site[kept], replicate[kept], t.values[kept], values[kept]))
            origins.append({role: batch[role].take(kept) for role in ("t", "value")})
            kinds.append(replace(t, values=np.zeros(0)))
            qualifiers.add(batch, kept)
            if t.are_dates != kinds[0].are_dates:
                raise origins[-1]["t"].error(
                    0, "is a number where earlier rows have dates, or the reverse. Use one kind."
                )

    account.settle(layout.reading)
    _check_variable(files[0], layout, list(variables))
    if not parts:
        raise nothing_read(files, layout, account)
    site, replicate, times, values = map(np.concatenate, zip(*parts, strict=True))
    t = replace(kinds[0], values=times, counted_from_one=any(one.counted_from_one for one in kinds))
    t = dates_behind(t, origins[0]["t"], account.notes, as_written=layout.are_counts)
    ids = list(sites)
    values = without_codes(qualifiers.valid(values, account), site, ids, layout.reading, account)
    values = qualifiers.in_one_unit(files[0], values, site, ids)
    found = Readings(
        ids, list(replicates) or ["1"], site, replicate, t, values, np.arange(len(site)), origins
    )
    return _without_stray_dates(found, account) if t.are_dates else found


def nothing_read(files: Sequence[File], layout: CurveLayout, account: Account) -> DataError:
    what = "a time and a count" if layout.are_counts else "a t and a value"
    return DataError(
        f"{files[0]}: no row has a site, {what} ({account}). Check {layout.reading.section}.columns."
    )


def without_codes(
    values: Array, sites: Index, ids: Sequence[str], reading: Reading, account: Account
) -> Array:
    """With NaN for the codes that stand for a missing value."""
    codes, doubtful = find_codes(values, reading.not_missing)
    for code in (*codes, *doubtful):
        is_code = values == code
        where = some(compress(ids, np.bincount(sites[is_code], minlength=len(ids))))
        subject = f"{code:g} comes {counted(int(is_code.sum()), 'time')}, at {where},"
        account.notes.append(
            f"{subject} and is taken for a missing value. List it in {reading.section}.missing to confirm "
            f"that, or in {reading.section}.not_missing if it is real"
            if code in codes
            else f"{subject} and is used as it is. If it stands for a missing value, list it in "
            f"{reading.section}.missing; {reading.section}.not_missing silences this"
        )
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def variables_in(files: Sequence[File], layout: CurveLayout) -> list[str]:
    """The names in the variable column, in alphabetical order. The other columns are read for the shelf."""
    found = set[str]()
    for source in _sources(files, layout, Account()):
        columns = {role: own for role, name in layout.columns.items() if (own := source.find(name or role))}
        if "variable" in columns:
            if layout.shelf is not None and "value" in columns:
                next(select(source, qualifying_columns(source, columns) | columns, Account()), None)
            # These alone tell a repeated header, which may call the other columns something else.
            naming = {role: name for role, name in columns.items() if role in ("site", "t", "variable")}
            for batch in select(source, naming, Account()):
                found.update(used_labels(batch["variable"])[1])
    return sorted(found)


def _sources(files: Sequence[File], layout: CurveLayout, account: Account) -> list[Source]:
    expected = [*layout.columns.values(), *SITES, *TIMES]
    return open_sources(files, layout.reading, expected, account.notes, shelf=layout.shelf)


def _batches(source: Source, layout: CurveLayout, account: Account) -> Iterator[Batch]:
    """The optional columns are used unasked when they carry their role's name."""
    if not source.names:
        account.notes.append(f"{source.member.name} is empty. Check that it was written whole")
        return iter(())
    form = form_of(source, layout) if layout.form == "auto" else layout.form
    if form != LONG:
        return melted(source, form, layout, account)
    columns = {
        role: source.require(layout.key_of(role), name or role)
        for role, name in layout.columns.items()
        if name or source.find(role) or (role == "variable" and layout.variable)
    }
    return select(source, qualifying_columns(source, columns) | columns, account)


def _check_variable(path: File, layout: CurveLayout, present: list[str]) -> None:
    wanted, key = layout.variable, f"{layout.reading.section}.variable"
    if wanted is None and len(present) > 1:
        raise DataError(f"{path}: there are several variables ({some(present)}). Choose one in {key}.")
    if wanted is not None and wanted not in present:
        raise DataError(f"{path}: no row has the variable '{wanted}' of {key}. {suggest(wanted, present)}")


def _without_stray_dates(readings: Readings, account: Account) -> Readings:
    times = readings.t.values
    if not (stray := far_in_time(times)).any():
        return readings
    account.drop("stray date", stray.sum())
    account.notes.append(
        f"dropped {counted(stray.sum(), 'value')} dated far from all others, such as "
        f"{np.datetime64(int(times[stray][0] // UNITS['days']), 'D')}. If they are real, correct their dates"
    )
    return readings.take(~stray)
