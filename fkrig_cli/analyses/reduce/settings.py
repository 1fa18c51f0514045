"""The `reduce` section."""

from typing import Annotated

from pydantic import Field

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import Auto, Count, Section, Several, one_of
from fkrig_cli.inputs.place_settings import PositiveDistance
from fkrig_cli.methods.reduction import REDUCERS


class ReduceSettings(Section):
    method: Annotated[str, one_of(REDUCERS)] = "pca"
    """`pca` finds the shapes that explain most. `treelets` finds shapes that each keep to some times."""
    components: Auto[Count] = None
    """The number of shapes. `all` takes as many as rebuild the curves, and `auto` chooses."""
    explained: Auto[Annotated[float, Field(gt=0, le=1)]] = None
    """The share of the variance that a chosen number of shapes must reach."""
    shape: bool = False
    """Whether to take out each curve's level first, so that busy and quiet sites can be alike."""
    bagging: bool | None = None
    """Whether to average over random cells of neighbouring sites, which evens out noise.

    Giving `cells` also turns it on.
    """
    cells: Auto[Several[Annotated[int, Field(ge=2)]]] = ()
    """The number of cells for bagging. From a list or with `auto`, the most stable number is chosen."""
    bandwidth: Auto[PositiveDistance] = None
    """In bagging, a site this far from its cell's centre counts 0.61 times as much as one at the centre."""
    replicates: int = Field(default=50, ge=2, le=2000)
    """The number of random maps of cells in bagging, or else of resampled networks that test stability."""
    height: Auto[Count] = None
    """The number of times that treelets are merged. Fewer keep them shorter, and `all` is the whole tree."""
    points: int = Field(default=500, ge=2, le=4000)
    """The most steps of time for treelets. A longer record is averaged over runs of times."""

    @property
    def is_bagged(self) -> bool:
        return self.cells != () if self.bagging is None else self.bagging


class ReduceConfig(CommonConfig):
    reduce: ReduceSettings = ReduceSettings()
    """Which few shapes explain the map?"""
