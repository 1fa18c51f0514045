"""The `design` section."""

from typing import Self

from pydantic import Field, model_validator

from fkrig_cli.analyses.kriging.settings import KrigingConfig
from fkrig_cli.config.scalars import Positive, Section
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.methods.registry import PREDICTORS


class DesignSettings(Section):
    """Sites are added until there are `add` of them or the mean variance is `variance`."""

    add: int | None = Field(default=None, ge=0, le=500)
    variance: Positive | None = None
    remove: int = Field(default=3, ge=0)
    candidates: Targets | None = None


class DesignConfig(KrigingConfig):
    design: DesignSettings = DesignSettings()

    @model_validator(mode="after")
    def _candidates_are_like_sites(self) -> Self:
        self.check_places("design.candidates", self.design.candidates)
        if PREDICTORS[self.krige.method].uses_classes:
            self.check_labelled(self.design.candidates)
        return self
