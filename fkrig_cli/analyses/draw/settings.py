"""The `draw` section."""

from pydantic import Field

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import Section, Several


class DrawSettings(Section):
    draws: int = Field(default=200, ge=1, le=1_000_000)
    """How many possible outcomes to simulate."""
    threshold: Several[float] = Field(default=(), max_length=20)
    """One or more values whose chance of being exceeded is wanted."""
    level: float = Field(default=0.9, gt=0, lt=1)
    """The share of the outcomes that the interval of a total should hold."""
    curves: bool = True
    """With `false`, only the summaries are written, and not every simulated curve."""


class DrawConfig(CommonConfig):
    draw: DrawSettings = DrawSettings()
    """What could the curves at all targets be, taken together?"""
