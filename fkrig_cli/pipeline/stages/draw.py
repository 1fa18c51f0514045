"""Curves that could be the truth at all targets together, and what follows from them."""

import numpy as np
import pyarrow as pa

from fkrig_cli.errors import counted
from fkrig_cli.methods.arrays import Array, chunks
from fkrig_cli.methods.draws import MOST_FACTORISED, Simulator, conditional_simulator
from fkrig_cli.methods.kriging.model import Model
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.inputs.network import Network
from fkrig_cli.pipeline.inputs.places import NamedPlaces
from fkrig_cli.pipeline.limits import MOST_NUMBERS, MOST_ROWS, MOST_ROWS_AT_ONCE, check_size
from fkrig_cli.pipeline.stages.common import target_chunks, times_for
from fkrig_cli.pipeline.variables import per_variable
from fkrig_cli.report.drawing import house_style, to_bytes
from fkrig_cli.report.findings import Curve
from fkrig_cli.report.plans import draws_figure
from fkrig_cli.tables.write import Axes, long_table

SHOWN = 12


@per_variable
def run(context: Context) -> None:
    network: Network = context.result("smooth")
    targets: NamedPlaces = context.result("krige")
    settings, times, show, ids = context.settings.draw, times_for(context, network), network.show, targets.ids
    numbers_each = (len(targets) + len(network.sites)) * max(len(times), network.sample.coefficients.shape[2])
    _check_sizes(context, numbers_each, len(targets), len(times))
    simulator, thresholds = _simulator(context, targets), np.unique(settings.threshold)
    seed = [context.settings.seed, context.variables.index(context.variable) if context.variable else 0]

    def draw(part: slice) -> tuple[pa.Table | None, Array, Array, Array]:
        numbers = np.arange(part.start, part.stop) + 1
        values = show(simulator.draw([[*seed, number] for number in numbers]), times)[0]["value"]
        table = (
            long_table({"draw": numbers, "target": ids, "t": times}, value=values)
            if settings.curves
            else None
        )
        above = (values[..., None] > thresholds).sum(axis=0, dtype=np.int32)
        return table, above, values.sum(axis=1), values[: max(SHOWN - part.start, 0), 0].copy()

    above, totals, shown = np.zeros((len(targets), len(times), len(thresholds))), [], []
    for table, counts, summed, first in context.map(
        "simulating", draw, list(chunks(settings.draws, numbers_each, 4_000_000))
    ):
        if table is not None:
            context.tables.add("draws", table)
        above += counts
        totals.append(summed)
        shown.append(first)
    for part in chunks(len(targets), above[0].size) if thresholds.size else ():
        axes: Axes = {"target": ids[part], "t": times, "threshold": thresholds}
        context.tables.add("exceedance", long_table(axes, probability=above[part] / settings.draws))
    total = _write_totals(context, np.vstack(totals), times)
    with house_style():
        figure = draws_figure(ids[0], np.vstack(shown), total, context.findings("smooth")["t"])
        context.save_figure("draws", to_bytes(figure, context.settings.report.format))


def _simulator(context: Context, targets: NamedPlaces) -> Simulator:
    model: Model = context.result("variogram")

    def predict(some: NamedPlaces) -> tuple[Array, Array | None]:
        prediction = model.predict(some.places)
        return prediction.means, prediction.variance

    pieces = context.map("kriging", predict, target_chunks(targets, model, model.reference.curves.shape[1]))
    simulator = conditional_simulator(model, targets.places, *map(np.concatenate, zip(*pieces, strict=True)))
    context.warn(*simulator.notes)
    context.diagnostics["is_exact"] = len(simulator.fields[0].everywhere) <= MOST_FACTORISED
    return simulator


def _check_sizes(context: Context, numbers_each: int, targets: int, times: int) -> None:
    settings, fewer = context.settings.draw, "Use fewer targets, or fewer output.times."
    check_size(
        context.config,
        "targets",
        "the numbers in one draw",
        numbers_each * max(len(settings.threshold), 1),
        MOST_ROWS_AT_ONCE,
        fewer,
    )
    check_size(
        context.config,
        "draw.draws",
        "draws × times",
        settings.draws * times,
        MOST_NUMBERS,
        "Use fewer draws.",
    )
    rows, advice = (
        settings.curves * settings.draws * targets * times,
        "Use fewer, or set draw.curves to false.",
    )
    check_size(context.config, "draw.draws", "the rows of the draws", rows, MOST_ROWS, advice)


def _write_totals(context: Context, totals: Array, times: Array) -> Curve:
    """From each draw's sum over the targets, (draws, times)."""
    settings = context.settings.draw
    tails = [(1 - settings.level) / 2, (1 + settings.level) / 2]
    total = Curve(
        f"sum over the targets, with its {100 * settings.level:g}% interval",
        times,
        totals.mean(axis=0),
        *np.quantile(totals, tails, axis=0),
    )
    context.tables.add(
        "totals", long_table({"t": times}, value=total.value, lower=total.lower, upper=total.upper)
    )
    integrals = np.trapezoid(totals, times) if len(times) > 1 else totals[:, 0]
    lower, upper = np.quantile(integrals, tails)
    is_an_amount = context.settings.smooth.geometry not in ("density", "spd")
    summary = (
        f"; total over the targets and t: {integrals.mean():.5g}, "
        f"{100 * settings.level:g}% from {lower:.5g} to {upper:.5g}"
    )
    how = "" if context.diagnostics["is_exact"] else " by Vecchia's approximation"
    context.conclude(
        f"{counted(settings.draws, 'draw')}{how}" + summary * is_an_amount,
        draws=settings.draws,
        level=settings.level,
        total={"value": integrals.mean(), "lower": lower, "upper": upper} if is_an_amount else None,
    )
    if settings.draws * (1 - settings.level) < 2 - 1e-9:
        context.warn(
            f"{counted(settings.draws, 'draw')} cannot show a {100 * settings.level:g}% interval; raise "
            "draw.draws"
        )
    return total
