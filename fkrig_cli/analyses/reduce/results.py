"""What `reduce` hands to its page."""

from dataclasses import dataclass

from fkrig_cli.analyses.common.abscissa import Abscissa
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class BaggingChoices:
    """The total average variance of each number of cells `tried`, and the `distances` (steps, components)."""

    cells: int
    tried: Index
    variations: Array
    steps: Index
    distances: Array


@dataclass(frozen=True, eq=False)
class ReducedCurves:
    """`components`, `minus` and `plus` are (components, times), and `scores` is (sites, components).

    `centre` is the mean curve as the user sees it. `minus` and `plus` lie one standard deviation from it.
    `shares` are what the scores explain, and `own_shares` what the sites' unbagged scores would.
    """

    noun: str
    places: Places
    abscissa: Abscissa
    value_name: str
    scale_note: str
    is_shape: bool
    components: Array
    centre: Array
    minus: Array
    plus: Array
    scores: Array
    shares: Array
    own_shares: Array
    stability: Array
    replicates: int
    amplitudes: Array
    bagging: BaggingChoices | None
