"""The times at which outputs are written, and checks that several analyses make of theirs."""

import numpy as np

from fkrig_cli.analyses.common.settings import MOST_TIMES, Times
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.limits import MOST_NUMBERS, MOST_ROWS_AT_ONCE
from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.basis.base import SmoothBasis
from fkrig_cli.methods.smoothing.intensity import Rectification

NEGLIGIBLE_RECTIFICATION = 0.01
NOTABLE_RECTIFICATION = 0.05
FEWER = "Ask for fewer with output.times, or for fewer targets."


def times_within(work: Work, wanted: Times | None, default: Array, domain: tuple[float, float]) -> Array:
    """The times of `output.times`, which must lie where the curves are defined."""
    if wanted is None:
        return default
    start = default[0] if wanted.start is None else wanted.start
    stop = default[-1] if wanted.to is None else wanted.to
    if wanted.step and (stop - start) / wanted.step > MOST_TIMES:
        raise work.error("output.times.step", f"gives over {MOST_TIMES:,} times. Use a longer step.")
    if wanted.at:
        times = np.unique(wanted.at)
    elif wanted.step:
        times = start + wanted.step * np.arange(np.floor((stop - start) / wanted.step + 1e-9) + 1)
    elif wanted.count:
        times = np.unique(np.linspace(start, stop, wanted.count))
    else:
        times = default[(default >= start) & (default <= stop)]
    slack = 1e-9 * (domain[1] - domain[0])
    if not times.size or times[0] < domain[0] - slack or times[-1] > domain[1] + slack:
        raise work.error("output.times", f"must be one or more times from {domain[0]:g} to {domain[1]:g}.")
    return times


def times_for(work: Work, wanted: Times | None, network: Network) -> Array:
    """The output times. From here on, the stage's tables also show t as a date if the input did."""
    work.tables.describe_t(network.axis, network.entries)
    times = times_within(work, wanted, network.times, network.sample.basis.domain)
    sites, _, components = network.sample.coefficients.shape
    work.check_size("output.times", "sites × times", sites * len(times), MOST_ROWS_AT_ONCE, FEWER)
    if isinstance(network.sample.basis, SmoothBasis):
        work.check_size("output.times", "times × smooth.size", len(times) * components, MOST_NUMBERS, FEWER)
    return times


def report_rectification(work: Work, network: Network, what: str, change: Rectification) -> None:
    """Record how much it took to keep amounts from going below zero, and warn if it was much."""
    if network.sample.is_events and change.total:
        detail = {"share_of_events_moved": change.share, "deepest_dip_per_hour": change.deepest}
        work.record_under("negative_intensity", what, detail)
        if change.share > NOTABLE_RECTIFICATION:
            work.warn(
                Minor(
                    f"the {what} intensities dipped below zero; levelling the dips moved "
                    f"{change.share:.1%} of their events. A smaller smooth.size would avoid most dips"
                )
            )
    elif change.values and change.deepest:
        work.record_under(
            "negative_values", what, {"share_added": change.share, "deepest_dip": change.deepest}
        )
        if change.deepest > NOTABLE_RECTIFICATION * change.total / change.values:
            warning = (
                f"the data are taken as amounts, so {what} values below zero (down to {-change.deepest:.3g}) "
                f"were raised to it, which added {change.share:.2%} to their sum. If they can be negative, "
                "set curves.amounts to false"
            )
            work.warn(Minor(warning) if change.share < NEGLIGIBLE_RECTIFICATION else warning)
