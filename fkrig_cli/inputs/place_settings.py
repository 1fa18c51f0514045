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
    x: ColumnName | None = None
    """The column of longitude or easting. Names such as `lon`, `x` and `easting` are found without it."""
    y: ColumnName | None = None
    """The column of latitude or northing. Names such as `lat`, `y` and `northing` are found without it."""
    point: ColumnName | None = None
    """A column that holds both coordinates, or a geometry. The usual names are found without it."""


class PlaceColumns(PointColumns):
    site: ColumnName | None = None
    """The column of ids. The data's own name for it is tried, then `site`, `id`, `station`, `station_id`,
    `site_id` and `name`.
    """
    z: ColumnName | None = None
    """The column of a third coordinate, such as depth."""
    label: ColumnName | None = Field(default=None, alias="class")
    """The column that says which class each place is in, for `krige.method: classes`."""


class SiteColumns(PlaceColumns):
    opened: ColumnName | None = None
    """For events, the column of each site's first day. One named `opened` is used without this key."""
    closed: ColumnName | None = None
    """The same for its last day. A blank cell is no limit."""


class TargetColumns(PlaceColumns):
    target: ColumnName | None = None
    """The column of the targets' ids. Without one, they are numbered from 1."""


class Positions(Input):
    crs: CrsName | None = None
    """The coordinate system: any that PROJ knows, such as `EPSG:32616`, or `planar` to take the numbers as
    they are. Left out, it is what the file declares, or degrees if the columns are named as longitude and
    latitude. Otherwise sites are planar, and other files follow the sites.
    """
    order: Annotated[str, one_of(["lat_lon", "lon_lat"])] | None = None
    """Which comes first where one column holds a bare pair of numbers."""
    degrees: Annotated[str, one_of(["decimal", "minutes"])] | None = None
    """With `minutes`, 50.30 is read as 50° 30′."""


class AliasColumns(Section):
    alias: ColumnName | None = None
    """The column of the other id. `alias`, `old` and `from` are found without it."""
    site: ColumnName | None = None
    """The column of the id that the table of sites uses. `site`, `new` and `to` are found without it."""


class Aliases(Input):
    columns: AliasColumns = AliasColumns()


class Sites(Positions):
    path: Several[Text] = ()
    """The table of sites. Leave it out if each row of the data has its coordinates."""
    columns: SiteColumns = SiteColumns()
    covariates: Several[Text] = ()
    """Columns that help to predict, and that the targets have too: `docks`, `log(docks)`, a column of text,
    or `category(zone)` for numbered classes.
    """
    aliases: Aliases | None = None
    """A table of the other ids that sites go by in the data."""


class Shapes(Positions):
    """A table of points, lines or polygons. Its `point` column may hold any of them."""

    columns: PointColumns = PointColumns()


class Nearby(Shapes):
    sum: Text | None = None
    """A column to add up, such as `population`. Without it, points are counted, and lines and polygons are
    measured.
    """
    within: PositiveDistance | None = None
    """Only what lies within this distance counts."""
    decay: PositiveDistance | None = None
    """Each thing counts for less the farther it is: by exp(−distance / decay)."""

    @model_validator(mode="after")
    def _has_reach(self) -> Self:
        if not (self.within or self.decay):
            raise ValueError("give a distance, as in `within: 300 m` or `decay: 300 m`.")
        return self


class Zones(Shapes):
    column: Text
    """The column whose value a place takes from the polygon that holds it."""
    otherwise: Text | None = None
    """The value for a place that is in no polygon."""


class RasterFile(Files):
    path: Several[Text] = Field(min_length=1)
    """A GeoTIFF or another raster, or several tiles of one."""
    band: int = Field(default=1, ge=1)
    """Which of its bands to read, counted from 1."""
    crs: CrsName | None = None
    """Its coordinate system, if the file declares none or a wrong one."""


class RasterCovariate(RasterFile):
    classes: bool = False
    """Whether its numbers are codes, as of land use, and not amounts."""


class Grid(Section):
    spacing: PositiveDistance | None = None
    """The side of a square cell, such as `250 m`. A grid can have up to 2 million cells."""
    like: RasterFile | None = None
    """A raster whose cells become the grid, in place of `spacing`."""
    mask: Shapes | None = None
    """A file of polygons. Cells outside them stay empty."""
    margin: Distance | None = None
    """Extends the grid by this distance on all sides."""
    z: float | None = None
    """The grid's level, if the sites have a third coordinate."""

    @model_validator(mode="after")
    def _has_cells(self) -> Self:
        if not (self.spacing or self.like):
            raise AtKey("spacing", "is required, as in `spacing: 250 m`, unless the grid is `like` a raster.")
        if self.like and (self.spacing or self.margin):
            raise AtKey("like", "gives the cells, so `spacing` and `margin` cannot. Keep one or the other.")
        return self


class Targets(Shapes):
    path: Several[Text] = ()
    """A table of points, or of polygons that each get their mean curve."""
    columns: TargetColumns = TargetColumns()
    grid: Grid | None = None
    """A grid over the sites, in place of `path`."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.path) == bool(self.grid):
            raise ValueError("give either `path`, a file of places, or `grid: {spacing: 250 m}`.")
        return self
