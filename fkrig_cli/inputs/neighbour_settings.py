"""The `weights` of an analysis, which say who is whose neighbour."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fkrig_cli.config.scalars import AtKey, Distance, Positive, Section, Text, one_of
from fkrig_cli.inputs.file_settings import ColumnName, Input
from fkrig_cli.inputs.place_settings import PointColumns, PositiveDistance, Shapes


class EdgeColumns(Section):
    site: ColumnName | None = None
    """The column of the site that an edge starts from."""
    neighbour: ColumnName | None = None
    """The column of that site's neighbour."""
    weight: ColumnName | None = None
    """The column of what the neighbour counts for. Without one, all count alike."""


class EdgeFile(Input):
    columns: EdgeColumns = EdgeColumns()
    """The names of the file's columns, where they are not the usual ones."""
    directed: bool | None = None
    """Whether an edge counts only from its site to its neighbour. Left out, it does if any pair is
    listed both ways."""


class SitePolygonColumns(PointColumns):
    site: ColumnName | None = None
    """The column of the sites' ids. Without it, a site's polygon is the one that holds it."""


class SitePolygons(Shapes):
    columns: SitePolygonColumns = SitePolygonColumns()
    """The names of the columns of the shapes and of the sites' ids."""


class NeighbourSettings(Section):
    """`NeighbourRule` has the formula."""

    neighbours: int | None = Field(default=None, ge=1)
    """Each site's neighbours are this many nearest sites."""
    within: PositiveDistance | None = None
    """Only sites up to this distance away are neighbours."""
    contiguity: Annotated[str, one_of(["queen", "rook", "bishop"])] | None = None
    """Neighbours are the sites whose polygons touch: along a border for `rook`, only at a corner for
    `bishop`, and in either way for `queen`."""
    polygons: SitePolygons | None = None
    """A file of the sites' polygons, if the file of sites does not hold them."""
    edges: EdgeFile | None = None
    """A table with a row for each site and neighbour."""
    same: Text | None = None
    """A column of the sites. Those with the same value in it are neighbours."""
    decay: PositiveDistance | None = None
    """A neighbour counts for exp(−distance / decay)."""
    power: Positive | None = None
    """A neighbour counts for 1 / (offset + distance) to this power."""
    offset: Distance | None = None
    """Added to the distance under `power`, so that very close sites do not take all the weight."""
    taper: Positive | None = None
    """A neighbour counts for (1 − (distance / within)^taper)^taper, which falls to zero at `within`."""
    border: Positive | None = None
    """A neighbour counts for its share of the site's border, to this power."""
    standardise: bool = True
    """Scale each site's weights to sum to one, so that it is compared with its neighbours' mean."""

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
