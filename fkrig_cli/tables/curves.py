"""Tables of sampled curves, in long form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fkrig_cli.errors import DataError, some, suggest
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.transforms import Transform
from fkrig_cli.tables.rows import Account, Condition, select
from fkrig_cli.tables.source import Column, Source
from fkrig_cli.tables.values import labels, numbers


@dataclass(frozen=True)
class CurveLayout:
    """`columns` maps site, t, value, replicate and variable to names. The last two may be None."""

    columns: Mapping[str, str | None]
    variable: str | None = None
    where: Mapping[str, Condition] = field(default_factory=dict)
    section: str = "curves"
    transform: Transform = field(default_factory=Transform)


@dataclass(frozen=True, eq=False)
class CurveTable:
    """One entry per usable row. `sites` and `replicates` are positions in the lists of ids."""

    site_ids: list[str]
    replicate_ids: list[str]
    sites: Index
    replicates: Index
    times: Array
    values: Array


class _Labels(dict[str, int]):
    """Numbers the labels of a column across batches and files."""

    def codes(self, column: Column) -> Index:
        codes, names = labels(column)
        return np.array([*(self.setdefault(name, len(self)) for name in names), -1])[codes]


def read_curves(files: Sequence[Path], layout: CurveLayout, account: Account) -> CurveTable:
    sites, replicates, variables = _Labels(), _Labels(), _Labels()
    parts, origins = [], []
    for source in map(Source, files):
        for batch in select(source, _columns(source, layout), layout.where, layout.section, account):
            if "variable" in batch:
                codes = variables.codes(batch["variable"])
                if layout.variable:
                    wanted = codes == variables.get(layout.variable, -2)
                    account.drop("another variable", np.count_nonzero(~wanted))
                    batch = {role: column.take(wanted) for role, column in batch.items()}
            site, times, values = (
                sites.codes(batch["site"]),
                numbers(batch["t"]),
                _transformed(batch["value"], layout),
            )
            replicate = replicates.codes(batch["replicate"]) if "replicate" in batch else np.zeros_like(site)
            kept = account.keep(np.ones(len(site), bool), site >= 0, "missing site")
            kept = account.keep(kept, replicate >= 0, "missing replicate")
            kept = account.keep(kept, ~np.isnan(times), "missing t")
            kept = account.keep(kept, ~np.isnan(values), "missing value")
            parts.append((site[kept], replicate[kept], times[kept], values[kept]))
            origins.append(batch["t"].take(kept))

    _check_variable(files[0], layout, list(variables))
    if not sum(len(column.rows) for column in origins):
        raise DataError(
            f"{files[0]}: no row has a site, a t and a value ({account}). Check {layout.section}.columns."
        )
    table = CurveTable(list(sites), list(replicates) or ["1"], *map(np.concatenate, zip(*parts, strict=True)))
    _check_distinct_times(table, origins)
    return table


def _columns(source: Source, layout: CurveLayout) -> dict[str, str]:
    """The optional columns are used unasked when they carry their role's name."""
    return {
        role: source.require(f"{layout.section}.columns.{role}", name or role)
        for role, name in layout.columns.items()
        if name or source.find(role) or (role == "variable" and layout.variable)
    }


def _transformed(column: Column, layout: CurveLayout) -> Array:
    values = numbers(column)
    transformed = layout.transform.forward(values)
    if (outside := ~np.isfinite(transformed) & ~np.isnan(values)).any():
        raise column.error(
            int(outside.argmax()),
            f"has no {layout.transform.name}. Add a constant first with curves.offset, or remove "
            "curves.transform.",
        )
    return transformed


def _check_variable(path: Path, layout: CurveLayout, present: list[str]) -> None:
    wanted = layout.variable
    if wanted is None and len(present) > 1:
        raise DataError(
            f"{path}: there are several variables ({some(present)}). Choose one in {layout.section}.variable."
        )
    if wanted is not None and wanted not in present:
        raise DataError(
            f"{path}: no row has the variable '{wanted}' of {layout.section}.variable. "
            f"{suggest(wanted, present)}"
        )


def _check_distinct_times(table: CurveTable, origins: Sequence[Column]) -> None:
    keys = (table.times, table.replicates, table.sites)
    order = np.lexsort(keys)
    repeats = order[1:][np.all([np.diff(key[order]) == 0 for key in keys], axis=0)]
    if not repeats.size:
        return
    position = int(repeats.min())
    site = table.site_ids[table.sites[position]]
    for column in origins:
        if position < len(column.rows):
            raise column.error(
                position,
                f"is a time at which site '{site}' already has a value. If the rows are different years or "
                "days, name that column in curves.columns.replicate; otherwise remove the repeat.",
            )
        position -= len(column.rows)
