"""The config's sections that belong to no one analysis."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fkrig_cli.config.scalars import (
    Auto,
    Budget,
    Section,
    Several,
    Text,
    Time,
    one_of,
)
from fkrig_cli.inputs.place_settings import Shapes
from fkrig_cli.inputs.settings import DataConfig

MOST_TIMES = 100_000


class ReportSettings(Section):
    title: Text | None = None
    """The page's heading."""
    unit: Text | None = None
    """The name and unit of the values, such as `PM2.5 (µg/m³)`."""
    times: Several[Time] = Field(default=(), max_length=12)
    """The times at which a grid's maps are drawn. The nearest output times are taken. Left out, four are
    chosen.
    """
    targets: Several[Text] = Field(default=(), max_length=48)
    """The targets whose curves are drawn. Left out, they are the first nine, or three cells of a grid."""
    sites: Several[Text] = Field(default=(), max_length=12)
    """The sites that a page draws. Left out, `patterns` takes the busiest and the median one, and `fill` six
    with gaps.
    """
    format: Annotated[str, one_of(["svg", "png"])] = "svg"
    """The file format of the figures."""
    outline: Shapes | None = None
    """A file of lines or polygons, such as a coast, to draw on the maps of the predictions."""


class Times(Section):
    """A list of times, or a range. Its ends default to those of the data."""

    at: Several[Time] = ()
    """A list of times."""
    start: Time | None = Field(default=None, alias="from")
    """The first time of a range. Left out, it is where the data start."""
    to: Time | None = None
    """The last time of a range. Left out, it is where the data end."""
    step: Annotated[Time, Field(gt=0)] | None = None
    """The step of a range."""
    count: int | None = Field(default=None, ge=2, le=MOST_TIMES)
    """The number of evenly spaced times, in place of `step`."""

    @model_validator(mode="before")
    @classmethod
    def _shorthands(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().isdigit():
            return {"count": value}
        return {"at": value} if isinstance(value, list | str) else value

    @model_validator(mode="after")
    def _one_spacing(self) -> Self:
        if sum(map(bool, (self.at, self.step, self.count))) > 1:
            raise ValueError("give only one of `at`, `step` and `count`.")
        return self


class OutputSettings(Section):
    dir: Text = "out"
    """The folder for the results. Give each config its own."""
    format: Annotated[str, one_of(["parquet", "csv"])] = "parquet"
    """The file format of the tables."""
    times: Auto[Times] = None
    """The times at which curves are written: a list, a whole number of times, or a range. `auto` is every
    quarter hour for events, the data's own times if the curves share them, and otherwise 201.
    """
    maps: Several[Annotated[str, one_of(["netcdf", "geotiff"])]] = ()
    """Also write a grid's predictions in these formats. They need the extra `geo`."""
    weights: bool = False
    """Also write what each site counts for in each prediction."""
    replicates: bool = False
    """Also write a curve for each single day or year, and not only the mean one."""
    quantiles: Several[Annotated[float, Field(gt=0, lt=1)]] = Field(
        default=(0.1, 0.25, 0.5, 0.75, 0.9), min_length=1, max_length=1000
    )
    """For densities, the probabilities whose quantiles are written."""


class CommonConfig(DataConfig):
    """An analysis extends this with its own sections."""

    report: ReportSettings = ReportSettings()
    """What the report shows."""
    output: OutputSettings = OutputSettings()
    """Which files are written, and where."""
    store: Text = ".fkrig"
    """The folder in which finished stages are kept, so that they need not run again."""
    store_budget: Budget = "200%"
    """How large the store may grow: a percentage of what is in use, a size such as `500 MB`, or `unlimited`.
    `0` keeps only what is in use.
    """
    seed: int = Field(default=0, ge=0)
    """Starts the random numbers behind folds, draws, permutations, the bootstrap and the values that `fill`
    hides. The same seed gives the same results.
    """
