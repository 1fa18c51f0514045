"""The `weights` of an analysis, which say who is whose neighbour."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fkrig_cli.config.scalars import AtKey, Distance, Positive, Section, Text, one_of
from fkrig_cli.inputs.file_settings import ColumnName, Input
from fkrig_cli.inputs.place_settings import PointColumns, PositiveDistance, Shapes


class EdgeColumns(Section):
    site: ColumnName | None = None
    neighbour: ColumnName | None = None
    weight: ColumnName | None = None


class EdgeFile(Input):
    """Left out, `directed` is false if no edge is listed both ways."""

    columns: EdgeColumns = EdgeColumns()
    directed: bool | None = None


class SitePolygonColumns(PointColumns):
    site: ColumnName | None = None


class SitePolygons(Shapes):
    """Without `columns.site`, a site's polygon is the one that holds it."""

    columns: SitePolygonColumns = SitePolygonColumns()


class NeighbourSettings(Section):
    """`NeighbourRule` has the formula. `border` is the power of the share of a polygon's border."""

    neighbours: int | None = Field(default=None, ge=1)
    within: PositiveDistance | None = None
    contiguity: Annotated[str, one_of(["queen", "rook", "bishop"])] | None = None
    polygons: SitePolygons | None = None
    edges: EdgeFile | None = None
    same: Text | None = None
    decay: PositiveDistance | None = None
    power: Positive | None = None
    offset: Distance | None = None
    taper: Positive | None = None
    border: Positive | None = None
    standardise: bool = True

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        given = {
            "neighbours": self.neighbours,
            "contiguity": self.contiguity or self.polygons,
            "edges": self.edges,
            "same": self.same,
        }
        first, second, *_ = *(key for key, value in given.items() if value), "", ""
        if second:
            raise ValueError(f"`{first}` and `{second}` each say who the neighbours are. Keep one.")
        if self.taper and not self.within:
            raise AtKey("taper", "needs `within`, the distance at which a weight has fallen to zero.")
        if self.offset and not self.power:
            raise AtKey("offset", "needs `power`, since the weight is 1 / (offset + distance) to that power.")
        if self.border and (not given["contiguity"] or self.contiguity == "bishop"):
            raise AtKey("border", "needs polygons that share borders. Set `contiguity: rook`.")
        return self
