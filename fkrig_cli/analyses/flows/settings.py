"""The `flows` section."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fkrig_cli.analyses.common.demand_settings import ComponentCount, Smoothness, Splines
from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import AtKey, Auto, Section, Text, one_of
from fkrig_cli.config.sections import Files

FEWEST_KERNELS, USUAL_KERNELS = 4, 64


class Kernels(Smoothness):
    size: Auto[Annotated[int, Field(ge=FEWEST_KERNELS, le=400)]] = None
    """About how many smooth bumps make up a map. `auto` takes 64, or fewer where there are few places."""


class Region(Files):
    box: tuple[float, float, float, float] | None = None
    """West, south, east and north. A bare list of four numbers means the same."""

    @model_validator(mode="before")
    @classmethod
    def _shorthands(cls, value: Any) -> Any:
        """Here a list is a box, and not several paths."""
        if isinstance(value, str):
            return {"path": value}
        return {"box": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _is_one_area(self) -> Self:
        if self.path and self.box:
            raise AtKey("box", "cannot be given together with `path`. Keep one.")
        if self.box and not (self.box[0] < self.box[2] and self.box[1] < self.box[3]):
            raise ValueError("a box is [west, south, east, north], and this one has no area.")
        return self


class FlowSettings(Section):
    origin: Text | None = None
    """The site whose trips are modelled. Left out, all events are."""
    region: Region = Region()
    """The area in which trips end. Left out, it is the smallest convex one that holds them all."""
    components: ComponentCount = None
    """How many ways of varying are fitted, in time and in space alike. `auto` takes 1 to 4 of each."""
    time: Splines = Splines()
    """The model of when trips start."""
    space: Kernels = Kernels()
    """The model of where they end. Its penalties are for a region of area 1."""
    folds: int = Field(default=5, ge=2, le=20)
    """The number of random groups of days in the cross-validation."""
    information: Annotated[str, one_of(["robust", "reduced", "full", "published"])] = "robust"
    """How standard errors are found. `robust` allows for days that depend on each other, and the others are
    the paper's.
    """
    level: float = Field(default=0.95, gt=0, lt=1)
    """The share of the true correlations that their intervals should hold."""


class FlowConfig(CommonConfig):
    flows: FlowSettings = FlowSettings()
    """When do trips start, and where do they go?"""

    @model_validator(mode="after")
    def _flows_have_events(self) -> Self:
        self.check_has_events("flows")
        return self
