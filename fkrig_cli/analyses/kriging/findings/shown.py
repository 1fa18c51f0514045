"""The finished results that a report shows.

They are sent to the processes that draw, so this module must be quick to load.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely

from fkrig_cli.analyses.common.time_names import name_of_time
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.space.areas import POLYGONAL
from fkrig_cli.methods.variogram.scatter import ChanceScatter
from fkrig_cli.report.curves import Curve
from fkrig_cli.report.frame import MapFrame, bounds_of
from fkrig_cli.tables.time_axis import TimeAxis

if TYPE_CHECKING:
    from fkrig_cli.methods.geometry.angles import Circle
    from fkrig_cli.methods.pde.problem import FieldPenalties

NOTABLE_GAP = 0.1
"""Between the dots and the line, as a share of the line's height."""
WIDEST_OUTLINE = 1.8
"""The map grows to hold all of an outline, unless that would make it over so many times as wide."""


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


@dataclass(frozen=True)
class HeadlineRow:
    """`rank` says why it is one of the few that are listed. A grid's cell has a `position`."""

    target: str
    rank: str
    position: str
    value: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Headline:
    """A day's totals for events, and else means over t. `lowest` to `highest` are over all targets."""

    rows: Sequence[HeadlineRow]
    is_complete: bool
    position_name: str
    lowest: float
    median: float
    highest: float


@dataclass(frozen=True, eq=False)
class GridMaps:
    """`values` and the bands' `widths` (times, rows, columns), and the typical `error` (rows, columns).

    A pixel stands for `step` cells each way, and is NaN if all are empty. The pixels fill the `bounds` on the
    map. Of the `times`, those at `stills` get a map each, and those at `frames` are on the slider.
    """

    times: Array
    stills: Index
    frames: Index
    first_frame: int
    values: Array
    widths: Array
    error: Array
    bounds: Array
    step: int


@dataclass(frozen=True, eq=False)
class MapOutline:
    """`lines` (points, 2) on the map, parted by NaN; any single `points`; and the named `shapes`."""

    lines: Array
    points: Array
    names: Sequence[str]
    shapes: Array

    @property
    def vertices(self) -> Array:
        both = np.vstack([self.lines, self.points])
        return np.asarray(both[~np.isnan(both).any(axis=1)])

    @property
    def are_areas(self) -> Mask:
        return np.asarray(shapely.get_dimensions(self.shapes) == POLYGONAL)

    def meets(self, bounds: Array) -> bool:
        starts, ends = np.vstack([self.lines[:-1], self.points]), np.vstack([self.lines[1:], self.points])
        is_near = (np.minimum(starts, ends) <= bounds[1]) & (np.maximum(starts, ends) >= bounds[0])
        return bool(is_near.all(axis=1).any())

    def name_positions(self, bounds: Array) -> Array:
        """Within the part of each shape that lies in the `bounds`; NaN if there is none."""
        seen = shapely.intersection(self.shapes, shapely.box(*bounds.ravel()))
        points, rows = shapely.get_coordinates(shapely.point_on_surface(seen), return_index=True)
        positions = np.full((len(self.shapes), 2), np.nan)
        positions[rows] = points
        return positions


@dataclass(frozen=True, eq=False)
class MeshMap:
    """`triangles` are rows of the `nodes` (nodes, 2), and the `rim` has their edges by kind of condition."""

    nodes: Array
    triangles: Index
    rim: dict[str, Index]
    penalties: "FieldPenalties"


@dataclass(frozen=True, eq=False)
class VariogramView:
    """`table` has the columns of the output. `gap` is how far the dots lie above the line, as a share of it.

    An `odd_site` holds the `odd_share` of all differences between sites.
    """

    table: Mapping[str, Array]
    scatter: ChanceScatter | None
    nugget: float
    gap: float
    is_least_squares: bool
    is_held: bool
    odd_site: str
    odd_share: float

    @property
    def side(self) -> str:
        return "" if abs(self.gap) < NOTABLE_GAP else "above" if self.gap > 0 else "below"

    @property
    def dots_within(self) -> int:
        dots = self.table["semivariance"]
        return int(np.sum((self.scatter.lower <= dots) & (dots <= self.scatter.upper))) if self.scatter else 0


@dataclass(frozen=True, eq=False)
class Findings:
    """Each of the `exhibits` has the columns of the table of that name."""

    is_events: bool
    is_density: bool
    circle: "Circle | None"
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
    polygons: Sequence[Sequence[Array]]
    """The rings (points, 2) of each target, if they are areas."""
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

    @property
    def map_bounds(self) -> Array:
        """Of what the map of the sites and the targets must show."""
        parts = [self.sites.positions, self.targets.positions]
        parts += [ring for rings in self.polygons for ring in rings]
        if self.grid and not (self.mask or self.domain):
            parts.append(self.grid.bounds)
        bounds = bounds_of(np.vstack(parts))
        for outline in filter(None, (self.mask, self.domain, self.outline)):
            wider = bounds_of(np.vstack([bounds, outline.vertices]))
            if np.ptp(wider, axis=0).max() <= WIDEST_OUTLINE * np.ptp(bounds, axis=0).max():
                bounds = wider
        return bounds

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
