"""The sums per day of all the trips in the event files."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fkrig_cli.engine.work import Work
from fkrig_cli.inputs.events.steps import TableTimes, common_lattice, find_steps
from fkrig_cli.inputs.events.sums import check_zones
from fkrig_cli.inputs.events.tasks import Remarks
from fkrig_cli.inputs.events.trips import TripReader
from fkrig_cli.inputs.events.whole_days import Recording
from fkrig_cli.inputs.intake import reading_of
from fkrig_cli.methods.arrays import Array
from fkrig_cli.methods.cox.flows import FlowBases
from fkrig_cli.methods.smoothing.exposure import StampSteps, spreading
from fkrig_cli.methods.smoothing.tally import CellSums
from fkrig_cli.tables.rows import Account

Steps = Sequence[StampSteps | None]
"""Those of each table's times, or None where they are fine."""


def sum_trips(work: Work, reader: TripReader, account: Account) -> tuple[CellSums, Recording, float]:
    """With coarse times spread evenly over their steps. Last comes the step that all share, in minutes."""
    settings, remarks = reader.settings, Remarks(account)
    tables, by_table = [], []
    for found, own in reader.sum_tables(work, range(len(reader.sources))):
        tables.append(replace(found, sums=found.sums.copy()))  # frees the tally's spare rows
        by_table.append(TableTimes.of(own))
        remarks.absorb(own)
    account.settle(reading_of("events", settings))
    check_zones(work, remarks)
    steps = find_steps(work, settings, reader.sources, by_table)
    recording = Recording(settings, remarks, steps)
    return _spread(reader, tables, steps), recording, common_lattice(by_table).minutes


def sum_trips_again(work: Work, reader: TripReader, steps: Steps) -> CellSums:
    """For other bases, once the `steps` are known. It warns of nothing."""
    return _spread(reader, (found for found, _ in reader.sum_tables(work, range(len(steps)))), steps)


def sum_products(work: Work, reader: TripReader, mixing: Array, steps: Steps) -> CellSums:
    """Σ g gᵀ, flattened, with g = terms · `mixing`. A coarse time counts as the middle of its step."""
    reader = replace(reader, mixing=mixing)
    tally = reader.tally()
    for own in dict.fromkeys(steps):
        centred = replace(reader, delay=own.edge + own.length / 2 - own.stamp if own else 0.0)
        for found, _ in centred.sum_tables(work, [at for at, one in enumerate(steps) if one == own]):
            tally.absorb(found)
    return tally.finished()


def _spread(reader: TripReader, tables: Iterable[CellSums], steps: Steps) -> CellSums:
    """Each table's sums of `bases.terms`, spread in place over that table's steps, and added up."""
    tally, matrices = reader.tally(), {one: _spreading_matrix(reader.bases, one) for one in set(steps) if one}
    for found, own in zip(tables, steps, strict=True):
        if own:
            size = len(matrices[own])
            found.sums[:, 1:size] = found.sums[:, :size] @ matrices[own][:, 1:]
        tally.absorb(found)
    return tally.finished()


def _spreading_matrix(bases: FlowBases, steps: StampSteps) -> Array:
    """For the first of `bases.terms`: the count, and then those of time."""

    def design(times: Array) -> Array:
        return np.column_stack([np.ones(len(times)), bases.in_time(times)])

    return spreading(design, bases.time.nodes, steps, smoothly=False).matrix
