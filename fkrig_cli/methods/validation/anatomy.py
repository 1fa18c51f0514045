"""Where the errors at held-out sites come from, which says what would lessen them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from fkrig_cli.methods.arrays import Array, ratio
from fkrig_cli.methods.space.places import Places

FEWEST_SITES, LEAST_EXPLAINED, FALSE_LEAD = 8, 0.1, 0.05
AROUND = 4


@dataclass(frozen=True, eq=False)
class LevelErrors:
    """Each site's mean over t, `observed` and `predicted`, and the `share` of all error that is in it."""

    observed: Array
    predicted: Array
    share: float

    @property
    def typical(self) -> float:
        """Half of the sites were missed by less."""
        return float(np.median(np.abs(self.observed - self.predicted)))


def level_errors(observed: Array, predicted: Array, time_shares: Array, *, are_amounts: bool) -> LevelErrors:
    """From (sites, times) curves. The level's share is what knowing it would save.

    Amounts would be scaled to the right level, and other curves shifted. Gaps, which are NaN, count for
    nothing.
    """
    weights = time_shares * ~np.isnan(observed)
    observed = np.nan_to_num(observed)
    levels, guessed = (
        ratio(np.sum(weights * one, axis=1), weights.sum(axis=1)) for one in (observed, predicted)
    )
    if are_amounts:
        mended = predicted * ratio(levels, guessed, otherwise=1.0)[:, None]
    else:
        mended = predicted + (levels - guessed)[:, None]
    before, after = (np.sum(weights * (observed - one) ** 2) for one in (predicted, mended))
    return LevelErrors(levels, guessed, float(1 - after / before) if before > 0 else 0.0)


def best_explanation(sites: Places, errors: Array, columns: Mapping[str, Array]) -> tuple[str, float] | None:
    """The column that goes with the (sites,) errors beyond chance, and the share of them that it explains.

    What a site has in common with its neighbours is predicted already, so a column counts by how it departs
    from theirs. The test is on ranks, so that one odd site makes no lead, and allows for the number of
    columns.
    """
    found = []
    for name, values in columns.items():
        known = ~np.isnan(values)
        if known.sum() < max(FEWEST_SITES, len(errors) / 2) or not (
            np.ptp(errors[known]) and np.ptp(values[known])
        ):
            continue
        own, around = values[known], sites.take(known).nearest_others(AROUND)
        pair = np.array([errors[known], own - own[around].mean(axis=1)])
        if not np.ptp(pair[1]):
            continue
        rank_correlation = np.corrcoef([_ranks(one) for one in pair])[0, 1]
        p_value = scipy.special.betainc((known.sum() - 2) / 2, 0.5, max(1 - rank_correlation**2, 0))
        explained = float(np.corrcoef(pair)[0, 1] ** 2)
        if p_value * len(columns) < FALSE_LEAD and explained >= LEAST_EXPLAINED:
            found.append((name, explained))
    return max(found, key=lambda one: one[1], default=None)


def _ranks(values: Array) -> Array:
    ordered = np.sort(values)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / 2
