"""The whole of a record: also the times, the replicates and the listed sites that have no value."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.events import calendar as dates
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.geography import placeholders
from fkrig_cli.inputs.places.map_covariates import with_maps
from fkrig_cli.inputs.places.matching import in_natural_order
from fkrig_cli.inputs.places.named import NamedPlaces, read_sites
from fkrig_cli.inputs.places.surroundings import with_columns, with_surroundings
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array, Index
from fkrig_cli.methods.space.places import Places
from fkrig_cli.tables.time_axis import TimeAxis

STEADY = 0.6
"""The share of the intervals between times that must be alike, for the record to have a step."""
SLACK = 0.1
"""The share of a step by which rounding or an unsteady clock may move a time."""
MOST_ADDED = 10
"""Times the measured ones. A record that is emptier has no step."""
FEWEST_TURNS = 4
"""Of days or weeks, before an hour or a weekday that never comes is taken to be no part of the record."""


def all_times(measured: Array, axis: TimeAxis | None) -> Array:
    """The rising `measured` times, and those between them that their step calls for."""
    if axis and axis.origin and len(months := _months(measured, axis)):
        return months
    intervals = np.diff(measured)
    if not intervals.size:
        return measured
    is_single = np.abs(intervals / np.quantile(intervals, 0.5, method="lower") - 1) < SLACK
    step = intervals[is_single].mean()
    counts = np.maximum(np.round(intervals / step), 1)
    counts[np.abs(intervals / step - counts) > 2 * SLACK] = 1
    if is_single.mean() < STEADY or counts.sum() > MOST_ADDED * len(measured):
        return measured
    positions = np.r_[0, np.cumsum(counts)]
    times = np.interp(np.arange(positions[-1] + 1), positions, measured)
    for turn in _turns(axis):
        if np.ptp(measured) >= FEWEST_TURNS * turn > step:
            phases, seen = ((one - times[0] + step / 2) % turn // step for one in (times, measured))
            times = times[np.isin(phases, seen)] if step < turn else times
    return np.asarray(times if np.any(measured % 1) else times.round())


def _turns(axis: TimeAxis | None) -> tuple[int, ...]:
    """A day and a week in the unit of t, as far as that is shorter."""
    if axis is None or not axis.origin:
        return ()
    return (24, 168) if axis.unit == "hours" else (7,)


def _months(measured: Array, axis: TimeAxis) -> Array:
    """Every month, quarter or year, if the times lie as far from a month's start or end. Or else none."""
    moments = axis.times(measured)
    months = moments.astype("datetime64[M]")
    if np.ptp(moments - months):
        months = months + 1
    apart = np.diff(months).astype(int)
    step = np.gcd.reduce(apart)
    if not step or np.ptp(moments - months) or np.median(apart) != step:
        return np.zeros(0)
    every = np.arange(months[0], months[-1] + 1, step) + (moments[0] - months[0])
    unit = np.timedelta64(1, "h" if axis.unit == "hours" else "D")
    return np.union1d(
        measured, np.asarray((every - np.datetime64(axis.origin)) / unit)[~np.isin(every, moments)]
    )


def all_replicates(work: Work, data: DataConfig, names: tuple[str, ...]) -> tuple[tuple[str, ...], Index]:
    """With the days or weeks between them that the calendar chooses, and where the given ones then stand."""
    key, section = ("events", data.events) if data.events else ("curves", data.curves)
    calendar = section.replicates if section else None
    with suppress(ValueError):
        given = np.array(names, "datetime64[D]").astype(int)
        if calendar and calendar.period != "year" and tuple(dates.iso_dates(np.sort(given))) == names:
            days = np.arange(given[0], given[-1] + calendar.days_each)
            for _, allowed in dates.calendar_rules(work, f"{key}.replicates", calendar, days):
                days = np.intersect1d(days, allowed)
            starts = np.union1d(given, dates.whole_replicates(calendar, days)[:: calendar.days_each])
            return tuple(dates.iso_dates(starts)), starts.searchsorted(given)
    return names, np.arange(len(names))


def sites_without_values(work: Work, data: DataConfig, network: Network) -> NamedPlaces | None:
    """Those that are listed beside the network's. What reading the list has to say, `smooth` has said."""
    intake, sites = Intake(data, replace(work)), network.sites
    table = read_sites(intake)
    rows = np.flatnonzero(~np.isin(table.ids, sites.ids) & ~placeholders(table))
    if not rows.size:
        return None
    rows = np.array(sorted(rows, key=lambda row: in_natural_order(table.ids[row])))
    ids, columns = (
        tuple(table.ids[row] for row in rows),
        {name: one[rows] for name, one in table.covariates.items()},
    )
    positions = table.crs.to_lon_lat(table.coordinates)
    places = Places(
        positions, sites.places.centre, heights=table.heights, vertical=sites.places.vertical
    ).take(rows)
    try:
        places = with_columns(places, columns, sites.places)
        places = with_maps(intake, places, table.crs, lambda own: [ids[row] for row in own], sites.places)
        places = with_surroundings(intake, places, ids, table.crs, network.axis)
    except DataError as error:
        work.warn(f"the sites with no value ({some(ids)}) cannot be kriged, and are left out: {error}")
        return None
    return NamedPlaces(ids, table.coordinates[rows], table.crs, places)
