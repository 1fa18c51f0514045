"""The `patterns` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fkrig_cli.analyses.common.demand_settings import Splines
from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import AtKey, Auto, one_of


class PatternSettings(Splines):
    estimator: Annotated[str, one_of(["marginal", "published"])] = "marginal"
    folds: int = Field(default=5, ge=2, le=20)
    min_events: int = Field(default=30, ge=1)
    test: Annotated[str, one_of(["adjusted", "published"])] = "adjusted"
    false_discovery_rate: float = Field(default=0.05, gt=0, le=1)
    clusters: Auto[Annotated[int, Field(ge=1)]] = None
    height: float | None = Field(default=None, gt=0, le=1)

    @model_validator(mode="after")
    def _one_cut(self) -> Self:
        if self.clusters and self.height:
            raise AtKey("height", "cannot be given together with `clusters`. Keep one.")
        return self


class PatternConfig(CommonConfig):
    patterns: PatternSettings = PatternSettings()

    @model_validator(mode="after")
    def _patterns_have_events(self) -> Self:
        self.check_has_events("patterns")
        return self
