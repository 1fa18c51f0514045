"""Each way in which distributions may be given, as one histogram for each site and replicate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fkrig_cli.errors import DataError
from fkrig_cli.inputs.curves.layout import curve_layout
from fkrig_cli.inputs.curves.records import has_columns, read_records, records_of
from fkrig_cli.inputs.curves.table import read_curves
from fkrig_cli.inputs.intake import Intake, reading_of
from fkrig_cli.inputs.networks.folding import fold_of
from fkrig_cli.inputs.networks.grouping import CurveRows, Grouped, grouped
from fkrig_cli.inputs.networks.settings import Density
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.inputs.settings import Curves
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.smoothing.distributions import Histogram
from fkrig_cli.tables.rows import Account

Support = tuple[float, float]


@dataclass(frozen=True)
class Form:
    """`positions` are the columns that lie along t. `histogram` also gets the support and the degree."""

    positions: tuple[str, ...]
    histogram: Callable[[CurveRows, Support, int], Histogram]


def distribution_form(intake: Intake, settings: Curves, density: Density) -> str:
    """Cumulative curves look like any others, and must be named."""
    names, reading = settings.columns, reading_of("curves", settings)

    def has(*wanted: str) -> bool:
        return has_columns(intake.work.files["curves"], reading, wanted, [names.site, names.value])

    if density.source != "auto":
        return density.source
    if has(names.lower, names.upper):
        return "histogram"
    return "samples" if has(names.site, names.value) and not has(names.t) else "values"


def read_grouped(intake: Intake, settings: Curves, table: PlaceTable, form: str) -> Grouped:
    account, files, positions = Account(), intake.work.files["curves"], FORMS[form].positions
    variable = intake.work.variable or settings.first_variable
    if positions == ("t",):
        layout = curve_layout("curves", settings, table.known, variable)
        records = records_of(read_curves(files, layout, account, fold_of(intake.work, settings)))
    else:
        roles = settings.columns.model_dump(include={"site", "replicate", "variable", "value", *positions})
        records = read_records(
            files, reading_of("curves", settings), roles, {"value", *positions}, account, variable
        )
    return grouped(intake, table, records, account)


def _from_values(rows: CurveRows, *_: object) -> Histogram:
    """Each value stands for the stretch of t that is nearest to it."""
    t, values = rows["t"], rows["value"]
    _refuse(values < 0, "has a negative density at t = {:g}", t)
    if len(t) < 2:
        raise DataError("has a density at only one t")
    edges = np.r_[t[0], (t[1:] + t[:-1]) / 2, t[-1]]
    return Histogram(edges, values * np.diff(edges))


def _from_bins(rows: CurveRows, *_: object) -> Histogram:
    lower, upper, values = rows["lower"], rows["upper"], rows["value"]
    _refuse(values < 0, "has a negative value in the bin from {:g}", lower)
    _refuse(upper <= lower, "has a bin from {:g} that does not end above its start", lower)
    _refuse(
        lower[1:] < upper[:-1] - 1e-9 * (upper[-1] - lower[0]), "has bins that overlap at {:g}", lower[1:]
    )
    is_gap = lower[1:] > upper[:-1] + 1e-9 * (upper[-1] - lower[0])
    edges = np.unique(np.r_[lower, upper[:-1][is_gap], upper[-1]])
    return Histogram(
        edges, np.bincount(edges.searchsorted(lower), values, len(edges) - 1), bool(np.all(values % 1 == 0))
    )


def _from_cumulative(rows: CurveRows, support: Support, _: int) -> Histogram:
    """What lies beyond the sieves is spread over the rest of the support. Values over 1 are per cent."""
    t, values = rows["t"], rows["value"]
    whole = 100 if values.max() > 1.001 else 1
    _refuse(np.diff(values) < 0, "has a cumulative curve that falls at t = {:g}", t[1:])
    _refuse(
        (values < 0) | (values > 1.001 * whole), "has a cumulative value outside 0 to 100% at t = {:g}", t
    )
    return Histogram(_with_tails(t, support), np.diff(np.r_[0, values, max(whole, values[-1])]))


def _from_samples(rows: CurveRows, support: Support, degree: int) -> Histogram:
    values = rows["value"]
    counts, edges = np.histogram(values, degree, support)
    counts = np.r_[np.sum(values < support[0]), counts, np.sum(values > support[1])]
    return Histogram(_with_tails(edges, support), counts.astype(float), are_counts=True)


def _with_tails(edges: Array, support: Support) -> Array:
    """One more bin at each end: up to the support's, or else beyond it, where its mass counts as lost."""
    (low, high), span = support, support[1] - support[0]
    ends = low if low < edges[0] else edges[0] - span, high if high > edges[-1] else edges[-1] + span
    return np.concatenate([ends[:1], edges, ends[1:]])


def _refuse(wrong: Array, problem: str, positions: Array) -> None:
    if wrong.any():
        raise DataError(problem.format(positions[wrong.argmax()]))


FORMS = {
    "values": Form(("t",), _from_values),
    "histogram": Form(("lower", "upper"), _from_bins),
    "cumulative": Form(("t",), _from_cumulative),
    "samples": Form(("value",), _from_samples),
}
