"""Long tables that are not curves: histograms, raw samples and the entries of matrices."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.inputs.curves.readings import Labels, without_codes
from fkrig_cli.inputs.curves.table import CurveTable
from fkrig_cli.methods.arrays import Array
from fkrig_cli.tables.formats.base import Reading
from fkrig_cli.tables.marks import measurements
from fkrig_cli.tables.paths import File
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import open_sources

OPTIONAL = ("replicate", "variable")
"""These are used unasked if a column has their name."""


@dataclass(frozen=True, eq=False)
class Records:
    """One array for each role. Those with `names` hold positions in that list."""

    columns: Mapping[str, Array]
    names: Mapping[str, list[str]]


def records_of(curves: CurveTable) -> Records:
    columns = {
        "site": curves.sites,
        "replicate": curves.replicates,
        "t": curves.times,
        "value": curves.values,
    }
    return Records(columns, {"site": curves.site_ids, "replicate": curves.replicate_ids})


def has_columns(
    files: Sequence[File], reading: Reading, names: Sequence[str], expected: Sequence[str]
) -> bool:
    sources = open_sources(files[:1], reading, [*names, *expected], [])
    return all(sources[0].find(name) for name in names)


def read_records(
    files: Sequence[File],
    reading: Reading,
    columns: Mapping[str, str | None],
    numeric: Collection[str],
    account: Account,
    variable: str | None = None,
) -> Records:
    """The rows that fill every role, and are of this `variable`. Roles that are not `numeric` are labels."""
    labels, parts = {role: Labels() for role in columns if role not in numeric}, []
    for source in open_sources(files, reading, columns.values(), account.notes):
        found = {
            role: source.require(f"{reading.section}.columns.{role}", name or role)
            for role, name in columns.items()
            if name or role not in OPTIONAL or source.find(role)
        }
        for batch in select(source, found, account):
            part = {
                role: measurements(column) if role in numeric else labels[role].codes(column)
                for role, column in batch.items()
            }
            kept = account.keep_readable(batch["site"])
            if variable and "variable" in part:
                kept = account.keep(
                    kept, part["variable"] == labels["variable"].get(variable, -2), "another variable"
                )
            for role, values in part.items():
                kept = account.keep(
                    kept, ~np.isnan(values) if role in numeric else values >= 0, f"missing {role}"
                )
            parts.append({role: part.get(role, np.zeros(len(kept), np.intp))[kept] for role in columns})
    account.settle(reading)
    if not any(len(part["site"]) for part in parts):
        raise DataError(
            f"{files[0]}: no row has all of {', '.join(role for role in columns if role not in OPTIONAL)} "
            f"({account}). Check {reading.section}.columns."
        )
    arrays = {role: np.concatenate([part[role] for part in parts]) for role in columns}
    values = without_codes(arrays["value"], arrays["site"], list(labels["site"]), reading, account)
    kept = account.keep(np.ones(len(values), bool), ~np.isnan(values), "missing value")
    arrays = {role: own[kept] for role, own in arrays.items()}
    return Records(arrays, {role: list(names) or ["1"] for role, names in labels.items()})
