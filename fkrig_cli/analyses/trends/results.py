"""What `trends` found, as its page needs it."""

from collections.abc import Mapping
from dataclasses import dataclass

from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.trends.dating import DatedStep


@dataclass(frozen=True)
class TrendTestRow:
    """A row of `trends/tests`. A test that cannot be made has no numbers, and `calibration` says why."""

    statistic: float | None
    p_value: float | None
    calibration: str
    components: int | None = None
    spatial_components: int | None = None
    lags: int | None = None


@dataclass(frozen=True)
class OverallEffect:
    """A row of `trends/overall`: one number for all sites and times."""

    value: float
    lower: float
    upper: float
    p_value: float
    per: str


@dataclass(frozen=True, eq=False)
class SlopeCurve:
    """Each of (times,), and NaN where too few replicates were measured."""

    value: Array
    lower: Array
    upper: Array
    joint_lower: Array
    joint_upper: Array


@dataclass(frozen=True, eq=False)
class LikeliestChange:
    """The CUSUM `path` and its `usual` value (replicates,), and the `shift` in the mean over t."""

    first_after: int
    path: Array
    usual: Array
    shift: float | None
    dated: DatedStep


@dataclass(frozen=True, eq=False)
class FoundTrends:
    tests: Mapping[str, TrendTestRow]
    overall: Mapping[str, OverallEffect]
    times: Array
    time_label: str
    breaks: Array
    """A time within each stretch of t at which nothing was ever measured."""
    slope: SlopeCurve
    expectiles: Mapping[str, SlopeCurve]
    change: LikeliestChange
    replicates: tuple[str, ...]
    moments: Array
    """Of the replicates, in `per`s."""
    per: str
    course: Array | None
    """The network's mean over t in each replicate, as a departure from its usual value."""
    sites: NamedPlaces
    site_slopes: Array | None
    """NaN for a site whose record is too short to stand beside the others on a map."""
    unit: str
    """That of the values, where the data tell it."""
    cycles: tuple[str, ...]
    inflation: float | None
    """What serial correlation multiplies the slope's variance by, if it is allowed for."""
    has_gaps: bool
    level: float
    significance: float

    def rejects(self, test: str) -> bool:
        row = self.tests.get(test)
        return row is not None and row.p_value is not None and row.p_value <= self.significance
