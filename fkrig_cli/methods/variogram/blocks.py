"""The blocks of a composite likelihood, which takes them as independent and so costs the same at any size."""

import numpy as np

from fkrig_cli.methods.arrays import Index
from fkrig_cli.methods.space.places import Places

MOST_IN_ONE = 400
BLOCK = 100
THINNING = 8
FINEST, COARSER = 12, 2
"""How many blocks come from the whole network, and from each thinning of it."""


def likelihood_blocks(sites: Places) -> list[Index]:
    """A small network is one block, and its likelihood is exact.

    Compact blocks of a large one show the short lags. Those of ever thinner samples of it show the long.
    """
    if len(sites) <= MOST_IN_ONE:
        return [np.arange(len(sites))]
    blocks: list[Index] = []
    size, wanted = len(sites), FINEST
    while True:
        rows = sites.spread(max(size, BLOCK))
        compact = sites.take(rows).compact_blocks(-(-len(rows) // BLOCK))
        chosen = np.unique(((np.arange(wanted) + 0.5) * len(compact) / wanted).astype(np.intp))
        blocks += [rows[compact[at]] for at in chosen]
        if size <= BLOCK:
            return blocks
        size, wanted = size // THINNING, COARSER
