"""The `krige.psplines` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fkrig_cli.config.scalars import AtKey, Auto, Section, Several, one_of
from fkrig_cli.methods.psplines.options import FITS, USUAL_FITS, PSplineOptions


class PSplineSettings(Section):
    model: Annotated[str, one_of(USUAL_FITS)] = "anova"
    """`anova` adds a map, a curve and their interaction, and `additive` leaves the interaction out. `tensor`
    is one surface in space and time, and `functional` is the regression of whole curves on place."""
    fit: Auto[Annotated[str, one_of(FITS)]] = None
    """How the smoothness is chosen. `correlated` is REML for errors that last in time, and `sites` leaves out
    one site at a time. `reml` and `gcv` take all errors to be independent, as the book does."""
    size: Auto[Annotated[Several[Annotated[int, Field(ge=4, le=50)]], Field(min_length=1, max_length=2)]] = (
        None
    )
    """The number of B-splines along each side of the map, or a pair for east and north."""
    time_size: Auto[Annotated[int, Field(ge=4, le=1000)]] = None
    """The number of B-splines in time. With `auto`, every detail in time is kept."""

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        if self.fit == "correlated" and USUAL_FITS[self.model] != "correlated":
            raise AtKey(
                "fit",
                f"correlated smooths each part by itself, and the {self.model} model has no parts. "
                "Use sites, reml or gcv, or set the model to anova.",
            )
        return self

    def options(self) -> PSplineOptions:
        return PSplineOptions(self.model, self.fit or USUAL_FITS[self.model], self.size or (), self.time_size)
