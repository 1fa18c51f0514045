"""From event files to a sample with one replicate per day or week."""

from dataclasses import replace

import numpy as np

from fkrig_cli.engine.limits import MOST_NUMBERS
from fkrig_cli.errors import counted, some
from fkrig_cli.inputs.events import calendar as dates
from fkrig_cli.inputs.events.count_sums import CountSums, sum_counts
from fkrig_cli.inputs.events.open_days import Cells, after_moves, choose_days, open_replicates
from fkrig_cli.inputs.events.sums import EventSums, sum_events
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.networks.settings import SmoothSettings
from fkrig_cli.inputs.places.matching import FEWEST_SITES, match_sites, sites_with_data
from fkrig_cli.inputs.places.named import NamedPlaces, locate_sites
from fkrig_cli.inputs.places.table import PlaceTable
from fkrig_cli.inputs.settings import Calendar, Events
from fkrig_cli.methods.arrays import Array, Index, positions_in
from fkrig_cli.methods.basis.base import BasisFamily, SmoothBasis
from fkrig_cli.methods.basis.sobolev import SobolevBasis
from fkrig_cli.methods.geometry.base import Intensities
from fkrig_cli.methods.registry import BASES
from fkrig_cli.methods.sample import Sample
from fkrig_cli.methods.smoothing.events import HOURS_PER_DAY, EventSmoother
from fkrig_cli.methods.smoothing.timeline import QUARTERS
from fkrig_cli.tables.rows import Account

IDLE = 0.01
PIECES_PER_HOUR = 2
"""Of the default spline, which then resolves a rush hour."""


def event_network(intake: Intake, settings: Events, smooth: SmoothSettings, table: PlaceTable) -> Network:
    family = smooth.basis.replace("auto", "bspline")
    smoother = _smoother(smooth, settings.replicates, BASES[family])
    basis: SmoothBasis = smoother.basis
    if smooth.geometry == "sobolev":
        basis = SobolevBasis.over(smoother.basis, smooth.derivative_weight)
        smoother = replace(smoother, root=basis.root)
    network = summed_network(intake, settings, table, smoother, basis, smoothly=True)
    intake.work.conclude(
        f"{network.description}; {basis.size} {family} functions",
        basis={"family": family, "size": basis.size, "penalty": smoother.penalty},
    )
    return network


def summed_network(
    intake: Intake,
    settings: Events,
    table: PlaceTable,
    smoother: EventSmoother,
    basis: SmoothBasis,
    fewest_sites: int = FEWEST_SITES,
    *,
    smoothly: bool = False,
) -> Network:
    """`basis` is that of the smoother's coefficients.

    Coarse times are spread evenly over their steps, as a likelihood needs, or else `smoothly`.
    """
    calendar, account = settings.replicates, Account()
    sums = (
        sum_counts(intake, settings, smoother, table.known, account)
        if settings.has_counts
        else sum_events(intake.work, settings, smoother, account)
    )
    found = sums.counts
    per_id = np.bincount(found.sites, found.sums[:, 0], len(found.ids))
    matched = match_sites(intake, table, found.ids, np.round(per_id), account)
    site, recorded = matched[found.sites], sums.recorded.of_sites(table, matched) if sums.recorded else None
    cells = Cells(
        after_moves(table, site, found.days), found.days, found.sums[:, 0], site >= 0, account, recorded
    )

    days = choose_days(intake.work, calendar, table, cells, sums.recording)
    starts = days[:: calendar.days_each]
    size, advice = (
        len(cells.rows) * len(starts) * smoother.basis.size,
        "Lower smooth.size, or choose fewer days.",
    )
    intake.work.check_size("events", "sites × days × smooth.size", size, MOST_NUMBERS, advice)
    is_open = open_replicates(intake.work, calendar, table, cells, days)
    replicate = np.searchsorted(starts, cells.days, "right") - 1
    cells.keep(is_open[cells.sites, replicate], "site open for part of the week")

    has_events = np.isin(np.arange(len(table.ids)), cells.rows)
    rows = sites_with_data(intake, table, has_events, "no event on these days", fewest_sites)
    sites, used = locate_sites(intake, table, rows), np.flatnonzero(is_open[rows].any(axis=0))
    observed = is_open[np.ix_(rows, used)]
    slots, place = np.full(len(site), -1), positions_in(rows, cells.sites[cells.kept])
    slots[cells.kept] = place * len(used) + positions_in(used, replicate[cells.kept])
    coefficients, poisson = sums.gather(slots, observed.size, smoothly=smoothly)
    coefficients = coefficients.reshape(*observed.shape, -1)
    _count_exposure(sums, coefficients, days.reshape(len(starts), -1)[used])
    _warn_of_idle_sites(intake, sites, np.bincount(place, cells.counts[cells.kept]) / observed.sum(axis=1))
    intake.work.record(rows=intake.accounted("events", account))
    description = (
        f"{account.summary().used:,} events at {counted(len(sites), 'site')} on "
        f"{counted(len(used), calendar.period)}"
    ) + (f", in counts of {sums.tick_minutes:g} minutes" if settings.has_counts else "")
    sample = Sample(sites.places, basis, coefficients, observed, poisson.reshape(observed.shape))
    return Network(
        sample,
        Intensities(basis),
        dates.quarter_hours(calendar),
        sites=sites,
        replicates=tuple(dates.iso_dates(starts[used])),
        description=description,
        time_label=dates.describe_t(calendar),
        tick_minutes=sums.tick_minutes,
    )


def _smoother(settings: SmoothSettings, calendar: Calendar, family: type[BasisFamily]) -> EventSmoother:
    hours = HOURS_PER_DAY * calendar.days_each
    points = round(PIECES_PER_HOUR * hours) + (not settings.periodic)
    size = settings.size or family.interpolating_size(points, periodic=settings.periodic)
    return EventSmoother(
        family.spanning(0.0, hours, size, periodic=settings.periodic), settings.penalty or 0.0
    )


def _warn_of_idle_sites(intake: Intake, sites: NamedPlaces, rates: Array) -> None:
    if idle := sites.names(np.flatnonzero(rates < IDLE * np.median(rates))):
        intake.work.warn(
            f"some sites have under {IDLE:.0%} of the usual events, as a depot would: {some(idle)}. "
            "sites.where can leave them out"
        )


def _count_exposure(sums: EventSums | CountSums, coefficients: Array, days: Index) -> None:
    """Mend, in place, each replicate that was kept although the clocks changed.

    Shapes: (sites, replicates, size), and (replicates, days of each).
    """
    changes = sums.recording.exposure(days.ravel())
    for replicate in np.flatnonzero(np.isin(days, list(changes)).any(axis=1)):
        passes = np.concatenate([changes.get(day, np.ones(QUARTERS)) for day in days[replicate].tolist()])
        coefficients[:, replicate] = sums.smoother.per_exposure(coefficients[:, replicate], passes)
