"""The `moran` section."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import Auto, Section, one_of
from fkrig_cli.inputs.neighbour_settings import NeighbourSettings
from fkrig_cli.inputs.place_settings import PositiveDistance


class BoxCox(Section):
    power: float = Field(ge=-5, le=5)
    """Each x becomes ((x + shift)^power − 1) / power, or log(x + shift) if the power is 0."""
    shift: float = 0.0
    """Added to x first. With 1, a distribution that starts at zero still does afterwards."""

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, value: Any) -> Any:
        return {"power": value} if isinstance(value, str | int | float) else value


class CorrelogramSettings(Section):
    bands: int = Field(default=10, ge=1, le=100)
    """The number of equally wide bands of distance."""
    within: PositiveDistance | None = None
    """Where the last band ends. Left out, it is half the distance between the farthest sites."""


class MoranSettings(Section):
    weights: NeighbourSettings = NeighbourSettings()
    """Who is whose neighbour."""
    distance: Annotated[str, one_of(["auto", "l2", "aitchison", "wasserstein"])] = "auto"
    """How curves are compared: `l2` by their values, `aitchison` by the ratios within densities, and
    `wasserstein` by how far mass must move. `auto` follows `smooth.geometry`."""
    shape: bool = False
    """Take out each curve's level first, so that only its shape counts."""
    box_cox: BoxCox | None = None
    """A power that makes skewed distributions more even before they are compared."""
    components: Auto[Annotated[int, Field(ge=0, le=20)]] = None
    """How many of the main ways in which the curves differ are also tested one by one. `auto` is two, if
    the curves have as many."""
    permutations: Auto[Annotated[int, Field(ge=19, le=1_000_000)]] = None
    """How often the curves are shuffled among the sites. `auto` is 999, and more for the sites whose
    p-value is too small to be told from so few."""
    alternative: Annotated[str, one_of(["either", "alike", "unlike"])] = "either"
    """Whether the tests look for neighbours that are `alike`, `unlike`, or `either`."""
    false_discoveries: float = Field(default=0.05, gt=0, lt=1)
    """The share of the marked sites that may be marked by chance, on average."""
    correlogram: CorrelogramSettings = CorrelogramSettings()
    """The bands of distance for which Moran's I is also given."""


class MoranConfig(CommonConfig):
    moran: MoranSettings = MoranSettings()
    """Are neighbours alike, and where?"""
