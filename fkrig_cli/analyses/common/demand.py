"""What the stages for the models of daily demand share."""

from dataclasses import dataclass

from fkrig_cli.analyses.common.demand_settings import FEWEST_SPLINES, Smoothness, Splines
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.settings import Calendar
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.choice import ModelRequest
from fkrig_cli.methods.smoothing.events import HOURS_PER_DAY

FEWEST_DAYS = 10
REPORT_TITLE = "Daily demand"


@dataclass(frozen=True, eq=False)
class Days:
    """`baseline` is (times,), `components` (p, times) of the log intensity, and `scores` (dates, p)."""

    dates: Array
    times: Array
    time_label: str
    baseline: Array
    components: Array
    scores: Array
    deviations: Array


def time_basis(settings: Splines, calendar: Calendar) -> BSplineBasis:
    """By default, one piece for each hour of a day, or for every two hours of a week."""
    hours = HOURS_PER_DAY * calendar.days_each
    pieces = round(hours) if calendar.period == "day" else round(hours / 2)
    return BSplineBasis(0.0, hours, settings.size or pieces + 3 * (not settings.periodic), settings.periodic)


def check_pieces(work: Work, key: str, basis: BSplineBasis, tick: float) -> None:
    """Pieces between two ticks of the events' clock, `tick` minutes apart, would fall without bound."""
    pieces = len(basis.breaks) - 1
    if tick * pieces > (minutes := 60 * (basis.stop - basis.start)):
        most = round(minutes / tick) + basis.size - pieces
        raise work.error(
            key,
            f"{basis.size} splines are too fine for times that are multiples of {tick:g} minutes. "
            + (f"Set it to {most}." if most >= FEWEST_SPLINES else "Give finer times."),
        )


def request_of(settings: Smoothness, most: int, components: int | None = None) -> ModelRequest:
    return ModelRequest(
        settings.components or components, settings.mean_penalty, settings.component_penalty, most
    )
