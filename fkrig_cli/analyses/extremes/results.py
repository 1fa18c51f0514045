"""What `extremes` hands to its page and its map files."""

from dataclasses import dataclass

import numpy as np

from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.extremes.fit import SpellRisks
from fkrig_cli.methods.extremes.maps import MapCheck


@dataclass(frozen=True)
class SpellWords:
    """What was asked. `sign` is −1 for spells below the threshold, and `noun` is what a replicate is called.

    `unit` is empty where it is the data's own.
    """

    threshold: float
    sign: int
    length: str
    by_mean: bool
    unit: str
    neighbours: int
    noun: str

    @property
    def direction(self) -> str:
        return "above" if self.sign > 0 else "below"

    def spell(self, own_unit: str = "") -> str:
        """As in `3 days above 35 °C`."""
        mean = "with a mean " if self.by_mean else ""
        around = f" at {self.neighbours} neighbouring sites" if self.neighbours > 1 else ""
        threshold = f"{self.threshold:.10g} {self.unit or own_unit}".rstrip()
        return f"{self.length} {mean}{self.direction} {threshold}{around}"


@dataclass(frozen=True, eq=False)
class RegionRisks:
    """One row for each region and extent. The first three are of all sites together."""

    names: tuple[str, ...]
    extents: tuple[str, ...]
    sizes: tuple[int, ...]
    risks: SpellRisks


@dataclass(frozen=True, eq=False)
class SpellMap:
    """`probability` is (targets, 3), with the lower and the upper limit."""

    targets: NamedPlaces
    probability: Array
    covariates: tuple[str, ...]
    check: MapCheck


@dataclass(frozen=True, eq=False)
class Extremes:
    """`maxima` (sites, replicates) are NaN where left out. They and the `risks` are turned by the sign.

    `levels` (sites, periods, 3) are the return levels as the user sees them.
    """

    words: SpellWords
    sites: NamedPlaces
    maxima: Array
    risks: SpellRisks
    periods: tuple[float, ...]
    levels: Array
    regions: RegionRisks
    mapped: SpellMap | None
    level: float
    run_length: float
    has_trend: bool
    run_on: bool
    has_gaps: bool

    @property
    def was_seen(self) -> bool:
        """Whether a site with a probability ever had a spell."""
        return bool(self.risks.spells[~np.isnan(self.risks.probability[:, 0])].any())

    @property
    def typical_limits(self) -> Array:
        """The medians of the sites' lower and upper limits."""
        return np.asarray(np.nanmedian(self.risks.probability[:, 1:], axis=0))


def percent(probability: float) -> str:
    """Never 0% or 100%, which no record can show."""
    if np.isnan(probability):
        return "unknown"
    if not 0.001 <= probability <= 0.999:
        return "under 0.1%" if probability < 0.5 else "over 99.9%"
    return f"{probability:.0%}" if 0.02 <= probability <= 0.98 else f"{probability:.1%}"
