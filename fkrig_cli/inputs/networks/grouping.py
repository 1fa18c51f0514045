"""CurveRows of data, sorted out by site and replicate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fkrig_cli.inputs.curves.records import Records
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.places.matching import in_natural_order, match_sites, sites_with_data
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.methods.arrays import Array, Index, positions_in
from fkrig_cli.tables.rows import Account

CurveRows = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Grouped:
    """`columns`, with each row's curve: site · replicates + replicate. `sites` are rows of their table."""

    sites: Index
    replicates: tuple[str, ...]
    curves: Index
    columns: CurveRows

    def each(self, by: str) -> Iterator[tuple[int, CurveRows]]:
        order = np.lexsort((self.columns[by], self.curves))
        for rows in np.split(order, np.flatnonzero(np.diff(self.curves[order])) + 1):
            yield int(self.curves[rows[0]]), {role: values[rows] for role, values in self.columns.items()}


def grouped(intake: Intake, table: PlaceTable, records: Records, account: Account) -> Grouped:
    """The records at the listed sites."""
    ids, codes = records.names["site"], records.columns["site"]
    site = match_sites(intake, table, ids, np.bincount(codes, minlength=len(ids)), account)[codes]
    intake.work.record(rows=intake.accounted("curves", account))
    rows = sites_with_data(intake, table, np.isin(np.arange(len(table.ids)), site), "no values")
    columns, names = (
        {role: values[site >= 0] for role, values in records.columns.items()},
        records.names["replicate"],
    )
    replicates = sorted(
        np.flatnonzero(np.bincount(columns["replicate"])), key=lambda code: in_natural_order(names[code])
    )
    curves = positions_in(rows, site[site >= 0]) * len(replicates) + positions_in(
        np.array(replicates), columns["replicate"]
    )
    return Grouped(rows, tuple(names[code] for code in replicates), curves, columns)
