"""The `patterns` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fkrig_cli.analyses.common.demand_settings import Splines
from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import AtKey, Auto, one_of


class PatternSettings(Splines):
    estimator: Annotated[str, one_of(["marginal", "published"])] = "marginal"
    """How the model is fitted. `published` follows the paper."""
    folds: int = Field(default=5, ge=2, le=20)
    """The number of random groups of days in the cross-validation."""
    min_events: int = Field(default=30, ge=1)
    """A site with fewer events, or with under 10 days, is skipped."""
    test: Annotated[str, one_of(["adjusted", "published"])] = "adjusted"
    """How two sites' days are compared. `adjusted` first takes out the calendar and what all sites share,
    such as weather. `published` does not.
    """
    false_discovery_rate: float = Field(default=0.05, gt=0, le=1)
    """The share of the reported links that may be chance. 1 keeps them all."""
    clusters: Auto[Annotated[int, Field(ge=1)]] = None
    """The number of clusters."""
    height: float | None = Field(default=None, gt=0, le=1)
    """In place of `clusters`, the largest 1 − correlation that may occur within one."""

    @model_validator(mode="after")
    def _one_cut(self) -> Self:
        if self.clusters and self.height:
            raise AtKey("height", "cannot be given together with `clusters`. Keep one.")
        return self


class PatternConfig(CommonConfig):
    patterns: PatternSettings = PatternSettings()
    """How do a site's days vary, and which sites vary together? The section `smooth` does not apply to it,
    and its penalties are for a t that runs from 0 to 1.
    """

    @model_validator(mode="after")
    def _patterns_have_events(self) -> Self:
        self.check_has_events("patterns")
        return self
