"""Further columns of the table of sites, such as a group or a response."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.places.named import reread_sites
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import Column
from fkrig_cli.tables.values import numbers, texts


@dataclass(frozen=True, eq=False)
class SiteColumn:
    """The cells of the rows that belong to the `ids`, in `parts`, with the position of each row's site."""

    ids: Sequence[str]
    parts: Sequence[tuple[Column, Index]]

    def as_texts(self) -> Array:
        """(sites,), empty where the cell is blank."""
        return self._by_site([np.array(texts(column), object) for column, _ in self.parts], "").astype(str)

    def as_numbers(self) -> Array:
        """(sites,), NaN where the cell is missing."""
        return self._by_site([numbers(column) for column, _ in self.parts], np.nan).astype(float)

    def _by_site(self, values: Sequence[Array], blank: object) -> Array:
        found, is_known = np.full(len(self.ids), blank, object), np.zeros(len(self.ids), bool)
        for (column, sites), own in zip(self.parts, values, strict=True):
            given = np.flatnonzero((own == own) & (own != blank))
            new = given[~is_known[sites[given]]]
            found[sites[new]], is_known[sites[new]] = own[new], True
            if (differing := given[found[sites[given]] != own[given]]).size:
                raise column.error(
                    int(differing[0]),
                    f"differs from another row of the site {self.ids[sites[differing[0]]]}. Give each site "
                    "one value.",
                )
        return found


def read_site_column(
    intake: Intake, key: str, name: str, ids: Sequence[str], table: PlaceTable | None = None
) -> SiteColumn:
    """The column `name`, which the setting `key` asks for. Each position of a site that moved has its own."""
    table = table or reread_sites(intake)
    positions, parts = {site: position for position, site in enumerate(ids)}, []
    for source in table.sources:
        columns = {"site": source.find(table.id_column) or table.id_column, "cell": source.require(key, name)}
        for batch in select(source, columns, Account()):
            sites = np.array([positions.get(site, -1) for site in _ids_in(batch["site"], table)], np.intp)
            parts.append((batch["cell"].take(sites >= 0), sites[sites >= 0]))
    if not any(len(sites) for _, sites in parts):
        raise DataError(f"{table.sources[0]}: no site has a row with the column '{name}'. Check {key}.")
    return SiteColumn(ids, parts)


def _ids_in(column: Column, table: PlaceTable) -> list[str]:
    """The rows of a site that moved stand in the table's order, as its ids do."""
    stays = {
        table.ids[first]: iter([table.ids[row] for row in sorted([first, *later])])
        for first, later in table.moves.items()
    }
    return [next(stays[site], site) if site in stays else site for site in texts(column)]
