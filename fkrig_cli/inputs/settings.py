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
    """A new key here or in `Events` must default to None, or it would change the keys of stored sums."""

    timezone: Zone | None = None
    """The local clock, such as `America/Chicago`. Times that carry a zone are converted to it."""
    clock: Clock | None = None
    """The clock of times that carry no zone, if it is not `timezone`: `UTC`, a zone's name, or an offset such
    as `-06:00` for standard time all year.
    """
    unreadable: float = Field(default=0, ge=0, lt=1)
    """The share of rows that may be dropped because they cannot be read."""
    dropped: Share | None = None
    """The share of rows that may be lost for want of a known site or a time. Left out, it is a half."""
    censored: Annotated[str, one_of(["zero", "half", "limit"])] | None = None
    """What a value below a detection limit, such as `<0.5`, counts as. Left out, it is an error."""
    flags: Annotated[str, one_of(["keep", "drop"])] | None = None
    """What to do with a value that carries a flag, such as `23.3*`. Left out, it is an error."""
    cumulative: bool | None = None
    """Whether the values are running totals. For counts, this is found without the key."""

    @model_validator(mode="after")
    def _clock_has_a_goal(self) -> Self:
        if self.clock and not self.timezone:
            raise AtKey("clock", "is converted to the local clock, and there is none. Name it in `timezone`.")
        return self


Form = Annotated[str, one_of(["auto", "long", "site_columns", "time_columns"])]


class EventColumns(Section):
    site: ColumnName = "site"
    """The column that says at which site an event happened."""
    time: ColumnName = "time"
    """The column that says when it happened."""
    count: ColumnName | None = None
    """A column that makes each row so many events in an interval, such as an hour."""
    device: ColumnName | None = None
    """A column that tells apart the running totals of one site, such as those of its turnstiles."""
    id: ColumnName | None = None
    """A column of each row's own id, by which rows that stand in two files are recognised."""
    destination: ColumnName | None = None
    """For `flows`, the column of the site where a trip ended. `destination` and `dest` are found without it.
    """
    x: ColumnName | None = None
    """For `flows`, the longitude or easting of an event's own place, in place of a destination."""
    y: ColumnName | None = None
    """Its latitude or northing."""

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.destination and (self.x or self.y):
            raise AtKey("destination", "cannot be given together with `x` and `y`. Keep one kind of place.")
        return self

    @property
    def when_and_where(self) -> dict[str, str]:
        return {"site": self.site, "time": self.time}


class ChosenDays(Section):
    start: Day | None = Field(default=None, alias="from")
    """The first day that counts. Left out, it is the first in the data."""
    to: Day | None = None
    """The last day that counts. Left out, it is the last in the data."""
    weekdays: Weekdays = Field(default=WEEKDAYS, min_length=1)
    """The days of the week that count: a list of `mon` to `sun`, or a range such as `mon-fri`."""
    holidays: Several[Text] = ()
    """Countries or regions whose public holidays are left out, such as `US` or `CA-ON`. A bare country has
    only its nationwide days, so `GB` lacks those of `GB-ENG`.
    """
    exclude: Several[Day] = ()
    """Dates to leave out."""
    period: Annotated[str, one_of(["day", "week"])] = "day"
    """The length of one replicate."""
    day_start: Annotated[Time, Field(ge=0, lt=24)] = 0.0
    """The time at which a day begins, such as `4:00`, so that a night stays in one piece."""
    week_start: Weekday = "mon"
    """The day on which a week begins."""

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
    """With `detect`, a site that is silent for too long is taken as closed. With `zero`, every silence counts
    as no events.
    """


class Folding(ChosenDays):
    period: Annotated[str, one_of(["day", "week", "year"])] = "day"


class Events(DataInput):
    columns: EventColumns = EventColumns()
    replicates: Calendar = Calendar()
    """Which days count. Each is one replicate."""
    stamps: Annotated[str, one_of(["start", "middle", "end", "exact"])] | None = None
    """Where a coarse time, such as a whole hour, lies in its step. Left out, it is the middle, and for counts
    it is found. `exact` takes times as they stand.
    """
    crs: CrsName | None = None
    """The coordinate system of `columns.x` and `columns.y`, if it is neither degrees nor that of the sites.
    """
    overlaps: Annotated[str, one_of(["once", "add"])] | None = None
    """Whether a row that stands in two files counts `once` or in each. Left out, it counts once, with a
    warning.
    """
    form: Form | None = None
    """For counts, how the table is laid out: a row for each count, a column for each site, or a column for
    each time. The last two need no `columns.count`.
    """
    step: Duration | None = None
    """The length of a count's interval, such as `15 min`, if it is not found correctly."""
    absent: Annotated[str, one_of(["zero", "missing"])] | None = None
    """What an interval with no row means. Left out, the data decide."""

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
    """The column that says at which site a value was measured."""
    t: ColumnName = "t"
    """The column of the time, or of whatever else the curves run over. It may hold dates."""
    value: ColumnName = "value"
    """The column of the measured values."""
    variable: ColumnName | None = None
    """The column that tells measured quantities apart. One named `variable` is used without this key."""


class ReplicatedColumns(CurveColumns):
    replicate: ColumnName | None = None
    """The column that tells a site's years or days apart. One named `replicate` is used without this key."""
    lower: ColumnName = "lower"
    """For histograms, the column of each bin's lower end."""
    upper: ColumnName = "upper"
    """For histograms, the column of each bin's upper end."""
    row: ColumnName = "row"
    """For matrices, the column that names each entry's row."""
    column: ColumnName = "column"
    """For matrices, the column that names each entry's column."""


class CurveFiles(DataInput):
    columns: CurveColumns = CurveColumns()
    variable: Text | None = None
    """The quantity to use, if the table has several."""
    form: Form = "auto"
    """How the table is laid out: a row for each value, a column for each site, or a column for each time."""
    units: dict[str, Annotated[Several[float], Field(min_length=1, max_length=2)]] = Field(
        default_factory=dict
    )
    """For each unit that is to be converted, a factor, or a factor and an offset: `{ppm: 1000, K: [1,
    -273.15]}`.
    """
    repeats: Annotated[str, one_of(["error", "mean"])] = "error"
    """What to do where one curve has different values at one time."""


class Curves(CurveFiles):
    variable: Several[Text] = ()  # type: ignore[assignment]
    """One or a list of the quantities to use. Left out, all are used."""
    columns: ReplicatedColumns = ReplicatedColumns()
    replicates: Folding | None = None
    """Cuts a long dated record into days, weeks or years, so that a typical one is predicted."""
    transform: Annotated[str, one_of(TRANSFORMS)] = "none"
    """Works on the logarithm or the square root of the values, which suits skewed amounts."""
    offset: float = 0.0
    """Is added to the values before the transform, so that zeros have a logarithm."""
    amounts: PerVariable[Auto[bool]] = Field(default_factory=dict)
    """Whether results must stay at or above zero. Left out, they must if no value is negative. With several
    variables, it may name them: `{rain: true}`.
    """
    angles: PerVariable[Annotated[str, one_of(["degrees", "radians", "false"])]] = Field(default_factory=dict)
    """The unit of values that are directions. `false` silences the warning that values look like them. With
    several variables, it may name them: `{wind_direction: degrees}`.
    """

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
    """The distance to the nearest point or line in a file, such as rail stops."""
    rasters: dict[Text, RasterCovariate] = Field(default_factory=dict)
    """A raster's value at each place, such as elevation."""
    nearby: dict[Text, Nearby] = Field(default_factory=dict)
    """How much of something lies near each place, such as shops or people."""
    zones: dict[Text, Zones] = Field(default_factory=dict)
    """A value of the polygon that holds each place, such as its land use."""
    curves: dict[Text, CurveFiles] = Field(default_factory=dict)
    """A curve that is known at every site and target, such as a forecast, with the columns site, t and value.
    """


class DataConfig(Section):
    """The sections that describe the data."""

    events: Events | None = None
    """The data, if they are things that happen, such as bike check-outs, or counts of them."""
    curves: Curves | None = None
    """The data, if they are measured values, such as temperatures. Give this or `events`."""
    sites: Sites = Sites()
    """Where the data were recorded."""
    targets: Targets | None = None
    """Where to predict."""
    covariates: Covariates = Covariates()
    """Things that are known everywhere and help to predict, each from a file of its own and under a name that
    you choose.
    """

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
