"""The keys that the models of daily demand share."""

from typing import Annotated

from pydantic import Field

from fkrig_cli.config.scalars import Auto, Positive, Section

MOST_COMPONENTS, FEWEST_SPLINES = 12, 4
ComponentCount = Auto[Annotated[int, Field(ge=1, le=MOST_COMPONENTS)]]


class Smoothness(Section):
    components: ComponentCount = None
    """How many ways of varying from day to day are fitted. `auto` chooses by cross-validation."""
    mean_penalty: Auto[Positive] = None
    """How strongly the typical pattern is smoothed. `auto` chooses by cross-validation."""
    component_penalty: Auto[Positive] = None
    """The same for the ways of varying."""


class Splines(Smoothness):
    size: Auto[Annotated[int, Field(ge=FEWEST_SPLINES, le=336)]] = None
    """The number of splines in time. `auto` gives a piece to each hour of a day, or to two hours of a week.
    """
    periodic: bool = True
    """Joins the end of the day to its start."""
