"""The keys that the models of daily demand share."""

from typing import Annotated

from pydantic import Field

from fkrig_cli.config.scalars import Auto, Positive, Section

MOST_COMPONENTS, FEWEST_SPLINES = 12, 4
ComponentCount = Auto[Annotated[int, Field(ge=1, le=MOST_COMPONENTS)]]


class Smoothness(Section):
    """What is left at `auto` is chosen by cross-validation."""

    components: ComponentCount = None
    mean_penalty: Auto[Positive] = None
    component_penalty: Auto[Positive] = None


class Splines(Smoothness):
    size: Auto[Annotated[int, Field(ge=FEWEST_SPLINES, le=336)]] = None
    periodic: bool = True
