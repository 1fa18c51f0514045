"""The `domain` and `krige.pde` sections."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fkrig_cli.config.scalars import AtKey, Auto, Distance, NonNegative, Positive, Section, one_of
from fkrig_cli.inputs.place_settings import PositiveDistance, Shapes


class DomainSettings(Shapes):
    """Polygons, with any holes. Together they are the area within which places are connected."""

    snap: Auto[Distance] = None
    """A site or a target that lies outside the domain by no more than this is moved onto its edge."""


class BoundarySettings(Section):
    kind: Annotated[str, one_of(["neumann", "dirichlet", "robin"])] = "neumann"
    """What is known at the edge: the slope across it (`neumann`), the value (`dirichlet`), or the value that
    it tends to (`robin`)."""
    value: float = 0.0
    """That value, in the unit of the data. For `neumann` it is the rise per unit of distance, outwards."""
    length: PositiveDistance | None = None
    """For `robin`: how far beyond the edge the field would reach the value, if it kept its slope."""

    @model_validator(mode="before")
    @classmethod
    def _kind_alone(cls, value: Any) -> Any:
        value = {"kind": value} if isinstance(value, str) else value
        if isinstance(value, dict) and value.get("kind") == "mixed":
            raise ValueError("a mixed boundary is one kind here, and others under krige.pde.stretches.")
        return value

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.kind == "robin" and not self.length:
            raise AtKey("length", "is required for a robin boundary, as in `length: 500 m`.")
        if self.kind != "robin" and self.length:
            raise AtKey("length", "belongs to a robin boundary. Set `kind: robin`, or remove this key.")
        return self


class StretchSettings(BoundarySettings):
    along: Shapes
    """A file of polygons that cover this stretch of the domain's edge, or of lines that follow it."""


class PdeSettings(Section):
    spacing: Auto[PositiveDistance] = None
    """The side of the mesh's largest triangles. They are smaller where sites or corners crowd."""
    space_penalty: Auto[Positive] = None
    """How smooth the field is in space. It does not depend on the units of the data."""
    time_penalty: Auto[NonNegative] = None
    """How smooth the field is in time. Zero fits each time by itself."""
    criterion: Annotated[str, one_of(["curves", "values"])] = "curves"
    """Whether the penalties are chosen to predict a site's whole curve, or a single value."""
    effects: Annotated[str, one_of(["auto", "constant", "varying"])] = "auto"
    """Whether a covariate has the same effect at all times."""
    boundary: BoundarySettings = BoundarySettings()
    """What holds along the domain's edge."""
    stretches: dict[str, StretchSettings] = Field(default_factory=dict)
    """Named parts of the edge where something else holds, such as a river's mouth."""
    field: bool = False
    """Whether to write the field at the mesh's nodes, with its standard errors."""
