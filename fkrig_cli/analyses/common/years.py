"""Folding a long dated series into years, for the analyses that compare replicates."""

from dataclasses import replace

import numpy as np

from fkrig_cli.cautions import Minor
from fkrig_cli.engine.limits import MOST_NUMBERS
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted, some
from fkrig_cli.inputs.networks.curves import TIMES_WHEN_IRREGULAR
from fkrig_cli.inputs.networks.folding import LEAST_COVER
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.methods.arrays import Index, Mask
from fkrig_cli.methods.smoothed import smooth_measurements
from fkrig_cli.methods.smoothing.measurements import Measurements
from fkrig_cli.tables.time_axis import TimeAxis, is_leap_day, start_of
from fkrig_cli.tables.time_parts import DAY

NEARLY_WHOLE = 0.9
"""Of the days of a usual year. A year with fewer is named as partial."""


def replicated(network: Network, work: Work, *, fewest: int = 2) -> Network:
    """The network itself if it has replicates, or else its dated series cut into calendar years.

    The result has at least `fewest` replicates. The folded `measurements` are the raw values, with t counted
    from 1 January in a year of 365 days. The sites are the same, though one may be left with no values.
    """
    if len(network.replicates) == 1 and network.measurements and network.axis and network.axis.origin:
        return _folded(network, work, fewest)
    if len(network.replicates) < fewest:
        advice = (
            "Name their column in curves.columns.replicate, or give dates in curves.columns.t."
            if len(network.replicates) == 1 and not network.sample.is_events
            else "Give a longer record."
        )
        raise DataError(
            f"{work.stage} needs at least {fewest} replicates, such as years or days, and the data have "
            f"{len(network.replicates)}. {advice}"
        )
    return network


def _folded(network: Network, work: Work, fewest: int) -> Network:
    series = network.measurements
    assert series and network.axis
    # Dates are worked out once for each distinct time, and `series.columns` leads from values to them.
    moments = _off_leap_days(network.axis.times(series.grid).astype("datetime64[us]").view(np.int64))
    starts = start_of("year", moments)
    is_leap, is_covered = is_leap_day(moments), _well_covered(work, moments, starts, series.columns)
    firsts = np.unique(starts[is_covered & ~is_leap])
    if len(firsts) < fewest:
        first, last = moments[[0, -1]].view("datetime64[us]").astype("datetime64[D]")
        raise DataError(
            f"{work.stage} needs at least {fewest} replicates, and the record from {first} to {last} makes "
            f"{counted(len(firsts), 'year')}. Give a longer record, or compare its days or weeks: set "
            "curves.replicates.period to day or week."
        )
    if dropped := int(np.sum((is_leap & is_covered)[series.columns])):
        work.record_under("folding", "values_on_leap_days", dropped)
        work.warn(
            Minor(
                f"29 February is left out ({counted(dropped, 'value')}), so that a date has the same t in "
                "every year"
            )
        )
    axis = TimeAxis("hours" if np.any(moments % DAY) else "days", period="year")
    kept = (is_covered & ~is_leap)[series.columns]
    columns = series.columns[kept]
    curves = series.curves[kept] * len(firsts) + np.searchsorted(firsts, starts)[columns]
    times = axis.numbers(moments, starts)[columns]
    folded = Measurements(series.sites, len(firsts), curves, times, series.values[kept])
    work.record_under("folding", "years", _names(firsts))
    return _smoothed(replace(network, replicates=tuple(_names(firsts)), axis=axis), folded, work)


def _off_leap_days(moments: Index) -> Index:
    """A value for February that is dated the 29th moves to the 28th, unless that day has values itself."""
    is_free = ~np.isin(moments // DAY - 1, moments // DAY)
    return moments - DAY * (is_leap_day(moments) & is_free)


def _well_covered(work: Work, moments: Index, starts: Index, columns: Index) -> Mask:
    """Which moments lie in a year that has enough days with a value at any site."""
    firsts, days = np.unique(starts[np.unique(moments // DAY, return_index=True)[1]], return_counts=True)
    shares = days / np.quantile(days, 0.75)
    thin, partial = firsts[shares < LEAST_COVER], firsts[(shares >= LEAST_COVER) & (shares < NEARLY_WHOLE)]
    is_covered = ~np.isin(starts, thin)
    if thin.size:
        work.record_under("folding", "years_left_out", _names(thin))
        work.warn(
            f"left out {counted(len(thin), 'year')} that the data cover for less than half "
            f"({counted(int(np.sum(~is_covered[columns])), 'value')}): {some(_names(thin))}"
        )
    if partial.size:
        work.record_under("folding", "partial_years", _names(partial))
        work.warn(
            f"kept {counted(len(partial), 'year')} that the data cover only in part: "
            f"{some(_names(partial))}. curves.where can leave a year out"
        )
    return is_covered


def _smoothed(network: Network, folded: Measurements, work: Work) -> Network:
    """A size, penalty or period set for the whole series does not suit a year, and is chosen anew."""
    grid = folded.grid
    times = grid if folded.share_times else np.linspace(grid[0], grid[-1], TIMES_WHEN_IRREGULAR)
    size, advice = len(folded.lengths) * len(times), "Keep part of the data with curves.where."
    work.check_size("curves", "sites × years × times", size, MOST_NUMBERS, advice)
    options = replace(network.smoothing, size=None, penalty=None, period=None)
    if options.basis == "none" and not folded.share_times:
        options = replace(options, basis="auto")
    sample, geometry, _ = smooth_measurements(folded, network.sample.places, network.transform, options)
    if empty := network.sites.names(np.flatnonzero(~folded.observed.any(axis=1))):
        work.warn(f"no value is left in the years that are used at {some(empty)}")
    return replace(
        network,
        sample=sample,
        show=geometry,
        times=times,
        measurements=folded,
        smoothing=options,
        description=f"{len(folded.values):,} values at {folded.sites} sites × {folded.replicates} years",
        time_label=str(network.axis),
    )


def _names(starts: Index) -> list[str]:
    return [str(year) for year in starts.view("datetime64[us]").astype("datetime64[Y]")]
