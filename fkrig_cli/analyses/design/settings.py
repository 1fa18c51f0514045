"""The `design` section."""

from typing import Self

from pydantic import Field, model_validator

from fkrig_cli.analyses.kriging.settings import KrigingConfig
from fkrig_cli.config.scalars import Positive, Section
from fkrig_cli.inputs.place_settings import Targets
from fkrig_cli.methods.registry import PREDICTORS


class DesignSettings(Section):
    add: int | None = Field(default=None, ge=0, le=500)
    """How many new sites to place. Left out, it is 3, or as many as `variance` takes."""
    variance: Positive | None = None
    """Stops adding sites once the mean variance over the targets is this low."""
    remove: int = Field(default=3, ge=0)
    """How many of the least missed sites to list."""
    candidates: Targets | None = None
    """The places where a new site could go. Left out, they are the targets."""


class DesignConfig(KrigingConfig):
    design: DesignSettings = DesignSettings()
    """Where would new sites teach the most?"""

    @model_validator(mode="after")
    def _candidates_are_like_sites(self) -> Self:
        self.check_places("design.candidates", self.design.candidates)
        if PREDICTORS[self.krige.method].uses_classes:
            self.check_labelled(self.design.candidates)
        return self
