"""The step to which each table's times were rounded or cut off."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from fkrig_cli.cautions import Minor
from fkrig_cli.engine.work import Work
from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.events.stamps import FINE, Lattice
from fkrig_cli.inputs.events.tasks import Remarks, lead_of
from fkrig_cli.inputs.settings import Events
from fkrig_cli.methods.arrays import Array, Mask
from fkrig_cli.methods.smoothing.events import HOUR
from fkrig_cli.methods.smoothing.exposure import StampSteps
from fkrig_cli.tables.source import Source
from fkrig_cli.tables.time_axis import DAY

FEWEST_STAMPS, FEWEST_CLOCK_TIMES = 12, 4
"""With fewer distinct ones, times may lie on a lattice by chance, or by a timetable."""
PLACES = {"start": 0.0, "middle": 0.5, "end": 1.0}
"""Of a stamp in its step."""
HEAPED, FEWEST_HEAPED = 0.05, 50


@dataclass(frozen=True, eq=False)
class TableTimes:
    """What is kept of a table's `Remarks`. Where its times are coarse, `stamps` of them differ, and
    `quarters` (96,) marks their times of day.
    """

    lattice: Lattice
    minutes: Array
    stamps: int
    quarters: Mask

    @classmethod
    def of(cls, remarks: Remarks) -> Self:
        counts = remarks.timeline.merged()[1]
        stamps = min(int(np.count_nonzero(counts)), remarks.account.summary().used)
        return cls(remarks.lattice, remarks.minutes, stamps, np.asarray(counts.any(axis=0)))


def find_steps(
    work: Work, settings: Events, sources: Sequence[Source], tables: Sequence[TableTimes]
) -> list[StampSteps | None]:
    """For each table, or None where its times are fine. Says what is assumed."""
    lattices = table_lattices(tables)
    for source, lattice in zip(sources, lattices, strict=True):
        if lattice.step == DAY:
            raise dates_only(source, settings)
    if minutes := common_lattice(tables).minutes:
        work.record(tick_minutes=minutes)
    if settings.stamps == "exact":
        return [None] * len(tables)
    if minutes and (_stamps(tables) < FEWEST_STAMPS or _clock_times(tables) == 1):
        work.warn(
            Minor(
                f"all times are multiples of {minutes:g} minutes, but too few differ to show a step. They "
                "are taken as they stand"
            )
        )
        return [None] * len(tables)
    _warn_of_heaps(work, [table for table, own in zip(tables, lattices, strict=True) if not own.minutes])
    _report(work, settings, sources, lattices)
    return [_steps(settings, lattice) if lattice.minutes else None for lattice in lattices]


def table_lattices(tables: Sequence[TableTimes]) -> list[Lattice]:
    """A table with few stamps gets the lattice of all such tables, or else another table's that fits it."""
    is_known = [table.stamps >= FEWEST_STAMPS for table in tables]
    known = {common_lattice([table]) for table, own in zip(tables, is_known, strict=True) if own}
    small = [table for table, own in zip(tables, is_known, strict=True) if not own]
    if not known or _stamps(small) >= FEWEST_STAMPS:
        known.add(common_lattice(small))
    lent = sorted((one for one in known if one.step), key=lambda one: (-one.step, one.phase))

    def lattice_of(table: TableTimes, own: bool) -> Lattice:
        if own or not table.lattice.step:
            return common_lattice([table])
        return next((one for one in lent if one.joined(table.lattice) == one), FINE)

    return [lattice_of(table, own) for table, own in zip(tables, is_known, strict=True)]


def common_lattice(tables: Sequence[TableTimes]) -> Lattice:
    """It passes through midnight, unless enough times show otherwise, as hourly ones at half past do."""
    lattice = reduce(Lattice.joined, (table.lattice for table in tables), Lattice())
    if not lattice.phase:
        return lattice
    is_shown = _clock_times(tables) >= FEWEST_CLOCK_TIMES and _stamps(tables) >= FEWEST_STAMPS
    return lattice if is_shown else lattice.through_midnight


def dates_only(source: object, settings: Events) -> DataError:
    return DataError(
        f"{source}: column '{settings.columns.time}' has dates but no times of day, so there is no "
        "daily curve to estimate. Name a column with both in events.columns.time, or list two: [date, clock]."
    )


def _stamps(tables: Sequence[TableTimes]) -> int:
    return sum(table.stamps for table in tables)


def _clock_times(tables: Sequence[TableTimes]) -> int:
    """The distinct times of day, where they are coarse."""
    return int(np.any([table.quarters for table in tables], axis=0).sum())


def _steps(settings: Events, lattice: Lattice) -> StampSteps:
    stamp = lattice.phase - round(settings.replicates.day_start * HOUR)
    edge = stamp - PLACES[settings.stamps or "middle"] * lattice.step
    return StampSteps(lattice.step / HOUR, edge / HOUR, (stamp - lead_of(settings)) / HOUR)


def _warn_of_heaps(work: Work, tables: Sequence[TableTimes]) -> None:
    """A heap is the events at a full quarter of the hour, beyond those at the busiest other minute."""
    minutes = sum((table.minutes for table in tables), np.zeros(60))
    usual = np.delete(minutes, np.s_[::15]).max()
    excess = np.sum(np.maximum(minutes[::15] - usual, 0))
    if minutes[::15].max() > 2 * usual and excess > max(HEAPED * minutes.sum(), FEWEST_HEAPED):
        work.warn(
            f"about {excess / minutes.sum():.0%} of the times seem rounded to an hour or a quarter, among "
            "others that are not. They are taken as they stand, which can put false peaks into the curves. "
            "Give the rounded ones in a file of their own, or set events.stamps to exact if they are true"
        )


def _report(work: Work, settings: Events, sources: Sequence[Source], lattices: Sequence[Lattice]) -> None:
    names: dict[float, list[str]] = {}
    for source, lattice in zip(sources, lattices, strict=True):
        if lattice.minutes:
            names.setdefault(lattice.minutes, []).append(str(source))
    if not names:
        if settings.stamps:
            work.warn(
                Minor("events.stamps has no effect, since no file's times have a step of 5 minutes or more")
            )
        return
    place, by_step = settings.stamps or "middle", sorted(names.items())
    work.record(stamps=place, steps=[{"minutes": minutes, "files": own} for minutes, own in by_step])
    for minutes, own in by_step:
        is_all = len(own) == sum(lattice.step > 0 for lattice in lattices)
        subject = "all times" if is_all else f"the times in {some(own, 3)}"
        doubt = (
            f". If they were cut off and not rounded, the curves are {minutes / 2:g} minutes early: set "
            "events.stamps to start"
        )
        work.warn(
            f"{subject} come in steps of {minutes:g} minutes, so finer detail in the curves is not real. "
            f"Each is taken as the {place} of its step, and its events are spread over that step"
            + ("" if settings.stamps else doubt)
        )
