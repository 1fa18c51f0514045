"""Fit the component model to each site's days."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.patterns import Pattern, fit_unless_bunched
from fkrig_cli.methods.smoothing.events import EventSmoother
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.demand import FEWEST_DAYS, check_pieces, request_of, time_basis
from fkrig_cli.pipeline.inputs.events import summed_network
from fkrig_cli.pipeline.inputs.places import NamedPlaces, read_sites

MOST_CHOSEN = 6
MANY_SITES = 16
"""They repay the start of processes."""
NEGLIGIBLE = 0.005
"""A root mean square change in log intensity."""
BUNCHED = "events bunched on a few instants of the day"


@dataclass(frozen=True, eq=False)
class Rates:
    """The sites that were fitted. Each pattern has scores for the `replicates` that its site `observed`."""

    sites: NamedPlaces
    replicates: Sequence[str]
    observed: Mask
    events: Index
    basis: BSplineBasis
    patterns: Sequence[Pattern]


def run(context: Context) -> Rates:
    events, settings = context.settings.events, context.settings.patterns
    assert events
    basis = time_basis(settings, events.replicates)
    if (settings.components or 0) > basis.size:
        raise context.config.error(
            "patterns.components", f"can be at most patterns.size, which is {basis.size}."
        )
    network = summed_network(
        context, events, read_sites(context), EventSmoother(basis), basis, fewest_sites=1
    )
    check_pieces(context, "patterns.size", basis)
    sums, observed = network.sample.coefficients, network.sample.observed
    counts = np.round(sums.sum(axis=1) @ basis.total).astype(int)
    fewest_days = max(FEWEST_DAYS, 2 * (settings.components or 0))
    faults = {
        f"under {settings.min_events} events (patterns.min_events)": counts < settings.min_events,
        f"under {counted(fewest_days, events.replicates.period)}": observed.sum(axis=1) < fewest_days,
    }
    rows = np.flatnonzero(~np.any(list(faults.values()), axis=0))
    fitted = _fitted(context, basis, (sums[row, observed[row]] for row in rows), len(rows))
    patterns = {row: pattern for row, pattern in zip(rows, fitted, strict=True) if pattern}
    faults[BUNCHED] = np.isin(np.arange(len(counts)), [row for row in rows if row not in patterns])
    _report_skipped(context, network.sites, faults)

    rows = np.array(list(patterns))
    rates = Rates(
        network.sites.take(rows),
        network.replicates,
        observed[rows],
        counts[rows],
        basis,
        [*patterns.values()],
    )
    _conclude(context, rates)
    return rates


def _fitted(context: Context, basis: BSplineBasis, sums: Iterable[Array], count: int) -> list[Pattern | None]:
    settings = context.settings.patterns
    fit = partial(
        fit_unless_bunched,
        basis,
        request=request_of(settings, MOST_CHOSEN),
        folds=settings.folds,
        seed=context.settings.seed,
        estimator=settings.estimator,
    )
    if count >= MANY_SITES:
        context = replace(context, workers=context.workers.for_small_arrays())
    return list(context.map("fitting sites", fit, sums, count))


def _report_skipped(context: Context, sites: NamedPlaces, faults: Mapping[str, Mask]) -> None:
    """Each site under the first of its faults."""
    is_skipped, reports = np.zeros(len(sites), bool), []
    for fault, has_it in faults.items():
        if names := sites.names(np.flatnonzero(has_it & ~is_skipped)):
            reports.append(f"{counted(len(names), 'site')} with {fault}: {some(names, 20)}")
        is_skipped |= has_it
    if is_skipped.all():
        raise DataError(
            f"{context.files['events'][0]}: no site can be fitted; skipped {'; '.join(reports)}. Check the "
            "times, or choose more days."
        )
    context.warn(*(f"skipped {report}" for report in reports))
    context.diagnostics["skipped"] = sites.names(np.flatnonzero(is_skipped))


def _conclude(context: Context, rates: Rates) -> None:
    def where(holds: Callable[[Pattern], bool]) -> list[str]:
        return [site for site, one in zip(rates.sites.ids, rates.patterns, strict=True) if holds(one)]

    if unsettled := where(lambda one: not one.has_converged):
        context.warn(
            f"the fit did not converge at {some(unsettled, 20)}, and the last step is used. Try a smaller "
            "patterns.size, or fewer patterns.components"
        )
    if in_folds := where(lambda one: one.unsettled_folds > 0):
        context.warn(
            f"some fits of the cross-validation did not converge at {some(in_folds)}, so its choices there "
            "are rough"
        )
    least = NEGLIGIBLE * np.sqrt(rates.basis.stop - rates.basis.start)
    if idle := where(lambda one: one.scores.std(axis=0).min() < least):
        context.warn(f"a component has next to no variance at {some(idle)}, so its shape means nothing there")
    sizes = [one.scores.shape[1] for one in rates.patterns]
    fewest = f"{min(sizes)} to " if min(sizes) < max(sizes) else ""
    context.conclude(
        f"{context.diagnostics['finding']}; {len(sizes) - len(unsettled)} of {counted(len(sizes), 'fit')} "
        f"converged, with {fewest}{counted(max(sizes), 'component')}",
        not_converged=unsettled,
        estimator=context.settings.patterns.estimator,
        size=rates.basis.size,
    )
