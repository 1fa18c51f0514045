"""The `draw` section."""

from pydantic import Field

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import Section, Several


class DrawSettings(Section):
    draws: int = Field(default=200, ge=1, le=1_000_000)
    threshold: Several[float] = Field(default=(), max_length=20)
    level: float = Field(default=0.9, gt=0, lt=1)
    curves: bool = True


class DrawConfig(CommonConfig):
    draw: DrawSettings = DrawSettings()
