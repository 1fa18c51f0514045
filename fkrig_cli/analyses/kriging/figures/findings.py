"""The finished results that a report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.path import Path

from fkrig_cli.analyses.common.time_names import name_of_time
from fkrig_cli.analyses.kriging.figures.cells import GridMaps
from fkrig_cli.analyses.kriging.figures.domains import MeshMap
from fkrig_cli.analyses.kriging.figures.headline import Headline
from fkrig_cli.analyses.kriging.figures.outlines import MapOutline
from fkrig_cli.analyses.kriging.figures.variogram import VariogramView
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.report.curves import Curve
from fkrig_cli.report.frame import MapFrame
from fkrig_cli.tables.time_axis import TimeAxis


@dataclass(frozen=True, eq=False)
class Points:
    """Places with their map `positions` (places, 2)."""

    ids: Sequence[str]
    positions: Array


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
    """Each of the `exhibits` has the columns of the table of that name."""

    is_events: bool
    is_density: bool
    circle: Circle | None
    """Given if the values are angles."""
    value_label: str
    time_label: str
    axis: TimeAxis | None
    distance_unit: str
    headline: Headline | None
    frame: MapFrame
    sites: Points
    site_means: Array
    targets: Points
    polygons: Sequence[Path]
    """Of the targets, if they are areas."""
    polygon_means: Array | None
    mask: MapOutline | None
    outline: MapOutline | None
    nearest_distances: Mapping[str, float]
    """For the targets in `predictions`."""
    predictions: Sequence[Curve]
    grid: GridMaps | None
    effects: Sequence[Curve]
    variogram: VariogramView
    exhibits: Mapping[str, Mapping[str, Array]]
    component_shares: Array | None
    method: str
    measure: str
    errors: Mapping[str, float]
    """On held-out sites, by method."""
    held_out: Sequence[Curve]
    matrices: MatrixMaps | None
    domain: MapOutline | None = None
    mesh: MeshMap | None = None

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
        return name_of_time(time, self.axis, self.time_label)

    def amount(self, curve: Curve) -> float:
        """Where there is no headline: the mean direction, a density's mean of t, or else the mean."""
        if self.circle:
            return float(self.circle.mean_direction(curve.value))
        if self.is_density:
            return float(np.average(curve.times, weights=curve.value))
        return float(curve.value.mean())
