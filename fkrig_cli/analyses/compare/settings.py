"""The `compare` section."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fkrig_cli.analyses.common.settings import CommonConfig
from fkrig_cli.config.scalars import WEEKDAYS, AtKey, Auto, Section, Several, Text, Weekdays, one_of

MOST_COLUMNS = 4


class ReplicateGroups(Section):
    """Each key that is given sorts the replicates in one way. `weekends` alone is Saturday and Sunday."""

    weekend: Weekdays = ()
    """The days of the week to compare with the others, such as `sat-sun`."""
    split: Text | None = None
    """A date, a year or another replicate's name. Those before it are compared with it and those after."""
    listed: dict[Text, Several[Text]] = Field(default_factory=dict)
    """Each group's name, with its replicates. A single group is compared with all the other replicates."""

    @model_validator(mode="before")
    @classmethod
    def _shorthands(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.strip().lower() not in ("weekend", "weekends", "weekdays"):
            raise ValueError(f"unknown value '{value}'. Write `weekends`, or give weekend, split or listed.")
        return {"weekend": ["sat", "sun"]}

    @model_validator(mode="after")
    def _makes_groups(self) -> Self:
        if not (self.weekend or self.split or self.listed):
            raise ValueError("makes no groups. Give weekend, split or listed.")
        if set(self.weekend) == set(WEEKDAYS):
            raise AtKey("weekend", "has all seven days, and so leaves none to compare them with.")
        return self


class CompareSettings(Section):
    groups: Several[Text] = Field(default=(), max_length=MOST_COLUMNS)
    """The columns of the sites that sort them into groups. Each is tested with the others allowed for."""
    replicates: ReplicateGroups | None = None
    """Groups of days, weeks or years to compare: `weekends`, or the keys `weekend`, `split` and `listed`."""
    alpha: float = Field(default=0.05, gt=0, le=0.5)
    """The accepted chance of marking an interval in which the groups do not differ."""
    correlation: Annotated[str, one_of(["auto", "always", "ignore"])] = "auto"
    """Whether to allow for the likeness of nearby sites or days: `auto` if the data show it, `always`, or
    `ignore`, which is the book's plain test."""
    method: Annotated[str, one_of(["permutation", "chi_squared"])] = "permutation"
    """How p-values are found for independent curves. `chi_squared` needs large groups, and lets them differ
    in spread."""
    permutations: int = Field(default=2000, ge=20, le=20_000)
    """How many shuffles or random draws make a p-value. If fewer shuffles exist, all are used."""
    pairs: Auto[bool] = None
    """Whether each two groups of a column are compared too. With `auto`, they are for up to six groups."""
    interactions: bool = True
    """With several columns, whether to test if the effect of one depends on the others."""
    derivatives: Several[Annotated[int, Field(ge=0, le=2)]] = ()
    """Derivatives to test besides the curves: 1 for their slopes, and 2 for their curvatures."""
    wrap: Auto[bool] = None
    """Whether the curves' end joins their start, so that an interval may run over midnight or New Year."""
    shape: bool = False
    """Whether to take out each site's level first, and so compare only the shapes of the sites' curves."""

    @model_validator(mode="after")
    def _can_find_something(self) -> Self:
        if repeated := next((name for name in self.groups if self.groups.count(name) > 1), None):
            raise AtKey("groups", f"has '{repeated}' twice. List it once.")
        if self.permutations * self.alpha < 1:
            raise AtKey(
                "permutations",
                f"is too few for a p-value to reach {self.alpha:g}. Raise it, or raise compare.alpha.",
            )
        return self


class CompareConfig(CommonConfig):
    compare: CompareSettings = CompareSettings()
    """When do groups of sites, or of days, differ?"""
