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


class Region(Files):
    """A `box` of west, south, east and north, or a GeoJSON file."""

    box: tuple[float, float, float, float] | None = None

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
    region: Region = Region()
    components: ComponentCount = None
    time: Splines = Splines()
    space: Kernels = Kernels()
    folds: int = Field(default=5, ge=2, le=20)
    information: Annotated[str, one_of(["robust", "reduced", "full", "published"])] = "robust"
    level: float = Field(default=0.95, gt=0, lt=1)


class FlowConfig(CommonConfig):
    flows: FlowSettings = FlowSettings()

    @model_validator(mode="after")
    def _flows_have_events(self) -> Self:
        self.check_has_events("flows")
        return self
