"""Curves in wide form, turned into the batches that the long form would give."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.curves.layout import CurveLayout
from fkrig_cli.inputs.curves.qualifiers import role_beside
from fkrig_cli.inputs.names import SITES, TIMES
from fkrig_cli.tables.moment_texts import split_moments
from fkrig_cli.tables.recipes import Recipe, parts_in
from fkrig_cli.tables.rows import Account, select, without_footer
from fkrig_cli.tables.source import Batch, Faults, Source, built
from fkrig_cli.tables.spellings import is_number, month_number, read_clock, read_date, write_clock
from fkrig_cli.tables.time_parts import HOUR, beyond_the_month, read_interval
from fkrig_cli.tables.values import decoded, is_present, plain

LONG, SITE_COLUMNS, TIME_COLUMNS = "long", "site_columns", "time_columns"
FEW_OTHERS = 8
STEPS_IN_A_DAY = (48, 96, 144, 288)


def form_of(source: Source, layout: CurveLayout) -> str:
    """Wide if there is no column of values, and the headers are the ids of sites or else times.

    Numbered sites and numbered times look alike. Then only the name of another column can decide.
    """
    site, t, value = (source.find(layout.columns[role] or role) for role in ("site", "t", "value"))
    has_times = len(times_in_header(source.names)) >= 3
    if value or (site and t):
        return TIME_COLUMNS if has_times and not value else LONG
    forms = {
        SITE_COLUMNS: sum(name in layout.sites for name in source.names) >= 2 and not site,
        TIME_COLUMNS: has_times and not t,
    }
    if all(forms.values()):
        forms = {
            SITE_COLUMNS: not source.find(*SITES),
            TIME_COLUMNS: bool(source.find(*SITES)) or not source.find(*TIMES),
        }
    if all(forms.values()):
        raise DataError(
            f"{source}: the columns {some(source.names[1:], 3)} may be sites or times. "
            f"Set {source.reading.section}.form to {SITE_COLUMNS} or {TIME_COLUMNS}."
        )
    return next((form for form, fits in forms.items() if fits), LONG)


def melted(source: Source, form: str, layout: CurveLayout, account: Account) -> Iterator[Batch]:
    """Each cell of values counts as one row of the account. Times across may complete a row's date."""
    columns, are_sites = layout.columns, form == SITE_COLUMNS
    down, across, kind = ("t", "site", "listed site") if are_sites else ("site", "t", "time")
    fixed = {
        role: found
        for role in ("replicate", "variable", *(() if are_sites else ["t"]))
        if role in columns and (found := source.find(columns[role] or role))
    }
    named = (
        [name for name in source.names if name in layout.sites]
        if are_sites
        else times_in_header(source.names)
    )
    given = columns[down] or down
    fixed[down] = source.find(given) or _row_labels(source, layout, down, {*fixed.values(), *named})
    free = [name for name in source.table.names if name.strip() and name not in set(parts_in(fixed.values()))]
    headers = {name: name.strip() for name in free if name in named} if are_sites else times_in_header(free)
    if not headers:
        raise DataError(f"{source}: no column is named for a {kind}. Check {source.reading.section}.form.")
    label = "header"
    if not are_sites and "t" in fixed and (starts := _starts_in_day(headers)):
        headers, label = starts, "header (start)"
    judging, judges = _judges(source, headers)
    if ignored := [name for name in free if name not in headers and name not in judges.values()]:
        account.notes.append(
            f"columns of {source.member.name} that name no {kind} were left out: {some(ignored)}"
        )

    rows = Account()
    wanted = {f"value {name}": source.require(f"{source.reading.section}.form", name) for name in headers}
    wanted |= {f"{judging} {name}": judge for name, judge in judges.items()}
    for batch in select(source, fixed | wanted, rows):
        if len((batch := without_footer(batch, down, rows))[down].rows):
            stacked = _stacked(batch, fixed, across, headers, label)
            if judges:
                verdicts = [decoded(batch[f"{judging} {name}"].values).cast(pa.string()) for name in headers]
                name = next(iter(judges.values()))
                stacked[judging] = replace(stacked["value"], name=name, values=pa.concat_arrays(verdicts))
            yield _filled(stacked, account)
    account.notes += rows.notes
    # A few other columns are usual, and so is a flag beside each site. More are sites that are not listed.
    strangers = [name for name in ignored if not name.strip().startswith(tuple(headers.values()))]
    unknown = len(strangers) if are_sites and len(strangers) > FEW_OTHERS else 0
    account.read += rows.read * len(headers) + rows.summary().used * unknown
    account.drop("unknown site", rows.summary().used * unknown)
    account.sources += rows.sources
    account.first_fault = account.first_fault or rows.first_fault
    for reason, count in rows.dropped.items():
        account.drop(reason, count * len(headers))


def _judges(source: Source, headers: Collection[str]) -> tuple[str, dict[str, str]]:
    """The role of the columns of validity, if one follows each column of values; and which that is."""
    following = dict(pairwise(source.table.names))
    found = {
        name: following[name] for name in headers if name in following and following[name] not in headers
    }
    roles = set(map(role_beside, found.values()))
    if len(set(found.values())) < len(headers) or len(roles) > 1 or not (role := roles.pop()):
        return "", {}
    return role, found


def _starts_in_day(headers: Mapping[str, str]) -> dict[str, str]:
    """As times of day, for headers that number the steps of a day, or run on past midnight. Else empty."""
    texts = list(headers.values())
    numbers = [int(text) for text in texts if re.fullmatch(r"[0-9]{1,3}", text)]
    if len(texts) in STEPS_IN_A_DAY and any(numbers == [*range(one, one + len(texts))] for one in (0, 1)):
        return {name: write_clock(24 * at / len(texts)) for at, name in enumerate(headers)}
    clocks = [read_clock(text) for text in texts]
    hours = np.array([clock[0] / HOUR if clock else np.nan for clock in clocks])
    falls = np.flatnonzero(~(np.diff(hours) > 0))
    if len(falls) == 1 and hours[-1] < hours[0] <= 6 and hours[falls[0]] >= 23:
        hours[falls[0] + 1 :] += 24
    elif not (all(map(read_interval, map(str.strip, headers))) and np.any(hours == 24)):
        return {}
    return dict(zip(headers, map(write_clock, hours), strict=True)) if np.isfinite(hours).all() else {}


def _filled(batch: Batch, account: Account) -> Batch:
    """A blank cell is as a row that is not there. So is that of 30 February, whatever fills it."""
    is_filled = is_present(plain(batch["value"]))
    kept = account.keep(np.ones(len(is_filled), bool), is_filled, "missing value")
    if (parts := batch["t"].parts) and parts[-1].name == "header":
        kept = account.keep(kept, ~beyond_the_month(batch["t"]), "no such date")
    return {role: column.take(kept) for role, column in batch.items()}


def _row_labels(source: Source, layout: CurveLayout, role: str, taken: Collection[str]) -> str:
    """The column that says which time or site a row is: one with a usual name, or the only one left."""
    if isinstance(given := layout.columns[role], Recipe):
        return source.require(layout.key_of(role), given)
    left = [name for name in source.names if name not in taken]
    usual = (source.find(name) for name in (TIMES if role == "t" else SITES))
    named = [name for name in left if name.strip()] or left
    if found := next((name for name in usual if name in left), None):
        return found
    if len(named) == 1 or (named and named[0] == source.names[0] and not is_number(named[0])):
        return named[0]
    return source.require(layout.key_of(role), role)


def _stacked(
    batch: Batch, fixed: Collection[str], across: str, headers: Mapping[str, str], label: str
) -> Batch:
    """All the columns of values, one below the other, so that together they can prove a decimal mark."""
    values, first = [decoded(batch[f"value {name}"].values) for name in headers], next(iter(batch.values()))
    if len({one.type for one in values}) > 1:
        values = [one.cast(pa.string()) for one in values]
    column, row = np.divmod(np.arange(len(headers) * len(first.rows)), len(first.rows))
    stacked = replace(first, rows=first.rows[row], keys=np.arange(len(row)), faults=Faults())
    in_header = replace(stacked, name=label, values=pa.array(list(headers.values())).take(column))
    beside = {
        role: replace(stacked, name=batch[role].name, values=batch[role].values.take(row)) for role in fixed
    }
    return {
        **beside,
        across: built([beside[across], in_header]) if across in beside else in_header,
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
    months = {name: str(number) for name in names if (number := month_number(name.strip()))}
    spans = {name: start for name in names if (start := _start_of_span(name.strip()))}
    if all(re.match(r"(19|20)\d\d\D", name.strip()) for name in spans):
        spans = {}  # spans of years
    hours = {
        name: parts[1] for name in names if (parts := re.fullmatch(r"(?i)(\d\d?) ?h(rs?)?", name.strip()))
    }
    return max([spans, found, months, hours, *prefixed.values()], key=len)


def _start_of_span(text: str) -> str | None:
    """Bare numbers need not be hours: `30-60` may be depths."""
    if bare := re.fullmatch(r"(\d\d?) ?[-–~] ?\d\d?", text):
        return bare[1]
    found = read_interval(text)
    return write_clock(found[0]) if found and found[1] <= 6 and not re.search(r"\d\.\d", text) else None
