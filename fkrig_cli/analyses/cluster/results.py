"""What `cluster` hands to a method, gets back, and hands to its page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fkrig_cli.analyses.cluster.settings import ClusterSettings
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.cluster.zoning import Zoning
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.time_axis import TimeAxis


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


@dataclass(frozen=True, eq=False)
class ClusterOutcome:
    """`central` has, for each kind of central curve, the row of each cluster's."""

    chosen: Zoning
    tried: Sequence[Zoning]
    central: Mapping[str, Sequence[int]] = field(default_factory=dict)
    site_columns: Mapping[str, Array] = field(default_factory=dict)
    splits: tuple[tuple[str, int, str, str, float], ...] = ()
    """Of a tree: the node, its sites, those of its parts, the cut and the gain."""
    entropies: Mapping[str, float] = field(default_factory=dict)
    """Of a vote, by the number of cells."""


@dataclass(frozen=True, eq=False)
class FoundRegions:
    """`labels` from 0 and their probability `sureness` are (sites,), and `centres` (clusters, times).

    `probabilities` are (sites, clusters).
    `spread` (2, clusters, times) holds the middle 80% of each cluster's curves. `tried` has a row for each
    number of clusters: that number, BIC, the share explained and the step. `backdrop` (rows, columns,
    clusters) has the probabilities on a grid over `extent` on the flat map, and NaN far from the sites.
    """

    method: str
    sites: tuple[str, ...]
    places: Places
    labels: Index
    sureness: Array
    probabilities: Array
    times: Array
    axis: TimeAxis | None
    time_label: str
    value_name: str
    centres: Array
    spread: Array
    explained: float
    step: float
    is_given: bool
    is_by_shape: bool
    tried: Array
    backdrop: Array | None
    extent: Array
    splits: tuple[tuple[str, int, str, str, float], ...]
    entropies: Mapping[str, float]
    targets: int
