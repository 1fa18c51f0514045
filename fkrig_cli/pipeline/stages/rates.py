"""Fit the component model to each site's days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.methods.arrays import Index, Mask
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.patterns import Pattern, fit_pattern
from fkrig_cli.methods.smoothing.events import EventSmoother
from fkrig_cli.pipeline.context import Context
from fkrig_cli.pipeline.demand import FEWEST_DAYS, time_basis, wishes_of
from fkrig_cli.pipeline.inputs.events import summed_network
from fkrig_cli.pipeline.inputs.places import NamedPlaces, read_sites

MOST_CHOSEN = 6
MANY_SITES = 16
"""They repay the start of processes."""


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
    network = summed_network(context, events, read_sites(context), EventSmoother(basis), basis)
    sums, observed, sites = network.sample.coefficients, network.sample.observed, network.sites
    counts, fewest_days = (
        np.round(sums.sum(axis=1) @ basis.total).astype(int),
        max(FEWEST_DAYS, 2 * (settings.components or 0)),
    )
    is_enough = (counts >= settings.min_events) & (observed.sum(axis=1) >= fewest_days)
    span = counted(fewest_days, events.replicates.period)
    need = f"{settings.min_events} events (patterns.min_events) and {span}"
    if not is_enough.any():
        raise DataError(
            f"{context.files['events'][0]}: no site has the {need} that a fit needs. Choose more days."
        )
    if skipped := sites.names(np.flatnonzero(~is_enough)):
        context.warn(
            f"skipped {counted(len(skipped), 'site')} with under {need.replace(' and ', ' or ')}: "
            f"{some(skipped, 20)}"
        )

    rows = np.flatnonzero(is_enough)
    fit = partial(
        fit_pattern,
        basis,
        wishes=wishes_of(settings, MOST_CHOSEN),
        folds=settings.folds,
        seed=context.settings.seed,
        estimator=settings.estimator,
    )
    fitting = (
        replace(context, workers=context.workers.for_small_arrays()) if len(rows) >= MANY_SITES else context
    )
    patterns = list(fitting.map("fitting sites", fit, (sums[row, observed[row]] for row in rows), len(rows)))
    unsettled = sites.names(rows[[not one.has_converged for one in patterns]])
    if unsettled:
        context.warn(
            f"the fit did not converge at {some(unsettled, 20)}, and the last step is used. Try fewer "
            "patterns.components"
        )
    if in_folds := sites.names(rows[[one.unsettled_folds > 0 for one in patterns]]):
        context.warn(
            f"some fits of the cross-validation did not converge at {some(in_folds)}, so its choices there "
            "are rough"
        )
    sizes = sorted({one.scores.shape[1] for one in patterns})
    context.conclude(
        f"{context.diagnostics['finding']}; {len(rows) - len(unsettled)} of {counted(len(rows), 'fit')} "
        f"converged, with {f'{sizes[0]} to ' * (len(sizes) > 1)}{counted(sizes[-1], 'component')}",
        skipped=skipped,
        not_converged=unsettled,
        estimator=settings.estimator,
        size=basis.size,
    )
    return Rates(sites.take(rows), network.replicates, observed[rows], counts[rows], basis, patterns)
