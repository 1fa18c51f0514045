"""Ways to hold sites out. Each depends on the sites' positions alone, not on their order or their data.

Twins are always hidden together, since a site whose twin stays is as good as seen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from fkrig_cli.methods.arrays import Index, Mask
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.space.twins import members_of, twin_labels

MOST_SCORED = 2000
"""Of a larger network, a sample of this many sites is scored. The others still serve to predict them."""


@dataclass(frozen=True, eq=False)
class Fold:
    """The `scored` sites are predicted without the `hidden` ones, which include them. Both rise."""

    scored: Index
    hidden: Index
    sites: int

    @property
    def kept(self) -> Mask:
        kept = np.ones(self.sites, bool)
        kept[self.hidden] = False
        return kept


Folds: TypeAlias = Sequence[Fold]
"""No site is scored in two. Results have one row for each of `scored_in(folds)`."""


def scored_in(folds: Folds) -> Index:
    return np.sort(np.concatenate([fold.scored for fold in folds]))


def leave_one_out(sites: Places, most: int = MOST_SCORED) -> Folds:
    """One fold for each place."""
    return sites.once(("folds", most), lambda: _each_place(sites, most))


def _each_place(sites: Places, most: int) -> Folds:
    labels, scored = twin_labels(sites), sites.spread(most)
    if labels.max() + 1 == len(sites):
        return [Fold(row, row, len(sites)) for row in scored[:, None]]
    members = members_of(labels)
    return _leaving_out([members[label] for label in dict.fromkeys(labels[scored].tolist())], sites, most)


def random_folds(sites: Places, count: int, seed: int) -> Folds:
    labels = twin_labels(sites)
    order = np.random.default_rng(seed).permutation(list(dict.fromkeys(labels[sites.west_to_east].tolist())))
    if len(sites) > MOST_SCORED:  # the scored sample may be the start of this very order
        parts = [order[start::count] for start in range(min(count, len(order)))]
    else:
        parts = np.array_split(order, min(count, len(order)))
    return _leaving_out([np.flatnonzero(np.isin(labels, part)) for part in parts], sites)


def spatial_blocks(sites: Places, count: int) -> Folds:
    labels = twin_labels(sites)
    firsts = sites.west_to_east[np.unique(labels[sites.west_to_east], return_index=True)[1]]
    blocks = sites.take(firsts).compact_blocks(count)
    return _leaving_out([np.flatnonzero(np.isin(labels, block)) for block in blocks], sites)


def with_buffer(folds: Folds, sites: Places, radius: float) -> Folds:
    """Also hide every site within `radius` of a hidden one."""
    return [replace(fold, hidden=sites.within(fold.hidden, radius)) for fold in folds]


def merged(folds: Folds, most: int) -> Folds:
    """The same folds, or if there are over `most`, a quarter as many that each unite several."""
    if len(folds) <= most:
        return folds
    groups = (folds[start :: most // 4] for start in range(most // 4))
    return [
        Fold(scored_in(own), np.unique(np.concatenate([one.hidden for one in own])), own[0].sites)
        for own in groups
    ]


def nearest_kept(folds: Folds, sites: Places, count: int) -> Index:
    """Each scored site's nearest among those that its fold keeps: (scored, count); −1 if they run out."""
    scored = scored_in(folds)
    found = sites.nearest(sites.take(scored), count + 1)[1]
    # Among sites that share a position, a site need not come first in its own list.
    others = np.argsort(found == scored[:, None], axis=1, kind="stable")[:, :count]
    nearest = np.take_along_axis(found, others, axis=1)
    for fold in (fold for fold in folds if len(fold.hidden) > 1):
        own, places = np.searchsorted(scored, fold.scored), sites.take(fold.scored)
        width = min(count, len(sites) - len(fold.hidden))
        nearest[own] = -1
        if len(fold.hidden) * len(own) < len(sites):
            found = sites.nearest(places, width + len(fold.hidden))[1]
            kept = np.argsort(np.isin(found, fold.hidden), axis=1, kind="stable")[:, :width]
            nearest[own, :width] = np.take_along_axis(found, kept, axis=1)
        else:
            kept = np.flatnonzero(fold.kept)
            nearest[own, :width] = kept[sites.take(kept).nearest(places, width)[1]]
    return nearest


def _leaving_out(groups: Sequence[Index], sites: Places, most: int = MOST_SCORED) -> Folds:
    """Each group's rows rise."""
    is_scored = np.isin(np.arange(len(sites)), sites.spread(most))
    folds = (Fold(group[is_scored[group]], group, len(sites)) for group in groups)
    return [fold for fold in folds if len(fold.scored)]
