"""Ways to hold sites out. Each depends on the sites' positions alone, not on their order or their data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fkrig_cli.methods.arrays import Index, Mask
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class Fold:
    """The `scored` sites are predicted from those that are `kept` (sites,)."""

    scored: Index
    kept: Mask


Folds: TypeAlias = Sequence[Fold]
"""Every site is scored in exactly one."""


def leave_one_out(sites: Places) -> Folds:
    return _leaving_out(np.arange(len(sites))[:, None], len(sites))


def random_folds(sites: Places, count: int, seed: int) -> Folds:
    order = np.random.default_rng(seed).permutation(sites.west_to_east)
    return _leaving_out(np.array_split(order, min(count, len(sites))), len(sites))


def spatial_blocks(sites: Places, count: int) -> Folds:
    """Compact blocks of about equal size, by cutting across the longer side again and again."""

    def cut(rows: Index, blocks: int) -> list[Index]:
        if blocks == 1:
            return [rows]
        points = sites.flat[rows]
        rows = rows[np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")]
        middle = len(rows) * (blocks // 2) // blocks
        return cut(rows[:middle], blocks // 2) + cut(rows[middle:], blocks - blocks // 2)

    return _leaving_out(cut(sites.west_to_east, min(count, len(sites))), len(sites))


def with_buffer(folds: Folds, sites: Places, radius: float) -> Folds:
    """Also hide every site within `radius` of a scored one."""
    return [Fold(fold.scored, sites.mutual_distances[fold.scored].min(axis=0) > radius) for fold in folds]


def _leaving_out(groups: Sequence[Index] | Index, sites: int) -> Folds:
    return [Fold(np.sort(group), np.bincount(group, minlength=sites) == 0) for group in groups]
