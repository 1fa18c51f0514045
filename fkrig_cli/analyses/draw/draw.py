"""Curves that could be the truth at all targets together, and what follows from them."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fkrig_cli.analyses.draw.settings import DrawSettings
from fkrig_cli.analyses.kriging.chunks import target_chunks
from fkrig_cli.analyses.kriging.crossings import warn_of_crossings
from fkrig_cli.analyses.kriging.results import FittedModel, Predictions
from fkrig_cli.engine.limits import MOST_NUMBERS, MOST_ROWS, MOST_ROWS_AT_ONCE
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import counted
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.named import NamedPlaces
from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.draws import Simulator, Spread, conditional_simulator
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.methods.positive_laws import shown_draws
from fkrig_cli.tables.write import Axes, long_table

SHOWN = 12


@dataclass(frozen=True, eq=False)
class Drawn:
    """A few `examples` (draws, times) at one `target`, and the `total` over all targets at each time."""

    times: Array
    time_label: str
    target: str
    examples: Array
    total: Spread
    level: float


def draw(
    network: Network,
    fitted: FittedModel,
    predicted: Predictions,
    settings: DrawSettings,
    seed: int,
    work: Work,
) -> Drawn:
    if predicted.targets.areas:
        raise work.error("targets", "are polygons, and draw needs points. Use a grid with them as its mask.")
    if isinstance(network.transform, Circle):
        raise work.error(
            "curves.angles", "draw sums values and compares them with thresholds, which angles do not allow."
        )
    targets, times, ids = predicted.targets, predicted.times, predicted.targets.ids
    # The grand total is integrated on the network's own times, however few are written.
    span = np.union1d(network.times[(network.times > times[0]) & (network.times < times[-1])], times[[0, -1]])
    every = np.union1d(span, times)
    numbers_each = (len(targets) + len(network.sites)) * max(len(every), network.sample.coefficients.shape[2])
    _check_sizes(work, settings, numbers_each, len(targets), len(times))
    simulator, thresholds = _simulator(work, fitted.model, targets), np.unique(settings.threshold)
    stream, show = [seed, work.variable_number], shown_draws(network, simulator, every)
    written, integrated = every.searchsorted(times), every.searchsorted(span)

    def draw_some(part: slice) -> tuple[pa.Table | None, Array, Array, Array, Array]:
        numbers = np.arange(part.start, part.stop) + 1
        values = show(simulator.draw([[*stream, number] for number in numbers]))
        summed = values.sum(axis=1)
        grand = np.trapezoid(summed[:, integrated], span) if len(span) > 1 else summed[:, 0]
        values = values if len(every) == len(times) else values[..., written]
        table = (
            long_table({"draw": numbers, "target": ids, "t": times}, value=values)
            if settings.curves
            else None
        )
        above = (values[..., None] > thresholds).sum(axis=0, dtype=np.int32)
        return table, above, summed[:, written], grand, values[: max(SHOWN - part.start, 0), 0].copy()

    work.tables.describe_t(network.axis, network.entries)
    above, totals, grand_totals, shown = np.zeros((len(targets), len(times), len(thresholds))), [], [], []
    runs = list(chunks(settings.draws, numbers_each, 4_000_000))
    for table, counts, summed, grand, first in work.map("simulating", draw_some, runs):
        if table is not None:
            work.tables.add("draws", table)
        above += counts
        totals.append(summed)
        grand_totals.append(grand)
        shown.append(first)
    for part in chunks(len(targets), above[0].size) if thresholds.size else ():
        axes: Axes = {"target": ids[part], "t": times, "threshold": thresholds}
        work.tables.add("exceedance", long_table(axes, probability=above[part] / settings.draws))
    total = Spread.of(np.vstack(totals), settings.level)
    work.tables.add("totals", long_table({"t": times}, **vars(total)))

    _conclude(work, settings, is_exact=simulator.is_exact)
    if len(targets) > 1:
        effect = (
            "Each target keeps its own mean and variance, but errors are linked across the wall, so the "
            "intervals of totals are rough. For the mean of an area, give its polygon as a target to `fkrig "
            "bands`"
        )
        warn_of_crossings(work, fitted, targets, "draw", effect, may_be_serious=False)
    if network.geometry not in ("density", "spd"):
        _add_grand_total(work, np.concatenate(grand_totals), settings.level)
    return Drawn(times, network.time_label, ids[0], np.vstack(shown), total, settings.level)


def _simulator(work: Work, model: Model, targets: NamedPlaces) -> Simulator:
    def predict(some: NamedPlaces) -> tuple[Array, Array | None]:
        prediction = model.predict(some.places)
        return prediction.means, prediction.variance

    pieces = work.map("kriging", predict, target_chunks(targets, model, model.reference.curves.shape[1]))
    simulator = conditional_simulator(model, targets.places, *map(np.concatenate, zip(*pieces, strict=True)))
    work.warn(*simulator.notes)
    return simulator


def _check_sizes(work: Work, settings: DrawSettings, numbers_each: int, targets: int, times: int) -> None:
    at_once, advice = (
        numbers_each * max(len(settings.threshold), 1),
        "Use fewer targets, or fewer output.times.",
    )
    work.check_size("targets", "the numbers in one draw", at_once, MOST_ROWS_AT_ONCE, advice)
    work.check_size("draw.draws", "draws × times", settings.draws * times, MOST_NUMBERS, "Use fewer draws.")
    if settings.curves:
        rows, advice = settings.draws * targets * times, "Use fewer, or set draw.curves to false."
        work.check_size("draw.draws", "the rows of the draws", rows, MOST_ROWS, advice)


def _conclude(work: Work, settings: DrawSettings, *, is_exact: bool) -> None:
    draws = counted(settings.draws, "draw")
    finding = draws if is_exact else f"{draws} by Vecchia's approximation"
    work.conclude(finding, is_exact=is_exact, draws=settings.draws, level=settings.level, total=None)
    if settings.draws * (1 - settings.level) < 2 - 1e-9:
        work.warn(f"{draws} cannot show a {100 * settings.level:g}% interval; raise draw.draws")


def _add_grand_total(work: Work, totals: Array, level: float) -> None:
    total = Spread.of(totals, level)
    work.add_to_finding(
        f"total over the targets and t: {total.value:.5g}, "
        f"{100 * level:g}% from {total.lower:.5g} to {total.upper:.5g}",
        total=vars(total),
    )
