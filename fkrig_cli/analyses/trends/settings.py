"""The `trends` section."""

from typing import Annotated

from pydantic import Field

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import Auto, Count, Section, Several, Text, one_of
from fkrig_cli.methods.trends.choices import CHANGE_STATISTICS, SITE_WEIGHTS

Share = Annotated[float, Field(gt=0, lt=1)]


class TrendSettings(Section):
    level: Share = 0.9
    """The probability that an interval holds the true slope, or the true date of a step."""
    significance: float = Field(default=0.05, gt=0, le=0.5)
    """The p-value at or below which the finding and the page call a change real."""
    serial: bool = True
    """Whether the tests and intervals allow for one replicate resembling the next. With false, replicates
    are taken as independent."""
    cycles: bool = True
    """Whether the cycle of the week, and in two years or more that of the seasons, is taken out of days,
    weeks and months before they are compared."""
    statistic: Annotated[str, one_of(CHANGE_STATISTICS)] = "whole"
    """What the change-point test looks at: the `whole` curves, the curves `reduced` to their main shapes, or
    those shapes `standardised` to count alike."""
    site_weights: Annotated[str, one_of(SITE_WEIGHTS)] = "equal"
    """How much each site counts in the change-point test: `equal`, or so that the sites' pooled `mean` or
    `covariance` is as precise as it can be."""
    components: Auto[Annotated[int, Field(ge=1, le=50)]] = None
    """The number of main shapes in t for the separability tests and the reduced change-point tests."""
    spatial_components: Auto[Annotated[Count, Field(ge=2)]] = None
    """The number of spatial patterns to which the separability tests reduce the sites, or `all`."""
    lags: Auto[Annotated[int, Field(ge=1)]] = None
    """Up to how many replicates apart the test of randomness looks for a resemblance."""
    expectiles: Several[Share] = Field(default=(), max_length=9)
    """Levels whose curves get trends of their own. 0.9 follows a replicate's high values, and 0.1 its low
    ones."""
    drivers: Several[Text] = ()
    """Other variables of the curves, such as solar activity, whose effect is taken out of the trend
    `trend_gls`."""
    draws: int = Field(default=1999, ge=99, le=1_000_000)
    """The number of simulations or shuffles behind a p-value. The least p-value is 1 / (draws + 1)."""


class TrendConfig(CommonConfig):
    trends: TrendSettings = TrendSettings()
    """Has anything changed over the years, and when?"""
