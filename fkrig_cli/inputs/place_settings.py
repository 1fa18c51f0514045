"""The config sections that describe places and maps."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from fkrig_cli.config.scalars import (
    AtKey,
    Distance,
    Length,
    Section,
    Several,
    Text,
    one_of,
)
from fkrig_cli.config.sections import Files
from fkrig_cli.inputs.file_settings import ColumnName, CrsName, Input


def _not_zero(length: Length) -> Length:
    if not length.value:
        raise ValueError("must be greater than 0.")
    return length


PositiveDistance = Annotated[Distance, AfterValidator(_not_zero)]


class PointColumns(Section):
    """Left out, each is found under its usual names. A `point` holds both coordinates."""

    x: ColumnName | None = None
    y: ColumnName | None = None
    point: ColumnName | None = None


class PlaceColumns(PointColumns):
    site: ColumnName | None = None
    z: ColumnName | None = None
    label: ColumnName | None = Field(default=None, alias="class")


class SiteColumns(PlaceColumns):
    opened: ColumnName | None = None
    closed: ColumnName | None = None


class TargetColumns(PlaceColumns):
    target: ColumnName | None = None


class Positions(Input):
    """`order` is that of a pair in one column. `degrees` says whether 50.30 is 50° 30′."""

    crs: CrsName | None = None
    order: Annotated[str, one_of(["lat_lon", "lon_lat"])] | None = None
    degrees: Annotated[str, one_of(["decimal", "minutes"])] | None = None


class AliasColumns(Section):
    alias: ColumnName | None = None
    site: ColumnName | None = None


class Aliases(Input):
    columns: AliasColumns = AliasColumns()


class Sites(Positions):
    """Without a `path`, the sites come from coordinates in the rows of the events or curves."""

    path: Several[Text] = ()
    columns: SiteColumns = SiteColumns()
    covariates: Several[Text] = ()
    aliases: Aliases | None = None


class Shapes(Positions):
    """A table of points, lines or polygons. Its `point` column may hold any of them."""

    columns: PointColumns = PointColumns()


class Nearby(Shapes):
    """Their number, or the `sum` of a column. Each counts for exp(−distance / `decay`), if it is `within`."""

    sum: Text | None = None
    within: PositiveDistance | None = None
    decay: PositiveDistance | None = None

    @model_validator(mode="after")
    def _has_reach(self) -> Self:
        if not (self.within or self.decay):
            raise ValueError("give a distance, as in `within: 300 m` or `decay: 300 m`.")
        return self


class Zones(Shapes):
    """A place in no polygon is in the zone `otherwise`."""

    column: Text
    otherwise: Text | None = None


class RasterFile(Files):
    path: Several[Text] = Field(min_length=1)
    band: int = Field(default=1, ge=1)
    crs: CrsName | None = None


class RasterCovariate(RasterFile):
    """With `classes`, its numbers are codes, as of land use."""

    classes: bool = False


class Grid(Section):
    spacing: PositiveDistance | None = None
    like: RasterFile | None = None
    mask: Shapes | None = None
    margin: Distance | None = None
    z: float | None = None

    @model_validator(mode="after")
    def _has_cells(self) -> Self:
        if not (self.spacing or self.like):
            raise AtKey("spacing", "is required, as in `spacing: 250 m`, unless the grid is `like` a raster.")
        if self.like and (self.spacing or self.margin):
            raise AtKey("like", "gives the cells, so `spacing` and `margin` cannot. Keep one or the other.")
        return self


class Targets(Shapes):
    path: Several[Text] = ()
    columns: TargetColumns = TargetColumns()
    grid: Grid | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.path) == bool(self.grid):
            raise ValueError("give either `path`, a file of places, or `grid: {spacing: 250 m}`.")
        return self
