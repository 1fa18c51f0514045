"""The config sections that describe input files."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fkrig_cli.config.scalars import (
    WEEKDAYS,
    AtKey,
    Day,
    Delimiter,
    Distance,
    Encoding,
    Section,
    Several,
    Text,
    Time,
    Weekday,
    Weekdays,
    Zone,
    one_of,
)
from fkrig_cli.methods.registry import TRANSFORMS


class RowFilter(Section):
    """Keep the rows whose value is one of `equals`, none of `except`, and from `from` to `to` inclusive."""

    equals: Several[str] = ()
    unless: Several[str] = Field(default=(), alias="except")
    start: str | None = Field(default=None, alias="from")
    to: str | None = None


Where = dict[
    str, Annotated[RowFilter, BeforeValidator(lambda v: v if isinstance(v, dict) else {"equals": v})]
]


class Input(Section):
    """A table in one or more files."""

    path: Several[Text] = Field(min_length=1)
    where: Where = Field(default_factory=dict)
    encoding: Encoding | None = None
    delimiter: Delimiter | None = None
    decimal: Annotated[str, one_of([".", ","])] | None = None
    quotes: bool = True
    sheet: Text | None = None
    member: Several[Text] = ()
    missing: Several[str] = ()
    time_format: Several[Text] = ()

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | list) else value


class DataInput(Input):
    """`unreadable` is the share of rows that may be dropped because they cannot be read."""

    timezone: Zone | None = None
    unreadable: float = Field(default=0, ge=0, lt=1)


Crs = Annotated[Text, AfterValidator(lambda name: f"EPSG:{name}" if name.isdigit() else name)]


class EventColumns(Section):
    """`destination`, or else `x` and `y`, give the place of an event in `flows`."""

    site: Text = "site"
    time: Text = "time"
    destination: Text | None = None
    x: Text | None = None
    y: Text | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.destination and (self.x or self.y):
            raise AtKey("destination", "cannot be given together with `x` and `y`. Keep one kind of place.")
        return self

    @property
    def when_and_where(self) -> dict[str, str]:
        return {"site": self.site, "time": self.time}


class Calendar(Section):
    """The days that count as replicates. The ends default to the first and last day with an event."""

    start: Day | None = Field(default=None, alias="from")
    to: Day | None = None
    weekdays: Weekdays = Field(default=WEEKDAYS, min_length=1)
    holidays: Several[Text] = ()
    exclude: Several[Day] = ()
    period: Annotated[str, one_of(["day", "week"])] = "day"
    day_start: Annotated[Time, Field(ge=0, lt=24)] = 0.0
    week_start: Weekday = "mon"
    silences: Annotated[str, one_of(["detect", "zero"])] = "detect"

    @property
    def days_each(self) -> int:
        return 7 if self.period == "week" else 1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.to and self.to < self.start:
            raise AtKey("to", f"{self.to} is before `from`, {self.start}. Swap them.")
        if self.period == "week" and set(self.weekdays) != set(WEEKDAYS):
            raise AtKey("weekdays", "cannot be chosen when the replicate is a week. Remove this key.")
        return self


class Events(DataInput):
    columns: EventColumns = EventColumns()
    replicates: Calendar = Calendar()
    crs: Crs | None = None


class CurveColumns(Section):
    site: Text = "site"
    t: Text = "t"
    value: Text = "value"
    variable: Text | None = None


class ReplicatedColumns(CurveColumns):
    replicate: Text | None = None
    lower: Text = "lower"
    upper: Text = "upper"
    row: Text = "row"
    column: Text = "column"


class CurveFiles(DataInput):
    columns: CurveColumns = CurveColumns()
    variable: Text | None = None
    form: Annotated[str, one_of(["auto", "long", "site_columns", "time_columns"])] = "auto"
    repeats: Annotated[str, one_of(["error", "mean"])] = "error"


class Curves(CurveFiles):
    variable: Several[Text] = ()  # type: ignore[assignment]
    columns: ReplicatedColumns = ReplicatedColumns()
    transform: Annotated[str, one_of(TRANSFORMS)] = "none"
    offset: float = 0.0

    @property
    def first_variable(self) -> str | None:
        return next(iter(self.variable), None)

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
    z: Text | None = None
    label: Text | None = Field(default=None, alias="class")


class SiteColumns(PlaceColumns):
    opened: Text | None = None
    closed: Text | None = None


class TargetColumns(PlaceColumns):
    target: Text | None = None


class Sites(Input):
    """Without a `path`, the sites come from coordinates in the rows of the events or curves."""

    path: Several[Text] = ()
    columns: SiteColumns = SiteColumns()
    crs: Crs | None = None
    covariates: Several[Text] = ()


class Landmarks(Input):
    columns: PointColumns = PointColumns()
    crs: Crs | None = None


class Covariates(Section):
    """Covariates from files of their own, by the names that they are to have."""

    landmarks: dict[Text, Landmarks] = Field(default_factory=dict)
    curves: dict[Text, CurveFiles] = Field(default_factory=dict)


class Grid(Section):
    spacing: Distance
    margin: Distance | None = None
    z: float | None = None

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
