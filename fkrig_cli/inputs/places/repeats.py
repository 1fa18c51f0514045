"""What to make of an id that comes more than once in a table of places."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fkrig_cli.errors import DataError, some
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.crs import Crs
from fkrig_cli.tables.rows import Account
from fkrig_cli.tables.source import Batch, Column
from fkrig_cli.tables.time_axis import ClockTimes
from fkrig_cli.tables.values import texts

SAME_PLACE_KM = 0.02


@dataclass(frozen=True, eq=False)
class PlaceRows:
    """The distinct rows of some batches, end to end. `counts` says how often each came."""

    batches: Sequence[Batch]
    counts: Index
    coordinates: Array
    dates: Mapping[str, ClockTimes]

    @cached_property
    def ids(self) -> list[str]:
        """Or the numbers from 1, where the table has no ids."""
        if not all("site" in batch for batch in self.batches):
            return [str(number + 1) for number in range(len(self.counts))]
        return [name for batch in self.batches for name in texts(batch["site"])]

    def columns(self, role: str, kept: Mask) -> list[Column]:
        parts = np.split(kept, self._starts[1:-1])
        return [batch[role].take(part) for batch, part in zip(self.batches, parts, strict=True) if part.any()]

    def error(self, role: str, position: int, problem: str) -> DataError:
        batch = int(np.searchsorted(self._starts, position, "right")) - 1
        return self.batches[batch][role].error(position - int(self._starts[batch]), problem)

    @cached_property
    def _starts(self) -> Index:
        return np.cumsum([0, *(len(batch["x"].rows) for batch in self.batches)])


def one_row_each(
    rows: PlaceRows, crs: Crs, account: Account, unwanted: Collection[str], *, from_data: bool
) -> tuple[Mask, tuple[str, ...], dict[int, list[int]], list[str]]:
    """The rows to keep, their ids, the later positions of each site that moved, and the ids that wander.

    In rows of data, a site takes its commonest position. In a list of places an id may come again only
    for another period, and is then a site of its own, named `id@date`.
    """
    groups: dict[str, list[int]] = {}
    for position, name in enumerate(rows.ids):
        if not name:
            raise rows.error("site", position, "is missing. Every place needs an id.")
        groups.setdefault(name, []).append(position)
    kept, ids, moves, wandering = np.ones(len(rows.ids), bool), list(rows.ids), {}, []
    for name in unwanted:
        kept[groups.pop(name)] = False
    account.drop("code in a covariate", lost := rows.counts[~kept].sum())
    for name, group in ((name, group) for name, group in groups.items() if len(group) > 1):
        kept[group] = False
        if from_data:
            commonest, far = _commonest(rows, group, crs)
            kept[commonest] = True
            if far:
                wandering.append(name)
        else:
            first, *later = stays = _in_turn(rows, group)
            kept[stays], moves[first] = True, later
            for position in later:
                ids[position] = f"{name}@{rows.dates['opened'][position]}"
    account.drop("repeated place", rows.counts.sum() - lost - kept.sum())
    if wandering:
        account.notes.append(
            f"some sites have more than one position, and got their commonest: {some(wandering)}. If one "
            "moved, list its positions in a file of sites, with opened and closed dates"
        )
    new = np.cumsum(kept) - 1
    return (
        kept,
        tuple(np.array(ids, object)[kept]),
        {int(new[first]): new[later].tolist() for first, later in moves.items() if later},
        wandering,
    )


def _commonest(rows: PlaceRows, group: list[int], crs: Crs) -> tuple[int, bool]:
    """The row with the commonest position other than (0, 0), and whether another lies far from it."""
    points, firsts, which = np.unique(rows.coordinates[group], axis=0, return_index=True, return_inverse=True)
    best = int(
        np.argmax(np.bincount(which.ravel(), rows.counts[group]) * (points.any(axis=1) | crs.is_planar))
    )
    if crs.is_planar:
        return group[firsts[best]], len(points) > 1
    places = Places(np.nan_to_num(crs.to_lon_lat(points), posinf=0), (0.0, 0.0))
    return group[firsts[best]], bool(
        places.distances(places.take(slice(best, best + 1))).max() > SAME_PLACE_KM
    )


def _in_turn(rows: PlaceRows, group: list[int]) -> list[int]:
    """The rows in order of opening, if each opens after the one before has closed."""
    if rows.dates.keys() == {"opened", "closed"}:
        opened, closed = rows.dates["opened"], rows.dates["closed"]
        stays = sorted(group, key=lambda row: opened[row].astype(np.int64))
        if all(closed[before] <= opened[after] for before, after in pairwise(stays)):
            return stays
    same = not np.ptp(rows.coordinates[group], axis=0).any()
    if same and rows.batches[0].keys() == {"site", "x", "y"}:
        return group[:1]
    first, second = (tuple(rows.coordinates[row].tolist()) for row in (group[0], group[-1]))
    problem = "comes twice with different values" if same else f"has two positions, {first} and {second}"
    raise rows.error(
        "site",
        group[-1],
        f"{problem}. Keep one row for each place or, for a site that moved, give each row's period in "
        "sites.columns.opened and sites.columns.closed.",
    )
