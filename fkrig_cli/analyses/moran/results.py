"""What `moran` hands to its page."""

from collections.abc import Mapping
from dataclasses import dataclass

from fkrig_cli.analyses.common.abscissa import Abscissa
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.moran.local import LocalMoran
from fkrig_cli.methods.moran.overall import Correlogram, MoranTest

SIGNIFICANT = 0.05


@dataclass(frozen=True, eq=False)
class SiteAssociation:
    """The tests of whole curves, or of one score. `levels` say who is high, and `around` is the neighbours'.

    The arrays are (sites,). `quadrants` and `kinds` are positions in `QUADRANTS` and `KINDS`, or −1.
    """

    overall: MoranTest
    local: LocalMoran
    levels: Array
    around: Array
    quadrants: Index
    kinds: Index

    @property
    def verdict(self) -> str:
        if self.overall.p_value > SIGNIFICANT:
            return ""
        return "alike" if self.overall.statistic > self.overall.expected else "unlike"


@dataclass(frozen=True, eq=False)
class ScoreAssociation:
    """A component with its `share` of the variation. `harmonic` (3, positions) is low, mean and high."""

    share: float
    harmonic: Array
    tests: SiteAssociation


@dataclass(frozen=True, eq=False)
class MoranFindings:
    """`parts` has the share and the test of location, size and shape. A part that does not vary has no test.

    `profiles` has the mean curve along the `abscissa` of all sites, and of each kind's. `contrast` is like a
    harmonic, for the first component, where that says which sites are high.
    """

    sites: NamedPlaces
    whole: SiteAssociation
    scores: tuple[ScoreAssociation, ...]
    parts: Mapping[str, tuple[float, MoranTest | None]]
    correlogram: Correlogram
    profiles: Mapping[str, Array]
    contrast: Array | None
    abscissa: Abscissa
    noun: str
    value_name: str
    level_name: str
    neighbours: str
    shuffles: int
    alternative: str
    false_discoveries: float
