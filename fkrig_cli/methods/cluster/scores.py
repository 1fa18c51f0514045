"""The few principal components in which curves are clustered."""

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.moments.components import principal_components

MOST_COMPONENTS, SITES_PER_COMPONENT = 10, 5
NEGLIGIBLE = 1e-3
"""The last components, which together have this share of the variance, are not kept unless asked for."""
NOISE_MARGIN = 1.15


def leading_scores(curves: Array, count: int | None = None, fewest: int = 2) -> tuple[Array, float]:
    """Scores (sites, kept) of coefficients (sites, components), and their share of the variance.

    Their mean variance is 1. Without a `count`, all components are kept if they are few. Otherwise those are
    kept that rise above white noise, whose largest eigenvalue is that of the Marchenko–Pastur law. With more
    times than sites, the others would look far more variable than the noise within a cluster is.
    """
    found = principal_components(curves, min(curves.shape))
    variances = found.variances[found.variances > 1e-13 * found.variances[0]]
    if count is None:
        most = int(np.clip(len(curves) // SITES_PER_COMPONENT, 2, MOST_COMPONENTS))
        # One wild curve can make all other differences look negligible, so robust variances count too.
        scores = found.scores[:, : len(variances)]
        robust = np.median(np.abs(scores - np.median(scores, axis=0)), axis=0) ** 2
        count = max(_without_negligible(variances), _without_negligible(robust))
        if count > most:
            aspect = min(curves.shape) / max(curves.shape)
            edge = np.median(variances) / (1 - aspect / 3) * (1 + np.sqrt(aspect)) ** 2
            count = max(min(int(np.sum(variances > NOISE_MARGIN * edge)), most), fewest)
    count = min(count, len(variances))
    return found.scores[:, :count] / np.sqrt(variances[:count].mean()), float(found.shares[:count].sum())


def _without_negligible(variances: Array) -> int:
    return 1 + int(np.searchsorted(np.cumsum(variances), (1 - NEGLIGIBLE) * variances.sum()))
