"""The finished results that a report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fkrig_cli.methods.arrays import Array
from fkrig_cli.tables.spellings import write_clock


@dataclass(frozen=True, eq=False)
class Points:
    """Places with their map `positions` (places, 2)."""

    ids: Sequence[str]
    positions: Array


@dataclass(frozen=True, eq=False)
class Curve:
    """A curve with its band, and what was `observed` there if anything was. All have shape (times,)."""

    title: str
    times: Array
    value: Array
    lower: Array
    upper: Array
    observed: Array | None = None


@dataclass(frozen=True, eq=False)
class GridMaps:
    """`values` (times, rows, columns), and the typical `error` (rows, columns) that the variance implies."""

    times: Array
    values: Array
    error: Array


@dataclass(frozen=True, eq=False)
class MatrixMaps:
    """The `entries` that t stands for, and their values (places, entries) at the sites and some targets."""

    entries: Sequence[tuple[str, str]]
    at_sites: Array
    target_rows: Array
    at_targets: Array

    @property
    def labels(self) -> list[str]:
        return [row if row == column else f"{row} × {column}" for row, column in self.entries]


@dataclass(frozen=True, eq=False)
class Findings:
    """`stages` holds each stage's section of the diagnostics, and `variogram` that table's columns."""

    variable: str
    is_events: bool
    value_label: str
    distance_unit: str
    stages: Mapping[str, Mapping[str, Any]]
    sites: Points
    site_means: Array
    targets: Points
    nearest_distances: Mapping[str, float]
    """For the targets in `predictions`."""
    predictions: Sequence[Curve]
    grid: GridMaps | None
    effects: Sequence[Curve]
    variogram: Mapping[str, Array]
    exhibits: Mapping[str, Mapping[str, Array]]
    """The other tables of the variogram stage, by name."""
    held_out: Sequence[Curve]
    coverage: float
    """Of calibrated bands of the kind and level asked for, on held-out sites."""
    matrices: "MatrixMaps | None" = None

    @property
    def time_label(self) -> str:
        return str(self.stages["smooth"]["t"])

    @property
    def distance_label(self) -> str:
        return f"distance ({self.distance_unit})" if self.distance_unit else "distance"

    @property
    def is_density(self) -> bool:
        return bool(self.stages["smooth"]["geometry"] == "density")

    @property
    def t_is_clock(self) -> bool:
        return self.time_label == "hour of the day"

    @property
    def warnings(self) -> list[str]:
        return [warning for section in self.stages.values() for warning in section["warnings"]]

    def time_name(self, time: float) -> str:
        if self.matrices:
            return self.matrices.labels[round(time) - 1]
        return write_clock(time) if self.t_is_clock else f"t = {time:g}"
