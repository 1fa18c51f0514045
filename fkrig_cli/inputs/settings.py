"""The config sections that describe the data."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fkrig_cli.config.scalars import (
    WEEKDAYS,
    AtKey,
    Auto,
    Clock,
    Day,
    Duration,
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
from fkrig_cli.inputs.file_settings import ColumnName, CrsName, Input
from fkrig_cli.inputs.place_settings import Nearby, RasterCovariate, Shapes, Sites, Targets, Zones
from fkrig_cli.methods.moments.terms import covariate_name
from fkrig_cli.methods.registry import TRANSFORMS

Share = Annotated[float, Field(ge=0, le=1)]


class DataInput(Input):
    """Shares of the rows may be left out as `unreadable`, or `dropped` for want of a site or a time.

    A new key here or in `Events` must default to None, or it would change the keys of stored sums.
    """

    timezone: Zone | None = None
    clock: Clock | None = None
    unreadable: float = Field(default=0, ge=0, lt=1)
    dropped: Share | None = None
    censored: Annotated[str, one_of(["zero", "half", "limit"])] | None = None
    flags: Annotated[str, one_of(["keep", "drop"])] | None = None
    cumulative: bool | None = None

    @model_validator(mode="after")
    def _clock_has_a_goal(self) -> Self:
        if self.clock and not self.timezone:
            raise AtKey("clock", "is converted to the local clock, and there is none. Name it in `timezone`.")
        return self


Form = Annotated[str, one_of(["auto", "long", "site_columns", "time_columns"])]


class EventColumns(Section):
    """`destination`, or else `x` and `y`, give the place of an event in `flows`.

    With a `count`, a row is so many events. An `id` tells rows that two files share. A `device` tells apart
    the running totals of one site.
    """

    site: ColumnName = "site"
    time: ColumnName = "time"
    count: ColumnName | None = None
    device: ColumnName | None = None
    id: ColumnName | None = None
    destination: ColumnName | None = None
    x: ColumnName | None = None
    y: ColumnName | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.destination and (self.x or self.y):
            raise AtKey("destination", "cannot be given together with `x` and `y`. Keep one kind of place.")
        return self

    @property
    def when_and_where(self) -> dict[str, str]:
        return {"site": self.site, "time": self.time}


class ChosenDays(Section):
    """The days that count, and the periods that they make. The ends default to those of the data."""

    start: Day | None = Field(default=None, alias="from")
    to: Day | None = None
    weekdays: Weekdays = Field(default=WEEKDAYS, min_length=1)
    holidays: Several[Text] = ()
    exclude: Several[Day] = ()
    period: Annotated[str, one_of(["day", "week"])] = "day"
    day_start: Annotated[Time, Field(ge=0, lt=24)] = 0.0
    week_start: Weekday = "mon"

    @property
    def days_each(self) -> int:
        return 7 if self.period == "week" else 1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.to and self.to < self.start:
            raise AtKey("to", f"{self.to} is before `from`, {self.start}. Swap them.")
        if self.period != "day" and set(self.weekdays) != set(WEEKDAYS):
            raise AtKey(
                "weekdays", f"cannot be chosen when the replicate is a {self.period}. Remove this key."
            )
        return self


class Calendar(ChosenDays):
    silences: Annotated[str, one_of(["detect", "zero"])] = "detect"


class Folding(ChosenDays):
    period: Annotated[str, one_of(["day", "week", "year"])] = "day"


class Events(DataInput):
    """`stamps` says where in its step a coarse time lies. Left out, it is the middle; `exact` has no step."""

    columns: EventColumns = EventColumns()
    replicates: Calendar = Calendar()
    stamps: Annotated[str, one_of(["start", "middle", "end", "exact"])] | None = None
    crs: CrsName | None = None
    overlaps: Annotated[str, one_of(["once", "add"])] | None = None
    form: Form | None = None
    step: Duration | None = None
    absent: Annotated[str, one_of(["zero", "missing"])] | None = None

    @property
    def has_counts(self) -> bool:
        return bool(self.columns.count) or self.form in ("site_columns", "time_columns")

    @model_validator(mode="after")
    def _keys_suit_the_rows(self) -> Self:
        for key in () if self.has_counts else ("step", "absent", "cumulative", "censored", "flags"):
            if getattr(self, key):
                raise AtKey(key, "applies to counts. Name their column in events.columns.count.")
        if self.columns.device and not self.has_counts:
            raise AtKey("columns", "has a `device`, which applies to counts. Name their column in `count`.")
        return self


class CurveColumns(Section):
    site: ColumnName = "site"
    t: ColumnName = "t"
    value: ColumnName = "value"
    variable: ColumnName | None = None


class ReplicatedColumns(CurveColumns):
    replicate: ColumnName | None = None
    lower: ColumnName = "lower"
    upper: ColumnName = "upper"
    row: ColumnName = "row"
    column: ColumnName = "column"


class CurveFiles(DataInput):
    columns: CurveColumns = CurveColumns()
    variable: Text | None = None
    form: Form = "auto"
    units: dict[str, Annotated[Several[float], Field(min_length=1, max_length=2)]] = Field(
        default_factory=dict
    )
    repeats: Annotated[str, one_of(["error", "mean"])] = "error"


class Curves(CurveFiles):
    variable: Several[Text] = ()  # type: ignore[assignment]
    columns: ReplicatedColumns = ReplicatedColumns()
    replicates: Folding | None = None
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


class Covariates(Section):
    """Covariates from files of their own, by the names that they are to have."""

    landmarks: dict[Text, Shapes] = Field(default_factory=dict)
    rasters: dict[Text, RasterCovariate] = Field(default_factory=dict)
    nearby: dict[Text, Nearby] = Field(default_factory=dict)
    zones: dict[Text, Zones] = Field(default_factory=dict)
    curves: dict[Text, CurveFiles] = Field(default_factory=dict)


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
        own = self.covariates
        return [
            *map(covariate_name, self.sites.covariates),
            *own.landmarks,
            *own.rasters,
            *own.nearby,
            *own.zones,
        ]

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
            raise AtKey(
                f"{key}.grid",
                "has no values for the covariates. Take them from maps, as under covariates.rasters, "
                "or list the places in a file.",
            )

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
