"""The values as they were measured, in the data's own unit and on even steps of t."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.analyses.common.years import replicated
from fkrig_cli.analyses.extremes.settings import HOURS, ExtremesSettings, SpellLength
from fkrig_cli.engine.limits import MOST_NUMBERS
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.events import summed_network
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.named import NamedPlaces, read_sites
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.extremes.fit import FEWEST_REPLICATES
from fkrig_cli.methods.extremes.steps import StepBasis, StepCounter
from fkrig_cli.methods.geometry.angles import Circle

STRAY = 0.05
"""A time that has under this share of the values of the fullest one is no step of the record."""
SLACK = 0.1
"""The share of a step by which a length may differ from a whole number of steps, as months do."""
MOST_STEPS = 2016
SPANS = {"day": (365, 366), "hour": (24, 168), "month": (12,)}
"""The spans of a replicate that tell the unit of a t without dates."""


@dataclass(frozen=True, eq=False)
class SpellRecord:
    """`values` (sites, replicates, times) are NaN in gaps. Each stands for one `step` of t.

    Where t leaps, a column whose time is NaN keeps spells from reaching across. `noun` is what a replicate
    is called, and `unit` that of t, if it is known.
    """

    sites: NamedPlaces
    replicates: tuple[str, ...]
    noun: str
    times: Array
    step: float
    unit: str | None
    values: Array

    @property
    def is_time(self) -> Mask:
        return np.asarray(~np.isnan(self.times))


def spell_record(work: Work, network: Network, data: DataConfig, settings: ExtremesSettings) -> SpellRecord:
    if network.geometry in ("density", "spd"):
        raise work.error(
            "smooth.geometry",
            f"is {network.geometry}, and extremes works on measured values or events. Remove this key.",
        )
    if isinstance(network.transform, Circle):
        raise work.error("curves.angles", "makes these directions, which have no highest value. Use speeds.")
    network = replicated(network, work, fewest=FEWEST_REPLICATES)
    if data.events:
        return _rates(work, network, data, settings.step / 3600)
    if settings.step != ExtremesSettings().step:
        work.warn("extremes.step has no effect on curves, which keep their own times")
    return _measured(work, network)


def _measured(work: Work, network: Network) -> SpellRecord:
    measured = network.measurements
    assert measured
    counts = np.bincount(measured.columns)
    is_step = counts >= STRAY * counts.max()
    grid, kept = measured.grid[is_step], is_step[measured.columns]
    if 2 * measured.lengths.max() <= len(grid) or kept.mean() < 0.5:
        raise DataError(
            f"extremes needs replicates that are measured at the same times, and these have "
            f"{len(measured.grid):,} distinct times, of which one replicate has {measured.lengths.max():,} "
            "at most. Put the measurements on a common step, such as the hour or the day."
        )
    if strays := int(np.sum(~kept)):
        work.record(values_at_rare_times=strays)
        work.warn(
            f"left out {counted(strays, 'value')} at times that few replicates have, such as "
            f"t = {measured.grid[~is_step][0]:g}"
        )
    apart = np.diff(grid) if len(grid) > 1 else np.ones(1)
    usual = np.quantile(apart, 0.5, method="lower")
    leaps = np.flatnonzero(apart > 1.5 * usual) + 1
    step = float(apart[np.abs(apart / usual - 1) < 0.5].mean())
    if np.any(apart <= usual / 2) or len(leaps) > len(grid) / 4:
        work.warn(
            f"the times are uneven, from {apart.min():g} to {apart.max():g} apart. Each value is taken to "
            f"last {step:g}, and a spell ends where t leaps by over {1.5 * usual:g}"
        )
    times = np.insert(grid, leaps, np.nan)
    size, advice = len(measured.lengths) * len(times), "Keep part of the data with curves.where."
    work.check_size("curves", "sites × replicates × times", size, MOST_NUMBERS // 2, advice)
    values = np.full((len(measured.lengths), len(times)), np.nan)
    columns = np.flatnonzero(~np.isnan(times))[(np.cumsum(is_step) - 1)[measured.columns[kept]]]
    values[measured.curves[kept], columns] = network.transform.unlimited_inverse(measured.values[kept])
    return SpellRecord(
        network.sites,
        network.replicates,
        _noun(network),
        times,
        step,
        network.axis.unit.removesuffix("s") if network.axis else None,
        values.reshape(measured.sites, measured.replicates, -1),
    )


def _noun(network: Network) -> str:
    if network.axis and network.axis.period:
        return network.axis.period
    if all(re.fullmatch(r"(1[6-9]|2[0-3])\d\d", name) for name in network.replicates):
        return "year"
    with suppress(ValueError):
        if all(re.fullmatch(r"\d{4}-\d\d-\d\d", name) for name in network.replicates):
            apart = np.diff(np.sort(np.array(network.replicates, "datetime64[D]"))).min().astype(int)
            return "day" if apart == 1 else "replicate"
    return "replicate"


def _rates(work: Work, network: Network, data: DataConfig, step: float) -> SpellRecord:
    """Events per hour in each step. What reading the events has to say, `smooth` has said."""
    assert data.events
    hours = 24.0 * data.events.replicates.days_each
    size = round(hours / step)
    if abs(size * step - hours) > 1e-9 or size > MOST_STEPS:
        raise work.error(
            "extremes.step",
            f"must cut a {data.events.replicates.period} into at most {MOST_STEPS:,} equal steps. Try 5 min.",
        )
    basis, intake = StepBasis(0.0, hours, size), Intake(data, replace(work))
    summed = summed_network(
        intake, data.events, read_sites(intake), StepCounter(basis), basis, fewest_sites=1
    )
    counts = np.where(summed.sample.observed[..., None], summed.sample.coefficients * np.sqrt(step), np.nan)
    # Counts that came by the hour say nothing of its quarters.
    together = max(round(summed.tick_minutes / 60 / step), 1)
    if size % together == 0:
        counts, step = counts.reshape(*counts.shape[:2], -1, together).sum(axis=3), together * step
    whole = counts.round()
    counts = np.where(np.abs(counts - whole) < 1e-4, whole, counts) + 0.0
    return SpellRecord(
        summed.with_vertical(network.sample.places.vertical).sites,
        summed.replicates,
        data.events.replicates.period,
        step * np.arange(counts.shape[2]),
        step,
        "hour",
        counts / step,
    )


def spell_steps(work: Work, record: SpellRecord, length: SpellLength | None) -> tuple[int, str]:
    """The values in a row that make a spell, and its length in words."""
    if length is None:
        return 1, _in_words(record.step, record.unit) if record.unit else "1 value"
    unit = record.unit or (_guessed_unit(work, record) if length.unit else None)
    wanted = length.value * (HOURS[length.unit] / HOURS[unit] if length.unit and unit else 1) / record.step
    steps, words = max(int(np.ceil(wanted - SLACK)), 1), _in_words(length.value, length.unit or unit)
    longest = int(np.diff(np.flatnonzero(np.r_[True, ~record.is_time, True])).max()) - 1
    if steps > longest:
        raise work.error(
            "extremes.length",
            f"is {words}, which is longer than a {record.noun}: its longest run of times lasts "
            f"{_in_words(longest * record.step, unit)}. Shorten it, or use longer replicates.",
        )
    if steps - wanted > SLACK:
        longer = _in_words(steps * record.step, unit)
        work.warn(
            f"extremes.length is {words}, and the data come in steps of {_in_words(record.step, unit)}, so "
            f"it was raised to {longer}"
        )
        return steps, longer
    return steps, words


def _guessed_unit(work: Work, record: SpellRecord) -> str:
    first, last = np.nanmin(record.times), np.nanmax(record.times)
    for unit, spans in SPANS.items():
        if np.isclose(last - first + record.step, spans).any():
            work.warn(
                f"t has no dates, and runs from {first:g} to {last:g}, so it is taken to count {unit}s. If "
                "it does not, give extremes.length as a plain number in units of t"
            )
            return unit
    raise work.error(
        "extremes.length",
        f"is a duration, but t has no dates, and its unit is unknown: it runs from {first:g} to {last:g}. "
        "Give a plain number in units of t.",
    )


def _in_words(value: float, unit: str | None) -> str:
    ending = "" if f"{value:.4g}" == "1" else "s"
    return f"{value:.4g} {unit}{ending}" if unit else f"{value:.4g} unit{ending} of t"
