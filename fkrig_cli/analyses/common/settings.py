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
    unit: Text | None = None
    times: Several[Time] = Field(default=(), max_length=12)
    targets: Several[Text] = Field(default=(), max_length=48)
    sites: Several[Text] = Field(default=(), max_length=12)
    format: Annotated[str, one_of(["svg", "png"])] = "svg"
    outline: Shapes | None = None


class Times(Section):
    """A list of times, or a range. Its ends default to those of the data."""

    at: Several[Time] = ()
    start: Time | None = Field(default=None, alias="from")
    to: Time | None = None
    step: Annotated[Time, Field(gt=0)] | None = None
    count: int | None = Field(default=None, ge=2, le=MOST_TIMES)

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
    format: Annotated[str, one_of(["parquet", "csv"])] = "parquet"
    times: Auto[Times] = None
    maps: Several[Annotated[str, one_of(["netcdf", "geotiff"])]] = ()
    weights: bool = False
    replicates: bool = False
    quantiles: Several[Annotated[float, Field(gt=0, lt=1)]] = Field(
        default=(0.1, 0.25, 0.5, 0.75, 0.9), min_length=1, max_length=1000
    )


class CommonConfig(DataConfig):
    """An analysis extends this with its own sections."""

    report: ReportSettings = ReportSettings()
    output: OutputSettings = OutputSettings()
    store: Text = ".fkrig"
    store_budget: Budget = "200%"
    seed: int = Field(default=0, ge=0)
