"""The result of the smooth stage, on which all others build."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.smoothed import Smoothed
from fkrig_cli.methods.smoothing.curves import SmoothingOptions
from fkrig_cli.tables.rows import RowCounts
from fkrig_cli.tables.time_axis import TimeAxis
from fkrig_cli.tables.write import EntryAxis


@dataclass(frozen=True, eq=False, kw_only=True)
class Network(Smoothed):
    """Smoothed curves with the names that the user knows."""

    sites: NamedPlaces
    replicates: tuple[str, ...]
    description: str
    """Of the data, as in `9,125 values at 25 sites`."""
    time_label: str
    site_column: str = "site"
    """Of the ids in the table of sites."""
    geometry: str = "l2"
    smoothing: SmoothingOptions = field(default_factory=SmoothingOptions)
    accounts: Mapping[str, RowCounts] = field(default_factory=dict)
    """The rows of each table that was read."""
    tick_minutes: float = 0.0
    """The step to which events were stamped, where it is coarse."""
    axis: TimeAxis | None = None
    """How t relates to the calendar, if the curves came with dates."""
    entries: EntryAxis | None = None
    """What t stands for, if the curves are matrices."""

    def with_vertical(self, factor: float | None) -> Self:
        stretched = super().with_vertical(factor)
        return replace(stretched, sites=replace(self.sites, places=stretched.sample.places))
