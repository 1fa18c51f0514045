"""The config's sections for the models of daily demand."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fkrig_cli.config.scalars import AtKey, Auto, Positive, Section, Several, Text, one_of

MOST_COMPONENTS, FEWEST_SPLINES = 12, 4
ComponentCount = Auto[Annotated[int, Field(ge=1, le=MOST_COMPONENTS)]]


class Smoothness(Section):
    """What is left at `auto` is chosen by cross-validation."""

    components: ComponentCount = None
    mean_penalty: Auto[Positive] = None
    component_penalty: Auto[Positive] = None


class Splines(Smoothness):
    size: Auto[Annotated[int, Field(ge=FEWEST_SPLINES, le=336)]] = None
    periodic: bool = True


class Kernels(Smoothness):
    size: int = Field(default=64, ge=4, le=400)


class PatternSettings(Splines):
    estimator: Annotated[str, one_of(["marginal", "published"])] = "marginal"
    folds: int = Field(default=5, ge=2, le=20)
    min_events: int = Field(default=30, ge=1)
    false_discovery_rate: float = Field(default=0.05, gt=0, le=1)
    clusters: Auto[Annotated[int, Field(ge=1)]] = None
    height: float | None = Field(default=None, gt=0, le=1)

    @model_validator(mode="after")
    def _one_cut(self) -> Self:
        if self.clusters and self.height:
            raise AtKey("height", "cannot be given together with `clusters`. Keep one.")
        return self


class Region(Section):
    """A `box` of west, south, east and north, or a GeoJSON file."""

    path: Several[Text] = ()
    box: tuple[float, float, float, float] | None = None

    @model_validator(mode="before")
    @classmethod
    def _shorthands(cls, value: Any) -> Any:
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
    information: Annotated[str, one_of(["reduced", "full", "published"])] = "reduced"
    level: float = Field(default=0.95, gt=0, lt=1)
