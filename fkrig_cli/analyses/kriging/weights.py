"""The table of kriging weights."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fkrig_cli.methods.arrays import Weights
from fkrig_cli.tables.write import labelled, long_table


def weight_table(targets: Sequence[str], sites: Sequence[str], weights: Weights) -> pa.Table:
    """Sparse weights get rows for each target's neighbours only."""
    if isinstance(weights, np.ndarray):
        return long_table({"target": targets, "site": sites}, weight=weights)
    entries = weights.tocsr().sorted_indices().tocoo()
    used, site = np.unique(entries.col, return_inverse=True)
    columns = labelled(entries.row, targets), labelled(site, [sites[row] for row in used]), entries.data
    return pa.table(columns, ["target", "site", "weight"])
