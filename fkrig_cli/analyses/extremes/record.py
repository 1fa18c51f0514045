"""The values as they were measured, in the data's own unit and on even steps of t."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fkrig_cli.analyses.common.replicate_line import ReplicateLine
from fkrig_cli.analyses.common.years import replicated
from fkrig_cli.analyses.extremes.settings import HOURS, ExtremesSettings, SpellLength
from fkrig_cli.cautions import Minor
from fkrig_cli.engine.limits import MOST_NUMBERS
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, counted
from fkrig_cli.inputs.intake import Intake
from fkrig_cli.inputs.networks.events import summed_network
from fkrig_cli.inputs.networks.network import Network
from fkrig_cli.inputs.places.named import NamedPlaces, read_sites
from fkrig_cli.inputs.settings import DataConfig
from fkrig_cli.methods.arrays import Array, Index, Mask
from fkrig_cli.methods.extremes.fit import FEWEST_REPLICATES
from fkrig_cli.methods.extremes.steps import StepBasis, StepCounter
from fkrig_cli.methods.geometry.angles import Circle
from fkrig_cli.tables.time_axis import PERIODS, UNITS
from fkrig_cli.tables.time_parts import DAY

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

    The replicates are in the order of time, at `positions` that count such nouns. They are `whole` if their
    dates show that each covers its day, week or year from end to end.
    """

    sites: NamedPlaces
    replicates: tuple[str, ...]
    noun: str
    times: Array
    step: float
    unit: str | None
    values: Array
    positions: Array
    are_whole: bool

    @property
    def is_time(self) -> Mask:
        return np.asarray(~np.isnan(self.times))

    @property
    def following(self) -> Index:
        """For each replicate, the one that comes straight after it, or −1."""
        return np.where(
            np.isclose(np.diff(self.positions, append=np.inf), 1), np.arange(len(self.positions)) + 1, -1
        )

    @property
    def span(self) -> float:
        return float(np.nanmax(self.times) - np.nanmin(self.times) + self.step)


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
        record = _rates(work, network, data, settings.step / 3600)
    else:
        if settings.step != ExtremesSettings().step:
            work.warn(Minor("extremes.step has no effect on curves, which keep their own times. Remove it"))
        record = _measured(work, network)
    order = np.argsort(record.positions, kind="stable")
    if np.all(np.diff(order) == 1):
        return record
    names = tuple(record.replicates[at] for at in order)
    return replace(
        record, replicates=names, values=record.values[:, order], positions=record.positions[order]
    )


def _positions(network: Network, noun: str) -> Array:
    """In days, weeks or years where the names tell those, and otherwise in the least step between two."""
    line = ReplicateLine.of(network)
    if line.kind == "date" and noun in ("month", "year"):
        starts = line.positions.astype(int).astype("datetime64[D]")
        return starts.astype(f"datetime64[{noun[0].upper()}]").astype(float)
    if line.kind == "date" and noun in ("day", "week"):
        return line.positions / PERIODS[noun]
    if line.unit == "year" == noun:
        return line.positions
    least = float(np.diff(np.unique(line.positions)).min(initial=np.inf))
    return np.asarray((line.positions - line.positions.min()) / least)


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
            f"t = {measured.grid[~is_step][0]:g}. To keep them, move them to the usual times"
        )
    apart = np.diff(grid) if len(grid) > 1 else np.ones(1)
    usual = np.quantile(apart, 0.5, method="lower")
    leaps = np.flatnonzero(apart > 1.5 * usual) + 1
    step = float(apart[np.abs(apart / usual - 1) < 0.5].mean())
    if np.any(apart <= usual / 2) or len(leaps) > len(grid) / 4:
        work.warn(
            f"the times are uneven, from {apart.min():g} to {apart.max():g} apart. Each value is taken to "
            f"last {step:g}, and a spell ends where t leaps by over {1.5 * usual:g}. An even step is safer"
        )
    times = np.insert(grid, leaps, np.nan)
    size, advice = len(measured.lengths) * len(times), "Keep part of the data with curves.where."
    work.check_size("curves", "sites × replicates × times", size, MOST_NUMBERS // 2, advice)
    values = np.full((len(measured.lengths), len(times)), np.nan)
    columns = np.flatnonzero(~np.isnan(times))[(np.cumsum(is_step) - 1)[measured.columns[kept]]]
    values[measured.curves[kept], columns] = network.transform.unlimited_inverse(measured.values[kept])
    axis, noun = network.axis, _noun(network)
    period = PERIODS[axis.period] * DAY / UNITS[axis.unit] if axis and axis.period else np.inf
    return SpellRecord(
        network.sites,
        network.replicates,
        noun,
        times,
        step,
        axis.unit.removesuffix("s") if axis else None,
        values.reshape(measured.sites, measured.replicates, -1),
        _positions(network, noun),
        # Months differ in length, so the shorter ones end in a gap.
        noun != "month" and abs(np.ptp(grid) + step - np.floor(period)) < step / 2,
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
        _positions(summed, data.events.replicates.period),
        True,
    )


def spell_steps(work: Work, record: SpellRecord, length: SpellLength | None) -> tuple[int, str]:
    """The values in a row that make a spell, and its length in words."""
    if length is None:
        return 1, _in_words(record.step, record.unit) if record.unit else "a value"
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
            f"it was raised to {longer}. Give a whole number of steps"
        )
        return steps, longer
    return steps, words


def runs_on(work: Work, record: SpellRecord, steps: int, asked: bool | None) -> bool:
    """Whether a spell may run into the next replicate.

    One that fills most of a replicate, as a mean of 24 hours does, is taken to ask about the replicate.
    """
    is_possible = steps > 1 and bool(np.any(record.following >= 0))
    if asked and not is_possible:
        why = f"no {record.noun} comes straight after another" if steps > 1 else "a spell is one value"
        work.warn(Minor(f"extremes.run_on has no effect, since {why}. Remove it"))
    if asked is None:
        return is_possible and record.are_whole and steps <= len(record.times) / 2
    return is_possible and asked


def _guessed_unit(work: Work, record: SpellRecord) -> str:
    first, last = np.nanmin(record.times), np.nanmax(record.times)
    for unit, spans in SPANS.items():
        if np.isclose(record.span, spans).any():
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
