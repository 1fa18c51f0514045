"""The result of the smooth stage, on which all others build."""

from dataclasses import dataclass, replace
from typing import Self

from fkrig_cli.methods.smoothed import Smoothed
from fkrig_cli.pipeline.inputs.places import NamedPlaces
from fkrig_cli.tables.time_axis import TimeAxis
from fkrig_cli.tables.write import EntryAxis


@dataclass(frozen=True, eq=False, kw_only=True)
class Network(Smoothed):
    """Smoothed curves with the names that the user knows."""

    sites: NamedPlaces
    replicates: tuple[str, ...]
    axis: TimeAxis | None = None
    """How t relates to the calendar, if the curves came with dates."""
    entries: EntryAxis | None = None
    """What t stands for, if the curves are matrices."""

    def with_vertical(self, factor: float | None) -> Self:
        stretched = super().with_vertical(factor)
        return replace(stretched, sites=replace(self.sites, places=stretched.sample.places))
