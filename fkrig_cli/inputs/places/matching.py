"""Matching the ids in the data to the table of sites."""

from collections.abc import Sequence
from difflib import get_close_matches
from itertools import compress

import numpy as np

from fkrig_cli.cautions import Minor
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.places.geography import placeholders
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.tables.rows import Account

FEWEST_SITES = 2


def match_sites(
    intake: Intake, table: PlaceTable, ids: Sequence[str], rows: Array, account: Account
) -> Index:
    """The table's row for each id, or −1. `rows` counts the data rows that carry each id."""
    known = table.known
    matched = known.rows_of(ids)
    if not np.any(matched >= 0):
        raise DataError(
            f"no id in the data ({_with_near_matches(ids, table.ids)}) is among the sites "
            f"({some(table.ids)}). Check that both `columns.site` settings name the same kind of id, "
            "or give the sites' other ids in sites.aliases."
        )
    if loose := [f"'{name}' as '{known.listed_as(name)}'" for name in ids if known.is_loose_match(name)]:
        intake.work.warn(
            Minor(
                f"ids were matched across zeros and letter case: {some(loose, 3)}. If they are different "
                "sites, list both"
            )
        )
    excluded = (matched < 0) & np.array([name in known for name in ids])
    unknown = (matched < 0) & ~excluded & (rows > 0)
    account.drop("site excluded by sites.where", rows[excluded].sum())
    account.drop("unknown site", rows[unknown].sum())
    if unknown.any():
        names = _with_near_matches(list(compress(ids, unknown)), table.ids)
        account.example = f", such as those of {names}"
        intake.work.warn(
            f"dropped {counted(int(rows[unknown].sum()), 'row')} whose site is not listed: {names}. Add "
            "those sites, or give their other ids in sites.aliases"
        )
    unplaced = (matched >= 0) & placeholders(table)[matched]
    account.drop("site at (0, 0)", rows[unplaced].sum())
    if unplaced.any():
        intake.work.warn(
            f"left out for lying at (0, 0), far from the other sites: {some(compress(ids, unplaced))}. Give "
            "their true positions"
        )
    intake.check_losses(account)
    return np.where(unplaced, -1, matched)


def sites_with_data(
    intake: Intake, table: PlaceTable, has_data: Mask, lack: str, fewest: int = FEWEST_SITES
) -> Index:
    """The rows of the table to keep, in order of id so that the order of rows decides nothing."""
    if names := [table.ids[row] for row in np.flatnonzero(~has_data & ~placeholders(table))]:
        intake.work.record(sites_without_data=names)
        if not intake.work.variable:  # variables often have networks of their own
            intake.work.warn(
                Minor(f"{len(names)} of {len(has_data)} sites have {lack}, and were left out: {some(names)}")
            )
    if has_data.sum() < fewest:
        raise DataError(
            f"{has_data.sum()} of the {len(has_data)} sites in {table.sources[0]} have data, and "
            f"fkrig needs at least {fewest}. Check sites.where and the data's own filters."
        )
    return np.array(sorted(np.flatnonzero(has_data), key=lambda row: in_natural_order(table.ids[row])))


def in_natural_order(name: str) -> tuple[int, str]:
    """A sort key that puts 9 before 10."""
    return (len(name) if name.isdigit() else 1 << 20), name


def _with_near_matches(names: Sequence[str], known: Sequence[str]) -> str:
    """The first few names, each with the known id that it differs from in case, zeros or a letter or two."""
    plain = {name.casefold().lstrip("0"): name for name in known}

    def shown(name: str) -> str:
        near = get_close_matches(name.casefold().lstrip("0"), plain, n=1, cutoff=0.7)
        return f"'{name}' (near '{plain[near[0]]}')" if near else f"'{name}'"

    return some([*map(shown, names[:5]), *names[5:]])
