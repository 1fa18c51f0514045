"""The table that the report leads with: each target's curve as one number, give or take."""

from collections.abc import Sequence

import numpy as np

from fkrig_cli.analyses.kriging.findings.shown import Headline, HeadlineRow
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.tables.write import StoredTable

MOST_LISTED, AT_EACH_END = 12, 3


def headline_of(
    summary: StoredTable, targets: NamedPlaces, asked: Sequence[str], *, is_events: bool
) -> Headline:
    """Of many targets, the highest, the lowest and those `asked` for."""
    names = ("total", "total_lower", "total_upper") if is_events else ("mean", "lower", "upper")
    value, lower, upper = map(summary.columns(names).__getitem__, names)
    is_complete = len(targets) <= MOST_LISTED
    if is_complete:
        ranks = dict.fromkeys(range(len(targets)), "")
    else:
        order = np.argsort(-value, kind="stable").tolist()
        ranks = dict.fromkeys(order[:AT_EACH_END], "highest") | dict.fromkeys(order[-AT_EACH_END:], "lowest")
        ranks = dict.fromkeys(map(targets.ids.index, asked), "") | ranks
        ranks = dict(sorted(ranks.items(), key=lambda item: -value[item[0]]))
    rows = [
        HeadlineRow(targets.ids[row], rank, _position(targets, row), value[row], lower[row], upper[row])
        for row, rank in ranks.items()
    ]
    position_name = ", ".join(targets.crs.axis_names) if targets.grid else ""
    return Headline(rows, is_complete, position_name, value.min(), float(np.median(value)), value.max())


def _position(targets: NamedPlaces, row: int) -> str:
    spec = ".4f" if targets.crs.is_lon_lat else ".7g" if targets.crs.is_planar else ".0f"
    return ", ".join(format(one, spec) for one in targets.coordinates[row])
