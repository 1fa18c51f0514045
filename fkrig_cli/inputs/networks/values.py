"""What kind of values the curves hold, and which sites have too few of them."""

import re

import numpy as np

from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.config.scalars import EVERY_VARIABLE, for_variable
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.inputs.settings import Curves
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.geometry.angles import Circle, wraps_around
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.methods.transforms import Transform

TURNS = {"degrees": 360.0, "radians": 2 * np.pi}
ANGLE_NAME = re.compile(
    r"direction|azimuth|bearing|heading|angle|aspect|(^|[^a-z])(wd|wdir|winddir|dir|drct)($|[^a-z])"
)


def scale_of(
    work: Work, settings: Curves, variable: str, measurements: Measurements, transform: Transform
) -> Transform:
    """The circle for declared angles, and otherwise the transform."""
    values, unit = measurements.values, for_variable(settings.angles, variable)
    if unit in TURNS:
        turn = TURNS[unit]
        if np.abs(values).max() > 1.001 * turn:
            raise work.error(
                "curves.angles",
                f"says {unit}, but the values run from {values.min():g} to {values.max():g}, beyond one "
                "turn. Check the unit, and list any code for a calm or a gap in curves.missing.",
            )
        if unit == "degrees" and np.abs(values).max() <= 1.001 * TURNS["radians"]:
            work.warn(Serious("no angle is above 6.3 degrees; if they are radians, say so in curves.angles"))
        if settings.amounts.get(variable) or (settings.amounts.get(EVERY_VARIABLE) and not work.variable):
            work.warn(Minor("curves.amounts has no effect on angles. Remove this key"))
        return Circle(turn=turn, start=-turn / 2 if values.min() < 0 else 0.0)
    if unit is None and transform.name == "none":
        _warn_of_angles(work, variable or settings.columns.value, measurements)
    if for_variable(settings.amounts, variable) is None and _are_nearly_amounts(transform.inverse(values)):
        work.warn(
            "a few values lie just below zero, so the data are not taken as amounts, and results may be "
            "negative. If they cannot be, set curves.amounts to true; false silences this"
        )
    if for_variable(settings.amounts, variable) and (negative := int(np.sum(transform.inverse(values) < 0))):
        work.warn(
            f"the data are declared amounts, and {negative:,} of the values are negative. They are used as "
            "they are, but no result is below zero. If they can be negative, set curves.amounts to false"
        )
    return transform


def warn_of_thin_curves(work: Work, sites: NamedPlaces, measurements: Measurements) -> None:
    shares = measurements.measured_shares()
    if (thin := np.flatnonzero(shares < 0.5)).size:
        thin = thin[np.argsort(shares[thin], kind="stable")]
        work.record(mostly_estimated=dict(zip(sites.names(thin), shares[thin], strict=True)))
        named = (f"{sites.ids[row]} ({shares[row]:.0%} measured)" for row in thin)
        work.warn(
            f"the curves of {counted(len(thin), 'site')} are mostly estimated, yet count like the others: "
            f"{some(named, 10)}. sites.where can leave them out"
        )


def _are_nearly_amounts(values: Array) -> bool:
    """Skewed, and bunched above zero, as an instrument's noise leaves rain or pollution."""
    least, low, middle, high = np.quantile(values, [0, 0.02, 0.5, 0.99])
    return bool(-0.05 * high < least < 0 <= low and middle < 0.35 * high)


def _warn_of_angles(work: Work, name: str, measurements: Measurements) -> None:
    values = measurements.values
    is_named = bool(ANGLE_NAME.search(name.lower())) and -180 <= values.min() <= values.max() <= 360
    unit = next((unit for unit, turn in TURNS.items() if wraps_around(measurements, turn)), None)
    if unit or is_named:
        unit = unit or ("degrees" if np.abs(values).max() > 1.001 * TURNS["radians"] else "radians")
        work.warn(
            Serious(
                "the values look like angles, and are averaged as plain numbers, so that two directions on "
                f"either side of north give south. Set curves.angles to {unit}, or to false if they are not"
            )
        )
