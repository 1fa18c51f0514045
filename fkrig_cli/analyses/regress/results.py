"""What `regress` hands to its page."""

from dataclasses import dataclass

from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True)
class MethodStanding:
    """Errors at held-out sites: from their own curves, and from kriged ones if any target needs that."""

    method: str
    rmse: float
    r_squared: float
    kriged_rmse: float | None


@dataclass(frozen=True, eq=False)
class CoefficientBand:
    """(times,), from this `method`. `overall` is the integral with its interval, if the data tell it."""

    method: str
    value: Array
    lower: Array
    upper: Array
    overall: tuple[float, float, float] | None

    @property
    def is_vague(self) -> bool:
        """Whether it includes zero at every time."""
        return bool((self.lower <= 0).all() and (self.upper >= 0).all())


@dataclass(frozen=True, eq=False)
class TargetResponses:
    """(targets,), with the number of them whose curve was `kriged`, and the method that predicted those."""

    ids: tuple[str, ...]
    places: Places
    values: Array
    lower: Array
    upper: Array
    kriged: int
    kriged_method: str
    kriged_rmse: float | None


@dataclass(frozen=True, eq=False)
class ExplainedResponse:
    """`observed` and `held_out` are at the `places`. `p_value` is that of no effect, by `tested`.

    `fair` is the method's standing, with an allowance for its having been chosen.
    """

    name: str
    method: str
    places: Places
    observed: Array
    held_out: Array
    standings: tuple[MethodStanding, ...]
    fair: MethodStanding
    beats_the_mean: bool
    folds: int
    buffer: str
    parameters: tuple[tuple[str, float, float | None], ...]
    coefficient: CoefficientBand
    tested: str
    p_value: float
    targets: TargetResponses | None


@dataclass(frozen=True, eq=False)
class CovariateEffects:
    """`curves` and their `deviations` over the maps of cells are (names, times)."""

    names: tuple[str, ...]
    curves: Array
    deviations: Array
    cells: int


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """`rmse` (methods, steps) at held-out sites. `shown` are some sites' records and forecasts at `times`."""

    method: str
    methods: tuple[str, ...]
    rmse: Array
    continued: int
    times: Array
    shown: dict[str, tuple[Array, Array, Array, Array]]


@dataclass(frozen=True, eq=False)
class RegressFindings:
    times: Array
    time_label: str
    level: float
    scale_note: str
    is_plain: bool
    """Whether there is one number at each time, and not a matrix or a direction."""
    response: ExplainedResponse | None
    effects: CovariateEffects | None
    forecast: ForecastErrors | None
