"""Fit the component model to each site's days."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fkrig_cli.analyses.common.demand import FEWEST_DAYS, check_pieces, request_of, time_basis
from fkrig_cli.analyses.patterns.settings import PatternSettings
from fkrig_cli.cautions import Minor, Serious
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.events import summed_network
from fkrig_cli.inputs.places.named import NamedPlaces, read_sites
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.basis.bspline import BSplineBasis
from fkrig_cli.methods.cox.patterns import NEGLIGIBLE, Pattern, fit_unless_bunched, fitted_events
from fkrig_cli.methods.smoothing.events import EventSmoother

MOST_CHOSEN = 6
MANY_SITES = 16
"""They repay the start of processes."""
MOST_AMISS = 1.25
"""The factor by which a site's fitted total may differ from its events without a warning."""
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
    times: Array
    """The default output times."""
    time_label: str

    @cached_property
    def baselines(self) -> Array:
        """Events per hour on a day whose scores are zero: (sites, times)."""
        return np.exp(self.basis.values(np.array([one.mean for one in self.patterns]), self.times))

    @cached_property
    def totals(self) -> Array:
        return np.asarray(np.trapezoid(self.baselines, self.times))


def rates(data: DataConfig, settings: PatternSettings, seed: int, work: Work) -> Rates:
    events, intake = data.events, Intake(data, work)
    assert events
    basis = time_basis(settings, events.replicates)
    if (settings.components or 0) > basis.size:
        raise work.error("patterns.components", f"can be at most patterns.size, which is {basis.size}.")
    network = summed_network(intake, events, read_sites(intake), EventSmoother(basis), basis, fewest_sites=1)
    check_pieces(work, "patterns.size", basis, network.tick_minutes)
    sums, observed = network.sample.coefficients, network.sample.observed
    counts = np.round(sums.sum(axis=1) @ basis.total).astype(int)
    fewest_days = max(FEWEST_DAYS, 2 * (settings.components or 0))
    faults = {
        f"under {settings.min_events} events (patterns.min_events)": counts < settings.min_events,
        f"under {counted(fewest_days, events.replicates.period)}": observed.sum(axis=1) < fewest_days,
    }
    rows = np.flatnonzero(~np.any(list(faults.values()), axis=0))
    fitted = _fitted(work, settings, seed, basis, (sums[row, observed[row]] for row in rows), len(rows))
    patterns = {row: pattern for row, pattern in zip(rows, fitted, strict=True) if pattern}
    faults[BUNCHED] = np.isin(np.arange(len(counts)), [row for row in rows if row not in patterns])
    _report_skipped(work, network.sites, faults)

    rows = np.array(list(patterns))
    found = Rates(
        network.sites.take(rows),
        network.replicates,
        observed[rows],
        counts[rows],
        basis,
        [*patterns.values()],
        network.times,
        network.time_label,
    )
    work.conclude(network.description, t=network.time_label, estimator=settings.estimator, size=basis.size)
    _report_fits(work, found)
    _check_totals(work, found)
    return found


def _fitted(
    work: Work, settings: PatternSettings, seed: int, basis: BSplineBasis, sums: Iterable[Array], count: int
) -> list[Pattern | None]:
    fit = partial(
        fit_unless_bunched,
        basis,
        request=request_of(settings, MOST_CHOSEN),
        folds=settings.folds,
        seed=seed,
        estimator=settings.estimator,
    )
    return list(work.map("fitting sites", fit, sums, count, on_small_arrays=count >= MANY_SITES))


def _report_skipped(work: Work, sites: NamedPlaces, faults: Mapping[str, Mask]) -> None:
    """Each site under the first of its faults."""
    is_skipped, reports = np.zeros(len(sites), bool), []
    for fault, has_it in faults.items():
        if names := sites.names(np.flatnonzero(has_it & ~is_skipped)):
            reports.append(f"{counted(len(names), 'site')} with {fault}: {some(names, 20)}")
        is_skipped |= has_it
    if is_skipped.all():
        raise DataError(
            f"{work.files['events'][0]}: no site can be fitted; skipped {'; '.join(reports)}. Check the "
            "times, or choose more days."
        )
    work.warn(*(f"skipped {report}" for report in reports))
    work.record(skipped=sites.names(np.flatnonzero(is_skipped)))


def _named(sites: list[str]) -> str:
    return f"site {sites[0]}" if len(sites) == 1 else f"sites {some(sites, 20)}"


def _report_fits(work: Work, rates: Rates) -> None:
    def where(holds: Callable[[Pattern], bool]) -> list[str]:
        return [site for site, one in zip(rates.sites.ids, rates.patterns, strict=True) if holds(one)]

    if unsettled := where(lambda one: not one.has_converged):
        work.warn(
            f"the fit did not converge at {_named(unsettled)}, and the last step is used. Try a smaller "
            "patterns.size, or fewer patterns.components"
        )
    if in_folds := where(lambda one: one.unsettled_folds > 0):
        work.warn(
            f"some fits of the cross-validation did not converge at {_named(in_folds)}, so its choices there "
            "are rough. Try a smaller patterns.size"
        )
    least = NEGLIGIBLE * np.sqrt(rates.basis.stop - rates.basis.start)
    if idle := where(lambda one: one.scores.std(axis=0).min() < least):
        work.warn(
            Minor(
                f"a component has next to no variance at {_named(idle)}, so its shape means nothing there. "
                "Ask for fewer patterns.components, unless it is the only one"
            )
        )
    sizes = [one.scores.shape[1] for one in rates.patterns]
    fewest = f"{min(sizes)} to " if min(sizes) < max(sizes) else ""
    work.add_to_finding(
        f"{len(sizes) - len(unsettled)} of {counted(len(sizes), 'fit')} "
        f"converged, with {fewest}{counted(max(sizes), 'component')}",
        not_converged=unsettled,
    )


def _check_totals(work: Work, rates: Rates) -> None:
    """Only the published estimator can miss them, since it moves the scores after the fit."""
    shares = np.array([fitted_events(rates.basis, one) for one in rates.patterns]) / rates.events
    misses = np.abs(np.log(np.maximum(shares, 1e-300)))
    if amiss := rates.sites.names(np.flatnonzero(misses > np.log(MOST_AMISS))):
        work.warn(
            Serious(
                f"the fitted intensities do not add up to the events at {_named(amiss)}: at worst they hold "
                f"{shares[misses.argmax()]:.2g} times as many. Set patterns.estimator to marginal"
            )
        )
