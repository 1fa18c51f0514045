"""The config sections that describe input files."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fkrig_cli.config.scalars import (
    WEEKDAYS,
    AtKey,
    Auto,
    Day,
    Delimiter,
    Distance,
    Encoding,
    PerVariable,
    Section,
    Several,
    Text,
    Time,
    Weekday,
    Weekdays,
    Zone,
    one_of,
)
from fkrig_cli.config.sections import Files
from fkrig_cli.methods.moments.terms import covariate_name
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


class Input(Files):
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


CrsName = Annotated[Text, AfterValidator(lambda name: f"EPSG:{name}" if name.isdigit() else name)]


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
    """`stamps` says where in its step a coarse time lies. Left out, it is the middle; `exact` has no step."""

    columns: EventColumns = EventColumns()
    replicates: Calendar = Calendar()
    stamps: Annotated[str, one_of(["start", "middle", "end", "exact"])] | None = None
    crs: CrsName | None = None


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
    amounts: PerVariable[Auto[bool]] = Field(default_factory=dict)
    angles: PerVariable[Annotated[str, one_of(["degrees", "radians", "false"])]] = Field(default_factory=dict)

    @property
    def has_angles(self) -> bool:
        return any(unit != "false" for unit in self.angles.values())

    @property
    def first_variable(self) -> str | None:
        return next(iter(self.variable), None)

    @model_validator(mode="after")
    def _offset_is_used(self) -> Self:
        if self.offset and self.transform == "none":
            raise AtKey("offset", "is added before a transform, and there is none. Set curves.transform.")
        if self.has_angles and self.transform != "none":
            raise AtKey("transform", "cannot be applied to angles. Remove this key.")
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
    crs: CrsName | None = None
    covariates: Several[Text] = ()


class Landmarks(Input):
    columns: PointColumns = PointColumns()
    crs: CrsName | None = None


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
    crs: CrsName | None = None
    grid: Grid | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.path) == bool(self.grid):
            raise ValueError("give either `path`, a file of places, or `grid: {spacing: 250 m}`.")
        return self


class DataConfig(Section):
    """The sections that describe the data."""

    events: Events | None = None
    curves: Curves | None = None
    sites: Sites = Sites()
    targets: Targets | None = None
    covariates: Covariates = Covariates()

    @property
    def axes(self) -> list[str]:
        return ["x", "y", "z"] if self.sites.columns.z else ["x", "y"]

    @property
    def scalar_covariates(self) -> list[str]:
        return [*map(covariate_name, self.sites.covariates), *self.covariates.landmarks]

    def check_places(self, key: str, places: Targets | None) -> None:
        """Places to predict at must have all that the sites have."""
        if places is None:
            return
        has_z = bool(self.sites.columns.z)
        if places.grid and (places.grid.z is not None) != has_z:
            raise AtKey(
                f"{key}.grid.z",
                "is the level of the grid, and goes together with sites.columns.z. Give both or neither.",
            )
        if places.columns.z and not has_z:
            raise AtKey(f"{key}.columns.z", "needs the sites to have one too. Name it in sites.columns.z.")
        if places.grid and (self.sites.covariates or self.covariates.curves):
            raise AtKey(f"{key}.grid", "has no values for the covariates. List the places in a file instead.")

    def check_has_events(self, key: str) -> None:
        if self.curves and key in self.model_fields_set:
            raise AtKey(key, "models the times of events, and these data are curves. Remove this section.")

    @model_validator(mode="after")
    def _data_are_consistent(self) -> Self:
        if self.events and self.curves:
            raise AtKey("curves", "cannot be given together with `events`. Use one config for each.")
        if not (self.events or self.curves):
            raise ValueError("there is no data. Add `events: {path: FILE}` or `curves: {path: FILE}`.")
        self.check_places("targets", self.targets)
        names = [*self.axes, *self.scalar_covariates, *self.covariates.curves]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            key = "sites.covariates" if repeated in self.sites.covariates else "covariates"
            raise AtKey(key, f"'{repeated}' is already the name of a coordinate or a covariate. Use it once.")
        return self
