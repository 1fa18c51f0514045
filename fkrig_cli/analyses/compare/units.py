"""The curves that are compared, sites' or replicates', with the groups that they are in."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.places.matching import in_natural_order
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.geometry.base import Geometry
from fkrig_cli.methods.space.places import Places

MOST_GROUPS = 60


@dataclass(frozen=True, eq=False)
class UnitGroups:
    """For each of the `columns`, the names of its `groups`; and each unit's among them, in `factors`."""

    columns: tuple[str, ...]
    groups: tuple[tuple[str, ...], ...]
    factors: Index


@dataclass(frozen=True, eq=False)
class ComparedUnits:
    """`coefficients` (units, components), which `show` turns into values. `unit` is what one is called.

    Replicates have `places` along a line, at their dates.
    """

    unit: str
    ids: list[str]
    grouping: UnitGroups
    coefficients: Array
    show: Geometry
    value_name: str
    places: Places
    distance_unit: str
    evening: Callable[[Array], Array] | None = None

    @property
    def are_sites(self) -> bool:
        return self.unit == "site"

    @property
    def key(self) -> str:
        return "compare.groups" if self.are_sites else "compare.replicates"


def grouped_units(
    work: Work, key: str, unit: str, ids: Array, labels: Mapping[str, Array], *, in_order: bool = False
) -> tuple[Mask, UnitGroups]:
    """The units that can be compared, and their groups. A label is empty where a unit has none.

    Groups are sorted by name, or else left `in_order` of their first units.
    """
    kept = np.ones(len(ids), bool)
    for column, own in labels.items():
        if np.all(own == ""):
            raise DataError(
                f"'{column}' is blank at every {unit} that has data. Fill it in, or change {key}."
            )
        if np.any(is_blank := kept & (own == "")):
            work.warn(
                f"left out {counted(int(is_blank.sum()), unit)} whose '{column}' is blank: "
                f"{some(ids[is_blank])}. Give each a group to include it"
            )
            work.record_under("left_out", f"blank {column}", ids[is_blank].tolist())
        kept &= own != ""
    before = len(ids) + 1
    while before > (before := int(kept.sum())):
        for column, own in labels.items():
            kept &= ~_lone(work, key, unit, column, ids, np.where(kept, own, ""))
    groups = [list(dict.fromkeys(own[kept].tolist())) for own in labels.values()]
    groups = groups if in_order else [sorted(names, key=in_natural_order) for names in groups]
    factors = [
        [names.index(label) for label in own[kept]]
        for names, own in zip(groups, labels.values(), strict=True)
    ]
    return kept, UnitGroups(tuple(labels), tuple(map(tuple, groups)), np.transpose(factors))


def _lone(work: Work, key: str, unit: str, column: str, ids: Array, labels: Array) -> Mask:
    """The units that are alone in their group. It is an error if fewer than two groups would remain."""
    sizes = Counter(labels[labels != ""].tolist())
    lone = [name for name, size in sizes.items() if size == 1]
    if len(sizes) < 2:
        raise DataError(
            f"'{column}' has only one value, '{next(iter(sizes), '')}', at the {unit}s that can be compared, "
            f"so there is only one group. Change {key}, or keep more {unit}s."
        )
    if len(sizes) > MOST_GROUPS or len(lone) > max(sizes.total() / 2, 2):
        raise DataError(
            f"'{column}' has {len(sizes):,} different values at {counted(sizes.total(), unit)}, which is too "
            f"many groups. Sort the values into a few classes, and name that column in {key}."
        )
    is_lone = np.isin(labels, lone)
    named = some(f"'{label}' ({name})" for label, name in zip(labels[is_lone], ids[is_lone], strict=True))
    if len(sizes) - len(lone) < 2:
        raise DataError(
            f"a group needs at least two {unit}s, and in '{column}' these have only one {unit}: {named}. "
            f"Add {unit}s to them, or change {key}."
        )
    if lone:
        work.warn(
            f"left out {counted(len(lone), 'group')} of '{column}' with only one {unit}: {named}. A group "
            "needs two, so merge it with another to include it"
        )
        work.record_under("left_out", f"alone in {column}", ids[is_lone].tolist())
    alike = Counter(" ".join(name.casefold().split()) for name in sizes)
    if twins := [f"'{name}'" for name in sizes if alike[" ".join(name.casefold().split())] > 1]:
        work.warn(f"in '{column}', {some(twins)} count as different groups. Spell them alike if they are one")
    return is_lone
