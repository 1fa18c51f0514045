"""The `fill` section."""

from pydantic import Field

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import Section


class FillSettings(Section):
    level: float = Field(default=0.9, gt=0, lt=1)
    """The share of the true values that the interval around a filled value should hold."""


class FillConfig(CommonConfig):
    fill: FillSettings = FillSettings()
    """What did a site miss?"""
