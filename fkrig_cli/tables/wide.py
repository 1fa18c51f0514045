"""Curves in wide form, turned into the batches that the long form would give."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import DataError, some
from fkrig_cli.tables.day_order import split_moments
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import Batch, Faults, Source
from fkrig_cli.tables.spellings import is_number, read_clock, read_date
from fkrig_cli.tables.values import decoded

LONG, SITE_COLUMNS, TIME_COLUMNS = "long", "site_columns", "time_columns"


def form_of(source: Source, columns: Mapping[str, str | None], sites: Collection[str]) -> str:
    """Wide if there is no column of values, and the headers are the ids of sites or else times."""
    site, t, value = (source.find(columns[role] or role) for role in ("site", "t", "value"))
    if value or (site and t):
        return LONG
    matches = sum(name.strip() in sites for name in source.names[1:])
    # Numbered sites and numbered times look alike. Then the name of the first column decides.
    if matches >= 2 and (t or (not site and 2 * matches >= len(source.names) - 1)):
        return SITE_COLUMNS
    return TIME_COLUMNS if len(times_in_header(source.names)) >= 3 and not t else LONG


def melted(
    source: Source, form: str, columns: Mapping[str, str | None], sites: Collection[str], account: Account
) -> Iterator[Batch]:
    """Each cell of values counts as one row of the account."""
    down, across = ("t", "site") if form == SITE_COLUMNS else ("site", "t")
    fixed = {down: source.find(columns[down] or down) or source.names[0]}
    for role in ("replicate", "variable"):
        if role in columns and (found := source.find(columns[role] or role)):
            fixed[role] = found
    free = [name for name in source.table.names if name.strip() and name not in fixed.values()]
    headers = (
        {name: name.strip() for name in free if name.strip() in sites}
        if across == "site"
        else times_in_header(free)
    )
    if not headers:
        raise DataError(
            f"{source}: no column is named for a {'listed site' if across == 'site' else 'time'}. Check "
            f"{source.reading.section}.form."
        )
    if ignored := [name for name in free if name not in headers]:
        account.notes.append(
            f"columns of {source.member.path.name} that name no "
            f"{'listed site' if across == 'site' else 'time'} were left out: {some(ignored)}"
        )

    rows = Account()
    wanted = {f"value {name}": source.require(f"{source.reading.section}.form", name) for name in headers}
    for batch in select(source, fixed | wanted, rows):
        yield _stacked(batch, fixed, across, headers)
    account.read += rows.read * len(headers)
    account.notes += rows.notes
    account.first_fault = account.first_fault or rows.first_fault
    for reason, count in rows.dropped.items():
        account.drop(reason, count * len(headers))


def _stacked(batch: Batch, fixed: Collection[str], across: str, headers: Mapping[str, str]) -> Batch:
    """All the columns of values, one below the other, so that together they can prove a decimal mark."""
    values, first = [decoded(batch[f"value {name}"].values) for name in headers], next(iter(batch.values()))
    if len({one.type for one in values}) > 1:
        values = [one.cast(pa.string()) for one in values]
    column, row = np.divmod(np.arange(len(headers) * len(first.rows)), len(first.rows))
    stacked = replace(first, rows=first.rows[row], keys=np.arange(len(row)), faults=Faults())
    in_header = replace(stacked, name="header", values=pa.array(list(headers.values())).take(column))
    return {
        **{
            role: replace(stacked, name=batch[role].name, values=batch[role].values.take(row))
            for role in fixed
        },
        across: in_header,
        "value": replace(
            stacked, name="value", values=pa.concat_arrays(values), names=np.array(list(headers))[column]
        ),
    }


def times_in_header(names: list[str]) -> dict[str, str]:
    """The headers that are times, each with its spelling. A shared prefix, as in day1, is removed."""
    dates, clocks = (
        part.to_pylist() for part in split_moments(pa.array([name.strip() for name in names], pa.string()))
    )
    found = {
        name: name.strip()
        for name, date, clock in zip(names, dates, clocks, strict=True)
        if is_number(name.strip()) or (read_date(date) if date else clock and read_clock(clock))
    }
    prefixed: dict[str, dict[str, str]] = {}
    for name in names:
        if parts := re.fullmatch(r"([^\W\d]+[ .]?)(\d+(?:\.\d+)?)", name.strip()):
            prefixed.setdefault(parts[1], {})[name] = parts[2]
    return max([found, *prefixed.values()], key=len)
