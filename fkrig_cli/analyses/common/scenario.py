"""What a scenario returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fkrig_cli.methods.arrays import Array

FIRST_DAY = np.datetime64("2024-04-01")

Columns = Mapping[str, Array | Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Simulation:
    """Tables by name: `events` or `curves`, `sites`, any `targets`, and the `truth`.

    `settings` are the config lines that suit them, beyond their paths, by section.
    """

    description: str
    tables: Mapping[str, Columns]
    settings: Mapping[str, Sequence[str]]
    truth: str = "the targets' true curves"
    maps: Mapping[str, bytes] = field(default_factory=dict)
    """Further files, by their names."""


def event_columns(ids: Sequence[str], site: Array, dates: Array, hours: Array, **others: Array) -> Columns:
    """A table of events in time order, to the second."""
    times = dates.astype("datetime64[s]") + (hours * 3600).astype("timedelta64[s]")
    order = np.argsort(times, kind="stable")
    return {
        name: values[order] for name, values in {"site": np.array(ids)[site], "time": times, **others}.items()
    }


def curve_columns(label: str, ids: Sequence[str], times: Array, values: Array) -> Columns:
    """A long table from values (ids, times), without the missing ones."""
    row, column = np.nonzero(~np.isnan(values))
    return {label: np.array(ids)[row], "t": times[column], "value": values[row, column]}


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:0{max(len(str(count)), 2)}d}" for number in range(1, count + 1)]
