"""The finished results that a report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.report.curves import Curve
from fkrig_cli.tables.spellings import write_clock


@dataclass(frozen=True, eq=False)
class Points:
    """Places with their map `positions` (places, 2)."""

    ids: Sequence[str]
    positions: Array


@dataclass(frozen=True, eq=False)
class GridMaps:
    """`values` (times, rows, columns), and the typical `error` (rows, columns) that the variance implies.

    The cells' `corners` (rows + 1, columns + 1, 2) are on the map, where a projected system's axes are askew.
    """

    times: Array
    values: Array
    error: Array
    corners: Array

    @property
    def outline(self) -> Array:
        """The corners along the edge, once around: (points, 2)."""
        corners = self.corners
        return np.vstack([corners[0], corners[:, -1], corners[-1, ::-1], corners[::-1, 0]])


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
    """`variogram` and each of the `exhibits` are the columns of the table of that name."""

    is_events: bool
    is_density: bool
    circle: Circle | None
    """Given if the values are angles."""
    value_label: str
    time_label: str
    distance_unit: str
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
    component_shares: Array | None
    method: str
    measure: str
    errors: Mapping[str, float]
    """On held-out sites, by method."""
    held_out: Sequence[Curve]
    matrices: MatrixMaps | None

    @property
    def distance_label(self) -> str:
        return f"distance ({self.distance_unit})" if self.distance_unit else "distance"

    @property
    def spans_a_day(self) -> bool:
        times = self.predictions[0].times
        return self.is_events and times[0] == 0 and times[-1] == 24 and len(times) > 24

    def time_name(self, time: float) -> str:
        if self.matrices:
            return self.matrices.labels[round(time) - 1]
        return write_clock(time) if self.time_label == "hour of the day" else f"t = {time:g}"

    def amount(self, curve: Curve) -> float:
        """A day's events, a density's mean of t, or else the curve's mean."""
        if self.circle:
            return float(self.circle.mean_direction(curve.value))
        if self.is_density:
            return float(np.average(curve.times, weights=curve.value))
        return float(np.trapezoid(curve.value, curve.times) if self.spans_a_day else curve.value.mean())
