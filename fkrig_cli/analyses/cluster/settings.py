"""The `cluster` section, and the list of its methods."""

from typing import Annotated, NamedTuple

from pydantic import Field

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import Auto, Count, Section, Several, one_of
from fkrig_cli.inputs.place_settings import PositiveDistance

MOST_CLUSTERS, MOST_CELLS = 50, 3000


class ClusterMethod(NamedTuple):
    """`run` names a function from a `ClusterTask` to a `ClusterOutcome`, which alone reads `keys`."""

    run: str
    keys: tuple[str, ...]


METHODS = {
    "mixture": ClusterMethod("mixture:by_mixture", ("covariance", "priors", "dimension", "starts")),
    "tree": ClusterMethod(
        "tree:by_tree", ("cut", "threshold", "centre", "relative", "neighbours", "subsamples", "smallest")
    ),
    "voronoi": ClusterMethod("voronoi:by_voronoi", ("cells", "replicates", "bandwidth")),
}


class ClusterSettings(Section):
    method: Annotated[str, one_of(METHODS)] = "mixture"
    """`mixture` fits a statistical model of the curves and the map. `tree` splits the sites step by step, and
    `voronoi` averages neighbours first, which suits many noisy sites."""
    clusters: Auto[Annotated[int, Field(ge=1)]] = None
    """The number of clusters. With `auto` it is chosen, and may be one."""
    most_clusters: int = Field(default=8, ge=2, le=MOST_CLUSTERS)
    """The largest number of clusters that `auto` tries."""
    shape: bool = False
    """Whether to take out each curve's level first, so that busy and quiet sites can share a cluster."""
    components: Auto[Annotated[int, Field(ge=1, le=100)]] = None
    """How many principal components of the curves are compared. With `auto`, those that rise above noise."""

    covariance: Annotated[str, one_of(["auto", "common", "separate"])] = "auto"
    """For `mixture`: whether curves vary in the same way within every cluster (`common`), or not."""
    priors: Annotated[str, one_of(["auto", "none", "linear", "quadratic"])] = "auto"
    """For `mixture`: how position counts. `linear` favours straight borders, `quadratic` allows curved ones,
    and `none` ignores position."""
    dimension: Auto[Annotated[int, Field(ge=0)]] = None
    """For `mixture`: how many directions within a cluster have a variance of their own."""
    starts: int = Field(default=10, ge=1, le=1000)
    """For `mixture`: how many first guesses are tried for each number of clusters."""

    cut: Annotated[str, one_of(["auto", "concentration"])] = "auto"
    """For `tree`: `concentration` splits only where crowded curves part from sparse ones. `auto` also tries
    splitting around two means."""
    threshold: Auto[Annotated[float, Field(ge=0, lt=1)]] = None
    """For `tree`: the share of a group's heterogeneity that a split must remove. If given, it decides the
    number of clusters."""
    centre: Annotated[str, one_of(["mean", "median"])] = "mean"
    """For `tree`: heterogeneity is the distance from a group's modal curve to this one."""
    relative: bool = False
    """For `tree`: whether that distance is divided by the size of the two curves."""
    neighbours: Count = 4
    """For `tree`: with how many nearby sites a curve is compared to find the median and modal curves, or
    `all`."""
    subsamples: int = Field(default=20, ge=0, le=1000)
    """For `tree`: over how many random halves of a group its heterogeneity is averaged. 0 takes it whole."""
    smallest: int = Field(default=1, ge=1)
    """For `tree`: the fewest sites that a cluster may have."""

    cells: Auto[Several[Annotated[int, Field(ge=2, le=MOST_CELLS)]]] = None
    """For `voronoi`: the number of random cells, or a list from which the steadiest is chosen."""
    replicates: int = Field(default=50, ge=2, le=2000)
    """For `voronoi`: how many random maps vote."""
    bandwidth: Auto[PositiveDistance] = None
    """For `voronoi`: the distance from a cell's nucleus at which a site's weight has fallen to 0.6."""


class ClusterConfig(CommonConfig):
    cluster: ClusterSettings = ClusterSettings()
    """Which sites form regions?"""
