"""The config sections that describe input files."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fkrig_cli.config.scalars import (
    WEEKDAYS,
    AtKey,
    Day,
    Distance,
    Section,
    Several,
    Text,
    Weekdays,
    Zone,
    one_of,
)
from fkrig_cli.methods.registry import TRANSFORMS


class Condition(Section):
    """Keep the rows whose value is one of `equals`, or lies between `from` and `to` inclusive."""

    equals: Several[str] = ()
    start: str | None = Field(default=None, alias="from")
    to: str | None = None


Where = dict[
    str, Annotated[Condition, BeforeValidator(lambda v: v if isinstance(v, dict) else {"equals": v})]
]


class Input(Section):
    """A table in one or more files."""

    path: Several[Text] = Field(min_length=1)
    where: Where = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | list) else value


class EventColumns(Section):
    site: Text = "site"
    time: Text = "time"


class Calendar(Section):
    """The days that count as replicates. The ends default to the first and last day with an event."""

    start: Day | None = Field(default=None, alias="from")
    to: Day | None = None
    weekdays: Weekdays = Field(default=WEEKDAYS, min_length=1)
    holidays: Several[Text] = ()
    exclude: Several[Day] = ()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.to and self.to < self.start:
            raise AtKey("to", f"{self.to} is before `from`, {self.start}. Swap them.")
        return self


class Events(Input):
    columns: EventColumns = EventColumns()
    timezone: Zone | None = None
    time_format: Several[Text] = ()
    replicates: Calendar = Calendar()


class CurveColumns(Section):
    site: Text = "site"
    t: Text = "t"
    value: Text = "value"
    variable: Text | None = None


class ReplicatedColumns(CurveColumns):
    replicate: Text | None = None


class Curves(Input):
    columns: ReplicatedColumns = ReplicatedColumns()
    variable: Text | None = None
    transform: Annotated[str, one_of(TRANSFORMS)] = "none"
    offset: float = 0.0

    @model_validator(mode="after")
    def _offset_is_used(self) -> Self:
        if self.offset and self.transform == "none":
            raise AtKey("offset", "is added before a transform, and there is none. Set curves.transform.")
        return self


class PointColumns(Section):
    """Left out, each is found under its usual names."""

    x: Text | None = None
    y: Text | None = None


class PlaceColumns(PointColumns):
    site: Text | None = None


class SiteColumns(PlaceColumns):
    opened: Text | None = None
    closed: Text | None = None


class TargetColumns(PlaceColumns):
    target: Text | None = None


Crs = Annotated[Text, AfterValidator(lambda name: f"EPSG:{name}" if name.isdigit() else name)]


class Sites(Input):
    columns: SiteColumns = SiteColumns()
    crs: Crs | None = None
    covariates: Several[Text] = ()


class Landmarks(Input):
    columns: PointColumns = PointColumns()
    crs: Crs | None = None


class CurveCovariate(Input):
    columns: CurveColumns = CurveColumns()
    variable: Text | None = None


class Covariates(Section):
    """Covariates from files of their own, by the names that they are to have."""

    landmarks: dict[Text, Landmarks] = Field(default_factory=dict)
    curves: dict[Text, CurveCovariate] = Field(default_factory=dict)


class Grid(Section):
    spacing: Distance
    margin: Distance | None = None

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.spacing.value == 0:
            raise AtKey("spacing", "must be greater than 0.")
        return self


class Targets(Input):
    path: Several[Text] = ()
    columns: TargetColumns = TargetColumns()
    crs: Crs | None = None
    grid: Grid | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.path) == bool(self.grid):
            raise ValueError("give either `path`, a file of places, or `grid: {spacing: 250 m}`.")
        return self
