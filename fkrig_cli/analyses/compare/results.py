"""What `compare` hands to its page."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.analyses.compare.times import ComparedTimes
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.compare.intervals import PValueFunctions
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class GroupTest:
    """Of the `groups` of one column, perhaps only the `pair` at these positions; or of an interaction.

    `plain` is the test that ignores correlation, where this one allows for it. Two groups have a
    `difference` (times,), the first less the second.
    """

    name: str
    columns: tuple[str, ...]
    pair: tuple[int, ...]
    derivative: int
    method: str
    draws: int
    p_values: PValueFunctions
    plain: PValueFunctions | None
    groups: tuple[str, ...]
    difference: Array | None

    @property
    def higher(self) -> Array | None:
        """The name of the higher group at each time."""
        return None if self.difference is None else np.where(self.difference > 0, *self.groups)


@dataclass(frozen=True, eq=False)
class GroupMeans:
    """`value` (groups, times) as the user sees it, with a pointwise band where one exists."""

    column: str
    derivative: int
    groups: tuple[str, ...]
    members: Index
    """Each unit's position in `groups`."""
    value: Array
    band: tuple[Array, Array] | None


@dataclass(frozen=True, eq=False)
class UnitComparison:
    """Of one kind of `unit`: site, day, week, year or replicate. Sites have `places`.

    `likeness` says in words what the residuals show of correlation.
    """

    unit: str
    value_name: str
    tests: tuple[GroupTest, ...]
    means: tuple[GroupMeans, ...]
    likeness: str
    places: Places | None


@dataclass(frozen=True, eq=False)
class Compared:
    comparisons: tuple[UnitComparison, ...]
    times: ComparedTimes
    alpha: float
    is_smoothed: bool

    @property
    def tests(self) -> list[GroupTest]:
        return [test for comparison in self.comparisons for test in comparison.tests]
