"""The `extremes` section."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import Auto, Duration, PerVariable, Positive, Section, Several, Text, one_of
from fkrig_cli.inputs.file_settings import ColumnName

HOURS = {"minute": 1 / 60, "hour": 1.0, "day": 24.0, "week": 168.0, "month": 730.0}
SHORT_UNITS = {"min": "minute", "h": "hour", "hr": "hour", "d": "day", "w": "week"}


class SpellLength(Section):
    """Without a unit, it is in that of t."""

    value: Positive
    """The number of units."""
    unit: Annotated[Text, one_of(HOURS)] | None = None
    """From minutes to months."""


def _length(given: Any) -> Any:
    if isinstance(given, dict | SpellLength):
        return given
    parts = re.fullmatch(r"(\d*\.?\d+) *([a-z]+?)?(?:(?<=[a-z])s)?", str(given).strip().lower())
    unit = SHORT_UNITS.get(parts[2], parts[2]) if parts else None
    if not parts or not float(parts[1]) or (unit and unit not in HOURS):
        raise ValueError(
            f"'{given}' is not a length. Write a number above zero in units of t, or add minutes, hours, "
            "days, weeks or months: 3 days."
        )
    return {"value": parts[1], "unit": unit}


class ExtremesSettings(Section):
    threshold: PerVariable[Auto[float]] = Field(default_factory=dict)
    """The value that a spell must pass, in the data's own unit, or in events per hour. Several variables can
    each have their own."""
    length: Auto[Annotated[SpellLength, BeforeValidator(_length)]] = None
    """How long a spell must last: a number in units of t, or a duration such as `3 days`."""
    direction: Annotated[str, one_of(["above", "below"])] = "above"
    """Whether a spell lies `above` the threshold or `below` it."""
    spell: Auto[Annotated[str, one_of(["every", "mean"])]] = None
    """Whether `every` value of a spell must pass the threshold, or only their `mean`."""
    run_on: Auto[bool] = None
    """Whether a spell may run into the next replicate, as a frost does over New Year. With `auto`, it may if
    dates show that the replicates join, and it lasts at most half of one."""
    standardise: bool = False
    """Judge each value by how many standard deviations it lies from the usual one for its site and time. The
    threshold is then in standard deviations."""
    regions: ColumnName | None = None
    """A column of the sites that groups them into regions, each of which gets its own probabilities."""
    neighbours: int = Field(default=1, ge=1)
    """The number of nearest sites, counting the site itself, that must all have the spell at the same
    time."""
    missing: float = Field(default=0.2, ge=0, lt=1)
    """The share of its values that a replicate may lack, and of its sites that a region may lack."""
    periods: Several[Annotated[float, Field(gt=1, le=1e6)]] = Field(
        default=(2.0, 5.0, 10.0, 20.0, 50.0, 100.0), min_length=1, max_length=20
    )
    """The return periods, in replicates. Each gets the level that is passed once in so many."""
    level: float = Field(default=0.9, gt=0, le=0.99)
    """The share of the true values that an interval should hold."""
    step: Duration = 900.0
    """For events, the steps of time in which they are counted. A spell begins at the start of one."""


class ExtremesConfig(CommonConfig):
    extremes: ExtremesSettings = ExtremesSettings()
    """How likely is a hot spell, or a long frost?"""
