"""What `cluster` hands to a method, gets back, and hands to its page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fkrig_cli.analyses.cluster.settings import ClusterSettings
from fkrig_cli.analyses.common.abscissa import Abscissa
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.cluster.choice import ZoningChoice, choose
from fkrig_cli.methods.cluster.zoning import Zoning
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class ClusterTask:
    """`curves` (sites, components), their `scores` and `places`, in an order that depends on no row or id.

    `counts` are the numbers of clusters to try, rising.
    """

    network: Network
    curves: Array
    scores: Array
    places: Places
    counts: Sequence[int]
    settings: ClusterSettings
    seed: int

    def choice_among(self, tried: Sequence[Zoning]) -> ZoningChoice | None:
        """None if the number of clusters is given."""
        return None if self.settings.clusters else choose(tried, self.curves, self.scores, self.places)


@dataclass(frozen=True, eq=False)
class ClusterOutcome:
    """`choice` is None if the number of clusters was not chosen by BIC.

    `central` has, for each kind of central curve, the row of each cluster's.
    """

    chosen: Zoning
    tried: Sequence[Zoning]
    choice: ZoningChoice | None
    central: Mapping[str, Sequence[int]] = field(default_factory=dict)
    site_columns: Mapping[str, Array] = field(default_factory=dict)
    splits: tuple[tuple[str, int, str, str, float], ...] = ()
    """Of a tree: the node, its sites, those of its parts, the cut and the gain."""
    entropies: Mapping[str, float] = field(default_factory=dict)
    """Of a vote, by the number of cells."""

    @property
    def passed_over(self) -> Zoning | None:
        """The further clusters that only the likeness of neighbours had seemed to call for."""
        first = self.choice.if_independent if self.choice else self.chosen
        return first if first.count > self.chosen.count else None


@dataclass(frozen=True, eq=False)
class FoundRegions:
    """`labels` from 0 and their probability `sureness` are (sites,), and `centres` (clusters, times).

    `probabilities` are (sites, clusters). `spread` (2, clusters, times) holds the middle 80% of each
    cluster's curves, unless they are directions or matrices. `tried` has a row for each number of clusters:
    that number, BIC, the spatial BIC, the share explained and the step. `backdrop` (rows, columns, clusters)
    has the probabilities on a grid over `extent` on the flat map, and NaN far from the sites.
    """

    method: str
    sites: tuple[str, ...]
    places: Places
    labels: Index
    sureness: Array
    probabilities: Array
    noun: str
    abscissa: Abscissa
    value_name: str
    centres: Array
    ranges: Array
    """(clusters, 2): the least and the greatest of each centre. Directions run the rising way."""
    spread: Array | None
    explained: float
    step: float
    is_given: bool
    is_smooth: bool
    """Whether a smooth change over the map explains what looked like further clusters."""
    is_by_shape: bool
    tried: Array
    backdrop: Array | None
    extent: Array
    splits: tuple[tuple[str, int, str, str, float], ...]
    entropies: Mapping[str, float]
    targets: int
